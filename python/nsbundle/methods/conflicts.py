"""Proving that dense linear rows and bounds have no point in common."""

import numpy as np

from nsbundle.compiled.subproblem import proximal_step
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.region.constraints import Region
from nsbundle.core.result.status import Status

_ROUNDING = 1e-13  # This is a share of the terms of a sum.
_MOST_STEPS = 12  # Each may be a hundred times as long as the last.


def status_after_failed_projection(region: Region, x: Vector) -> Status:
    """Return INFEASIBLE only with a proof, since rounding can defeat a projection too."""
    with np.errstate(all="ignore"):
        is_proved = bool(region.crossed_limits()) or _has_farkas_weights(region, region.clip(x))
    return Status.INFEASIBLE if is_proved else Status.SUBPROBLEM_FAILED


def _has_farkas_weights(region: Region, x: Vector) -> bool:
    """Minimise the largest violation by proximal steps, and test the weights of each.

    They are a proof if the rows' normals cancel under them, and their violations do not.
    """
    limits = np.append(region.row_upper, -region.row_lower)
    normals = np.vstack([region.rows, -region.rows])[limits < np.inf]
    limits = limits[limits < np.inf]
    if (limits[~normals.any(axis=1)] < 0).any():
        return True
    # Both the variables and the rows get units in which their largest entries are 1.
    units = np.ones(x.size)
    for _ in range(3):
        lengths = abs(normals * units).max(axis=1)
        lengths[lengths == 0] = 1
        normals, limits = normals / lengths[:, None], limits / lengths
        units = 1 / np.where(normals.any(axis=0), abs(normals).max(axis=0), 1)
    box = Region(region.lower, region.upper, region.rows[:0], limits[:0], limits[:0])
    for k in range(_MOST_STEPS):
        violations = normals @ x - limits
        largest = float(violations.max())
        if not largest > 0:
            break
        step = proximal_step(normals, largest - violations, units**-2 / (100**k * largest), box, x)
        cancels = (abs(step.subgradient) * units <= _ROUNDING).all()
        terms = step.weights @ (abs(normals) @ abs(x) + abs(limits))
        if cancels and largest - step.error > _ROUNDING * terms:
            return True
        x = region.clip(x + step.direction)
    return False
