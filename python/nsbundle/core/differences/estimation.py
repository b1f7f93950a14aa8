"""Subgradients from values alone. docs/subgradients.md gives the reasoning."""

from collections import deque
from typing import NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.differences.directions import Directions
from nsbundle.core.differences.noise import rounding_of
from nsbundle.core.differences.stencil import Estimate, Query, Stencil, Values

# The first reach (see stencil.py) is this share of a value or a variable, or of 1 for a zero.
_FIRST_REACH = 1e-8
# If the caller names no resolution, the reach is at least this many rounding errors. The first is
# for one that may difference the subgradients, the second for one that needs kinks placed finely.
_SMOOTH_REACH, _FINE_REACH = 1e12, 1e5


class Demand(NamedTuple):
    resolution: float  # the least change in a value that matters; zero if any may
    verifies: bool  # whether the subgradients serve to check a proof


class Differences:
    """Of one function, which may have several values. They stay inside the bounds."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self._movable = lower < upper
        self._limits = lower[self._movable], upper[self._movable]
        self._stencils: list[Stencil] = []  # each for the values that those before it lose
        self._known: list[tuple[Vector, Vector, Matrix]] = []  # the lowest point and the last
        self._moves: deque[Vector] = deque(maxlen=5)

    def estimate(
        self, fun: Values, x: Vector, values: Vector, demand: Demand | None = None
    ) -> Estimate:
        result = Estimate.filled(values.size, x.size, 0.0, 0.0)
        callers_settings = np.geterr()

        def values_at(moved: Vector) -> Vector:
            if not np.isfinite(moved).all():  # The steps have overflowed.
                return np.full(values.size, np.nan)
            point = x.copy()
            point[self._movable] = moved
            with np.errstate(**callers_settings):
                return fun(point)

        if not np.isfinite(values).all():
            result.subgradients[:] = np.nan
        elif values.size and self._movable.any():
            with np.errstate(all="ignore"):
                found = self._estimate(values_at, x[self._movable], values, demand)
            result.subgradients[:, self._movable] = found.subgradients
            result.uncertainties[:] = found.uncertainties
            result.slope_errors[:, self._movable] = found.slope_errors
        return result

    def _estimate(
        self, values_at: Values, x: Vector, values: Vector, demand: Demand | None
    ) -> Estimate:
        reach = self._reach(x, values, demand.resolution if demand else None)
        result = Estimate.filled(values.size, x.size, 0.0, 0.0)
        rows = np.ones(values.size, dtype=bool)
        for depth in range(values.size):
            if depth == len(self._stencils):
                self._stencils.append(Stencil(Directions(_first(x), *self._limits), values.size))
            found, is_lost = self._stencils[depth].estimate(
                Query(values_at, x, values, reach, rows, bool(demand and demand.verifies))
            )
            for whole, part in zip(result, found, strict=True):
                whole[rows] = part[rows]
            if is_lost[rows].all() or not (rows := rows & is_lost).any():
                break
        if np.isfinite(result.subgradients).all():
            last = x, values, result.subgradients
            self._known = [min([last, *self._known], key=lambda known: known[1][0]), last]
        return result

    def _reach(self, x: Vector, values: Vector, resolution: float | None) -> Vector:
        """The change in each value over which its subgradient will be used, judged by the moves."""
        if not self._known:
            return _first(values)
        move = np.min([abs(values - f) + abs(g @ (x - y)) for y, f, g in self._known], axis=0)
        self._moves.append(move)
        usual = np.sort(self._moves, axis=0)[len(self._moves) // 2]  # One may be short by chance.
        rounding = rounding_of(values, self._known[0][2], x)
        if resolution:
            least = resolution / 2 + rounding
        else:
            least = (_SMOOTH_REACH if resolution is None else _FINE_REACH) * rounding
        reach: Vector = np.maximum(np.clip(usual / 10, move, 1e4 * move), least)
        return reach


def _first(numbers: Vector) -> Vector:
    return _FIRST_REACH * np.where(numbers == 0, 1, abs(numbers))
