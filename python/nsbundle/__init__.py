"""Bundle methods for nonsmooth optimisation, in Fortran, for Python."""

from importlib import import_module
from platform import python_version
from typing import TYPE_CHECKING

import numpy

from nsbundle import classic, compiled, methods, problems
from nsbundle.core.constraints import Bounds, LinearConstraint
from nsbundle.core.errors import (
    BundleError,
    EvaluationLimitError,
    InfeasibleError,
    IterationLimitError,
    NonFiniteError,
    SolverFailure,
    StalledError,
    UnboundedError,
)
from nsbundle.core.nonlinear import NonlinearConstraint
from nsbundle.core.result import Iterate, Result
from nsbundle.core.status import Status
from nsbundle.driver.adapters import from_jax, from_torch
from nsbundle.driver.checking import check_subgradient
from nsbundle.driver.multiobjective import minimize_multi, pareto_front
from nsbundle.driver.published import pbun, pnew, pvar
from nsbundle.driver.scipy_hook import scipy_method
from nsbundle.driver.solve import Solver, minimize

if TYPE_CHECKING:
    from nsbundle import testing
    from nsbundle.regression import plots
    from nsbundle.regression.comparison import compare
    from nsbundle.regression.reproduction import reproduce
    from nsbundle.regression.runfile import load_runs, save_runs
    from nsbundle.regression.sweep import run

__version__ = "0.1.0"

__all__ = [
    "Bounds",
    "BundleError",
    "EvaluationLimitError",
    "InfeasibleError",
    "Iterate",
    "IterationLimitError",
    "LinearConstraint",
    "NonFiniteError",
    "NonlinearConstraint",
    "Result",
    "Solver",
    "SolverFailure",
    "StalledError",
    "Status",
    "UnboundedError",
    "check_subgradient",
    "classic",
    "compare",
    "from_jax",
    "from_torch",
    "load_runs",
    "methods",
    "minimize",
    "minimize_multi",
    "pareto_front",
    "pbun",
    "plots",
    "pnew",
    "problems",
    "pvar",
    "reproduce",
    "run",
    "save_runs",
    "scipy_method",
    "show_config",
    "testing",
]


def show_config() -> None:
    """Print the versions, and which build of the solvers is in use. NSBUNDLE_SIMD forces one."""
    print(f"nsbundle {__version__}, NumPy {numpy.__version__}, Python {python_version()}")
    print(f"SIMD: {compiled.VARIANT} (available: {', '.join(compiled.variants.runnable())})")


# Loaded on first use, which keeps `import nsbundle` quick.
_LAZY_MODULES = {"plots": "regression.plots", "testing": "testing"}
_LAZY_FUNCTIONS = {
    "compare": "regression.comparison",
    "load_runs": "regression.runfile",
    "reproduce": "regression.reproduction",
    "run": "regression.sweep",
    "save_runs": "regression.runfile",
}


def __getattr__(name: str) -> object:
    if name in _LAZY_MODULES:
        return import_module(f"nsbundle.{_LAZY_MODULES[name]}")
    if name in _LAZY_FUNCTIONS:
        return getattr(import_module(f"nsbundle.{_LAZY_FUNCTIONS[name]}"), name)
    raise AttributeError(f"module 'nsbundle' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
