"""Bundle methods for nonsmooth optimisation, in Fortran, for Python."""

from nsbundle import classic, methods, problems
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
from nsbundle.core.result import Iterate, Result
from nsbundle.core.status import Status
from nsbundle.driver.published import pbun, pnew, pvar
from nsbundle.driver.solve import Solver, minimize
from nsbundle.regression.reproduction import reproduce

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
    "Result",
    "Solver",
    "SolverFailure",
    "StalledError",
    "Status",
    "UnboundedError",
    "classic",
    "methods",
    "minimize",
    "pbun",
    "pnew",
    "problems",
    "pvar",
    "reproduce",
]
