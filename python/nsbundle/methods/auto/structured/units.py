"""The variables' units, as their slopes show them."""

import numpy as np

from nsbundle.core.basics.arrays import Vector

_EVEN = 3.0  # Slopes within this factor of the median may differ by chance.


def units_for(slopes: Vector) -> Vector:
    """Return the unit that brings each variable's slope to within a factor 3 of the median.

    It is 1 for a variable whose slope is there already, or is zero.
    """
    is_seen = slopes > 0
    if not is_seen.any():
        return np.ones(slopes.size)
    ratios = np.where(is_seen, slopes / np.median(slopes[is_seen]), 1)
    units: Vector = np.clip(ratios, 1 / _EVEN, _EVEN) / ratios
    return units
