"""Subgradients from values alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nsbundle.core.arrays import Vector, variable_sizes

_STEP = 1e-8
_SHIFT = 1e-6  # far enough from a kink that the steps seldom cross it


class Differences:
    """Forward differences that stay inside the bounds.

    Bundle methods land on kinks, where differences would mix the pieces' slopes into something
    that is no subgradient. So one more value, close by, checks them; if a kink shows, they are
    taken again from there, and if curvature does, they are made central.
    """

    def __init__(self, x0: Vector, lower: Vector, upper: Vector) -> None:
        self._x0 = x0
        self._lower, self._upper = lower, upper
        self._random = np.random.default_rng(0)

    def subgradient(self, fun: Callable[[Vector], Any], x: Vector, value: Any) -> Vector:
        """For a vector of values, one row each."""
        sizes = variable_sizes(x, self._x0)
        slopes = self._forward(fun, x, value, _STEP * sizes)
        shift = self._inside(x, _SHIFT * sizes * self._random.uniform(-1, 1, x.size)) - x
        there = fun(self._inside(x, shift))
        miss = _miss(there - value, slopes, shift)
        if not np.any(np.isfinite(miss) & (miss > 1e-3 * (abs(slopes) @ abs(shift)))):
            return slopes
        # At half the distance a kink misses by half as much, and curvature by a quarter.
        if np.all(miss >= 3 * _miss(fun(self._inside(x, shift / 2)) - value, slopes, shift / 2)):
            return (slopes + self._forward(fun, x, value, -_STEP * sizes)) / 2
        return self._forward(fun, self._inside(x, shift), there, _STEP * sizes)

    def _inside(self, x: Vector, steps: Vector) -> Vector:
        """x + steps, each reversed if that leaves it more room."""
        ahead, behind = (np.clip(x + s, self._lower, self._upper) for s in (steps, -steps))
        return np.where(abs(behind - x) > 2 * abs(ahead - x), behind, ahead)

    def _forward(
        self, fun: Callable[[Vector], Any], x: Vector, value: Any, steps: Vector
    ) -> Vector:
        ends = self._inside(x, steps)
        slopes = np.zeros((*np.shape(value), x.size))
        for i in np.flatnonzero(ends != x):
            probe = x.copy()
            probe[i] = ends[i]
            there = fun(probe)
            with np.errstate(all="ignore"):
                slopes[..., i] = (there - value) / (ends[i] - x[i])
        return slopes


def _miss(change: Any, slopes: Vector, shift: Vector) -> Any:
    with np.errstate(all="ignore"):
        return abs(change - slopes @ shift)
