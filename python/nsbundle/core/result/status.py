"""Why a solve ended."""

from enum import IntEnum


class Status(IntEnum):
    """Why a solve ended. The values are the manual's ITERM, with 13, 14 and -20 down added."""

    SMALL_STEPS = 1
    SMALL_DECREASE = 2
    TARGET_REACHED = 3
    CONVERGED = 4
    EVALUATION_LIMIT = 11
    ITERATION_LIMIT = 12
    STOPPED = 13
    TIME_LIMIT = 14
    SUBPROBLEM_FAILED = -2
    SEARCH_FAILED = -6
    NO_DESCENT = -10
    INFEASIBLE = -20
    NON_FINITE = -21
    UNBOUNDED = -22
    STALLED = -23

    @property
    def success(self) -> bool:
        return Status.SMALL_STEPS <= self <= Status.CONVERGED

    @property
    def message(self) -> str:
        """What happened and, where it helps, what to try."""
        return message_of(self, sense=1)


def message_of(status: Status, sense: int) -> str:
    """Return the status's message for a solve that minimises or, if `sense` is -1, maximises."""
    optimum, side = ("minimum", "lower") if sense > 0 else ("maximum", "upper")
    return _MESSAGES[status].format(optimum=optimum, side=side)


_NO_PROOF = (
    "That is no proof of a {optimum}: if in doubt, start again from x or rescale the problem."
)
_CHECK_DERIVATIVE = "Test the subgradient with nsbundle.check_subgradient"

_MESSAGES = {
    Status.SMALL_STEPS: f"The steps stayed below xtol. {_NO_PROOF}",
    Status.SMALL_DECREASE: f"The changes of f stayed below ftol. {_NO_PROOF}",
    Status.TARGET_REACHED: "f reached f_target.",
    Status.CONVERGED: "The stationarity test is satisfied.",
    Status.EVALUATION_LIMIT: (
        "The evaluation limit was reached. Raise maxfev, or start again from the best point."
    ),
    Status.ITERATION_LIMIT: (
        "The iteration limit was reached. Raise maxiter, or start again from the best point."
    ),
    Status.STOPPED: "Stopped at the caller's request.",
    Status.TIME_LIMIT: (
        "The time limit was reached. Raise maxtime, or start again from the best point."
    ),
    Status.SUBPROBLEM_FAILED: (
        "Rounding or overflow defeated the subproblem. "
        "Rescale so that x, f and the constraints are of moderate size."
    ),
    Status.SEARCH_FAILED: (
        "The line search found no decrease, even after a restart. Rounding does that at a "
        "{optimum}, where gmax is small; otherwise check the pieces' gradients."
    ),
    Status.NO_DESCENT: (
        f"No direction of descent was found, even after a restart. {_CHECK_DERIVATIVE}, "
        "and rescale so that x and f are of moderate size."
    ),
    Status.INFEASIBLE: (
        "No point satisfies all the bounds and constraints. Check their limits; if a constraint is "
        "nonconvex, try another start too."
    ),
    Status.NON_FINITE: (
        "The function or its subgradient is NaN or infinite at the start, or wherever the solver "
        "steps next. Start inside the function's domain, and state that domain as bounds or "
        "constraints."
    ),
    Status.UNBOUNDED: (
        "The function seems to have no {side} bound. Check its sign, or add bounds or constraints."
    ),
    Status.STALLED: (
        f"Progress stopped at a point that could not be shown stationary. {_CHECK_DERIVATIVE}; "
        "if f is noisy, loosen ftol."
    ),
}
