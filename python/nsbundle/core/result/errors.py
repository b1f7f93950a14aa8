"""An exception for each way in which a solve can fail."""

import numpy as np

from nsbundle.core.result import Result
from nsbundle.core.result.status import Status


class BundleError(RuntimeError):
    """A solve failed. `result` holds the best point that it found."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)  # As the only argument, so that the exception pickles.
        self.result = result

    def __str__(self) -> str:
        result = self.result
        if result.nfev == 0:
            return result.message
        f = ", ".join(f"{value:.8g}" for value in np.ravel(result.fun))
        return (
            f"{result.message} The best point (f = {f} after {result.nfev} "
            "evaluations) is in this error's .result; check=False returns it instead."
        )


class IterationLimitError(BundleError):
    """`maxiter` was reached (status 12)."""


class EvaluationLimitError(BundleError):
    """`maxfev` was reached (status 11)."""


class TimeLimitError(BundleError):
    """`maxtime` was reached (status 14)."""


class InfeasibleError(BundleError):
    """The constraints admit no point (status -20)."""


class NonFiniteError(BundleError):
    """NaN or infinite values could not be avoided (status -21)."""


class UnboundedError(BundleError):
    """The function seems to fall without limit (status -22)."""


class StalledError(BundleError):
    """Progress stopped short of a certified minimum (status -23)."""


class SolverFailure(BundleError):
    """The method broke down numerically (the other negative statuses)."""


_ERRORS: dict[Status, type[BundleError]] = {
    Status.ITERATION_LIMIT: IterationLimitError,
    Status.EVALUATION_LIMIT: EvaluationLimitError,
    Status.TIME_LIMIT: TimeLimitError,
    Status.INFEASIBLE: InfeasibleError,
    Status.NON_FINITE: NonFiniteError,
    Status.UNBOUNDED: UnboundedError,
    Status.STALLED: StalledError,
}


def raise_for_status(result: Result) -> None:
    """Raise unless the solve succeeded or the caller stopped it."""
    if not result.success and result.status is not Status.STOPPED:
        raise _ERRORS.get(result.status, SolverFailure)(result)
