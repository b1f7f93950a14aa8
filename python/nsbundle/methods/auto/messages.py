"""Sentences on what a solve proved, or on how far it got. `sense` is -1 if it maximises."""

from nsbundle.compiled.certificate import ACCEPTABLE_FTOL, ZERO_MARGIN
from nsbundle.core.result import Certificate

LOST_IN_SINGLE = (
    "In some direction the subgradients seem to have lost f's slope in float32 rounding. Use "
    "float64, or subtract the offsets from the data."
)
AS_BLACK_BOX = (
    "The parts or pieces were not modelled one by one, because of limited_memory or the number of "
    "variables."
)
WITHOUT_WEIGHTS = "The Max was differenced as a whole in the end, so its pieces have no weights."


def proved(proof: Certificate, ftol: float, sense: int) -> str:
    if proof.accuracy <= ftol:
        accuracy = ""
    elif proof.accuracy > ACCEPTABLE_FTOL or proof.error <= ZERO_MARGIN * proof.noise:
        accuracy = f" That is as near as its noise of {proof.noise:.0e} allows."
    else:
        accuracy = (
            f" That is a relative accuracy of {proof.accuracy:.0e}, which is acceptable, though "
            f"ftol = {ftol:g} could not be certified."
        )
    return (
        f"The error in f is at most {proof.error:.1e} if f is {_shape(sense)}; otherwise x is "
        f"only stationary, and that holds at best nearby.{accuracy}"
    )


def too_noisy(error: float, noise: float, sense: int) -> str:
    return (
        f"If f is {_shape(sense)}, its error is at most {error:.1e}. Its noise of {noise:.0e}, or "
        "a wall that is too loose, hides the rest."
    )


def not_cancelled(error: float, imbalance: float) -> str:
    return (
        f"With an error of {error:.1e} in f, the subgradients cancel only to {imbalance:.0e} of "
        "their size."
    )


def locally_infeasible(violation: float) -> str:
    return (
        f"The violation has a local minimum of {violation:.1e}, which is a proof only if the "
        "constraints are convex."
    )


def beyond_ctol(violation: float, ctol: float) -> str:
    return (
        f"A constraint is violated by {violation:.0e}. That is above ctol = {ctol:g}, but within "
        "the rounding error of its terms."
    )


def inexact(shortfall: float) -> str:
    return (
        f"The parts' values are inexact, by at least {shortfall:.0e} in all, so `fun` is only an "
        "estimate of f at x, and no bound."
    )


def _shape(sense: int) -> str:
    return "convex" if sense > 0 else "concave"
