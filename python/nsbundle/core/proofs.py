"""Certificates, and sentences that say what a solve proved."""

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.differences.noise import SINGLE_ROUNDING
from nsbundle.core.result import Certificate

ACCEPTABLE = 1e-4  # the relative error of a success, if `ftol` cannot be certified
_CANCELLED = 1e-11  # an imbalance that is only rounding, in a sum of any length
_NOISY = 100  # A proof within this many times the noise is limited by it.
_DOUBTFUL = 1e-3  # a fall that is still in sight, over 1 + |f|

LOST_IN_SINGLE = (
    "In some direction the subgradients seem to have lost f's slope in float32 rounding. Use "
    "float64, or subtract the offsets from the data."
)


def certify(
    fun: float, subgradient: Vector, error: float, radius: Vector, noise: float
) -> Certificate:
    accuracy = error / max(abs(fun), error) if error else 0.0
    return Certificate(subgradient, error, radius, accuracy, noise)


def what_was_proved(proof: Certificate, ftol: float) -> str:
    proved = f"The error in f is at most {proof.error:.1e}"
    if proof.accuracy <= ftol:
        return f"{proved}."
    if proof.accuracy > ACCEPTABLE or proof.error <= _NOISY * proof.noise:
        return f"{proved}, which is as near as its noise of {proof.noise:.0e} allows."
    return (
        f"{proved}, a relative accuracy of {proof.accuracy:.0e}. That is acceptable, "
        f"though ftol = {ftol:g} could not be certified."
    )


def what_was_missed(error: float, imbalance: float, noise: float) -> str:
    if imbalance == SINGLE_ROUNDING:  # as the compiled method reports that
        return LOST_IN_SINGLE
    if imbalance <= _CANCELLED:
        return f"The error in f is at most {error:.1e}; its noise of {noise:.0e} hides the rest."
    return (
        f"With an error of {error:.1e} in f, the subgradients cancel only to {imbalance:.0e} of "
        "their size."
    )


def what_is_in_doubt(fall: float, fun: float) -> str:
    """Of a published method's success, if its last subgradients promise much of a `fall`."""
    if not fall > _DOUBTFUL * (1 + abs(fun)):
        return ""
    return (
        f"Doubt this result: by the last aggregate subgradient, f may still fall by {fall:.0e}. "
        "Try a smaller max_step or a larger ftol_iters, or check it with nsbundle.minimize from x."
    )
