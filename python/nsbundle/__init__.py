"""Bundle methods for nonsmooth optimisation, in Fortran, for Python."""

import sys
from typing import TYPE_CHECKING

import numpy

from nsbundle import compiled, methods
from nsbundle.api.published import pbun, pmin, pnew, pvar
from nsbundle.api.solver import Solver
from nsbundle.api.solving import maximize, minimize
from nsbundle.core.basics.lazy import lazy_names
from nsbundle.core.oracles.parts import OutsideDomain
from nsbundle.core.oracles.structure import Max, Sum
from nsbundle.core.region.constraints import Bounds, LinearConstraint
from nsbundle.core.region.nonlinear import NonlinearConstraint
from nsbundle.core.result import Iterate, Result
from nsbundle.core.result.errors import (
    BundleError,
    EvaluationLimitError,
    InfeasibleError,
    IterationLimitError,
    NonFiniteError,
    SolverFailure,
    StalledError,
    TimeLimitError,
    UnboundedError,
)
from nsbundle.core.result.interruptions import partial_result
from nsbundle.core.result.status import Status
from nsbundle.interop.autodiff import from_jax, from_torch
from nsbundle.interop.scipy_hook import scipy_method

if TYPE_CHECKING:
    from nsbundle import classic, problems, testing
    from nsbundle.api.checking import check_subgradient
    from nsbundle.api.multiobjective import minimize_multi, pareto_front
    from nsbundle.regression.judging import plots
    from nsbundle.regression.judging.comparison import compare
    from nsbundle.regression.programs.program import Program
    from nsbundle.regression.published.reproduction import reproduce
    from nsbundle.regression.results.runfile import load_runs, save_runs
    from nsbundle.regression.sweeps.sweep import run
    from nsbundle.subproblems.parts import BendersPart, LagrangianPart

__version__ = "0.2.0"

__all__ = [
    "BendersPart",
    "Bounds",
    "BundleError",
    "EvaluationLimitError",
    "InfeasibleError",
    "Iterate",
    "IterationLimitError",
    "LagrangianPart",
    "LinearConstraint",
    "Max",
    "NonFiniteError",
    "NonlinearConstraint",
    "OutsideDomain",
    "Program",
    "Result",
    "Solver",
    "SolverFailure",
    "StalledError",
    "Status",
    "Sum",
    "TimeLimitError",
    "UnboundedError",
    "check_subgradient",
    "classic",
    "compare",
    "from_jax",
    "from_torch",
    "load_runs",
    "maximize",
    "methods",
    "minimize",
    "minimize_multi",
    "pareto_front",
    "partial_result",
    "pbun",
    "plots",
    "pmin",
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
    """Print the versions, and which build of the solvers is in use. NSBUNDLE_SIMD forces one.

    Examples
    --------
    >>> nb.show_config()  # doctest: +ELLIPSIS
    nsbundle ...
    """
    print(f"nsbundle {__version__}, NumPy {numpy.__version__}, Python {sys.version.split()[0]}")
    print(f"SIMD: {compiled.VARIANT} (available: {', '.join(compiled.variants.runnable())})")


__getattr__ = lazy_names(
    __name__,
    {
        "BendersPart": "subproblems.parts",
        "LagrangianPart": "subproblems.parts",
        "Program": "regression.programs.program",
        "check_subgradient": "api.checking",
        "classic": "classic",
        "compare": "regression.judging.comparison",
        "load_runs": "regression.results.runfile",
        "minimize_multi": "api.multiobjective",
        "pareto_front": "api.multiobjective",
        "plots": "regression.judging.plots",
        "problems": "problems",
        "reproduce": "regression.published.reproduction",
        "run": "regression.sweeps.sweep",
        "save_runs": "regression.results.runfile",
        "testing": "testing",
    },
)


def __dir__() -> list[str]:
    return __all__
