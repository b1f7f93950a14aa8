"""Asking for rounds: their cuts, the walls that they reveal, and a start inside those."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Indices, Matrix, Vector
from nsbundle.core.differences.noise import SINGLE_ROUNDING, looks_single
from nsbundle.core.oracles.parts import Round, own_copy
from nsbundle.core.oracles.pieces import MAGNITUDE, Pieces
from nsbundle.core.region.constraints import Region
from nsbundle.core.result.status import Status
from nsbundle.methods.descent import nearest_start, nudge_start
from nsbundle.methods.script import Asking, Point, Solve, Stop

_MOST_GROUPS = 2000  # More parts than this share models.
_SMALLEST = 1e-34  # size of a variable; without one, a minimum of 0 at x = 0 would have no scale
_WALL_MARGIN = 1e-12  # of its terms, by which a wall must exclude the point that revealed it


class Wall(NamedTuple):
    normal: Vector
    limit: float
    part: int
    ray: Any


@dataclass(frozen=True, eq=False)
class Sample:
    """A round as the model sees it: a value for each group of parts, and cuts for those."""

    point: Point
    answer: Round | Pieces
    values: Vector
    group: Indices  # of each cut
    heights: Vector  # at the point
    slopes: Matrix

    @staticmethod
    def of(point: Point, answer: Round | Pieces) -> "Sample":
        if isinstance(answer, Pieces):
            heights, slopes = answer.values, answer.jacobian
            if answer.iext == MAGNITUDE:
                heights, slopes = np.concatenate([heights, -heights]), np.vstack([slopes, -slopes])
            group = np.zeros(heights.size, np.int32)
            return Sample(point, answer, np.array([point.f]), group, heights, slopes)
        values, slopes = answer.values, answer.subgradients
        if values.size > _MOST_GROUPS:
            firsts = group_ends(values.size)[:-1]
            values, slopes = np.add.reduceat(values, firsts), np.add.reduceat(slopes, firsts)
        return Sample(point, answer, values, np.arange(values.size, dtype=np.int32), values, slopes)

    @property
    def has_primals(self) -> bool:
        return isinstance(self.answer, Round) and self.answer.primals is not None

    @property
    def leading_slopes(self) -> Matrix:
        """Of one cut for each group, which meets its value."""
        return self.point.g[None] if isinstance(self.answer, Pieces) else self.slopes

    @cached_property
    def terms(self) -> float:
        """The sum of |g_i x_i| over the groups, by which the rounding of x shows in f."""
        return float(abs(self.leading_slopes).sum(axis=0) @ abs(self.point.x).clip(_SMALLEST))

    @cached_property
    def precision(self) -> float:
        """Of the values, if that is only single; otherwise zero."""
        return SINGLE_ROUNDING * float(looks_single(self.answer.values))

    @cached_property
    def slope_precision(self) -> float:
        """The same, of any of the slopes.

        Whole numbers, such as timestamps, may have few digits by chance. They count only if all do.
        """
        leading = self.leading_slopes
        single = leading[looks_single(leading)]
        is_rounded = single.size and ((single % 1).any() or looks_single(self.slopes.ravel()))
        return SINGLE_ROUNDING * bool(is_rounded)

    @property
    def size(self) -> float:
        return float(abs(self.values).sum())

    def sources(self, cuts: Indices) -> list[Any]:
        """What is kept with each of those cuts: its piece's number, or its parts' primals."""
        if isinstance(self.answer, Pieces):
            return [*cuts.tolist()]
        if self.answer.primals is None:
            return [None] * cuts.size
        primals, ends = self.answer.primals, group_ends(self.answer.values.size).tolist()
        return [[*map(own_copy, primals[ends[k] : ends[k + 1]])] for k in cuts.tolist()]


def group_ends(parts: int) -> Indices:
    groups = min(parts, _MOST_GROUPS)
    return (np.arange(groups + 1) * parts // groups).astype(np.int32)


class Rounds:
    def __init__(self, solve: Solve) -> None:
        self.solve = solve
        self.walls: list[Wall] = []
        self.lowest: Sample | None = None

    @property
    def expects_walls(self) -> bool:
        return bool(self.walls) or self.solve.task.has_walls

    @property
    def region(self) -> Region:
        """The user's, with the walls as further rows."""
        if not self.walls:
            return self.solve.region
        normals, limits, _, _ = zip(*self.walls, strict=True)
        return self.solve.region.with_rows(np.array(normals), np.array(limits))

    def nearest(self, x: Vector) -> Vector:
        region = self.region
        if not region.is_sparse:
            return nearest_start(self.solve, x, region)
        from nsbundle.methods.auto.structured.programs import project  # It needs the extras.

        return project(region, x)

    def start(self) -> Asking[Sample]:
        """Project x0 onto the region, and again after each round that reveals a wall."""
        solve, x = self.solve, self.solve.task.x0
        while True:
            x = self.nearest(x)
            try:
                return (yield from self.evaluate(x))
            except Stop as stop:
                first = solve.first
                if stop.status is not Status.NON_FINITE or first is None:
                    raise
            if self._note_walls(x):
                solve.first = None
            elif np.isfinite(first.f) and not solve.region.is_sparse:
                return self._sample((yield from nudge_start(solve, x)))
            else:
                raise Stop(Status.NON_FINITE)

    def evaluate(self, x: Vector) -> Asking[Sample]:
        self.solve.structure = None
        point = yield from self.solve.evaluate(x)
        self._note_walls(point.x)
        return self._sample(point)

    def _sample(self, point: Point) -> Sample:
        answer = self.solve.structure
        if not isinstance(answer, Round | Pieces):
            answer = Round(np.array([point.f]), point.g[None])
        sample = Sample.of(point, answer)
        if point.is_finite and (self.lowest is None or point.f < self.lowest.point.f):
            self.lowest = sample
        return sample

    def _note_walls(self, x: Vector) -> bool:
        answer = self.solve.structure
        if not isinstance(answer, Round) or not answer.walls:
            return False
        for part, wall in answer.walls.items():
            if not wall.a.any():
                raise Stop(Status.INFEASIBLE if wall.b < 0 else Status.NON_FINITE)
            # Rounding can put a point that is on a wall outside it, as the part sees it.
            inside = float(wall.a @ x - _WALL_MARGIN * (abs(wall.a) @ abs(x) + abs(wall.b)))
            self.walls.append(Wall(wall.a, min(wall.b, inside), part, wall.ray))
        self.solve.structure = replace(answer, walls={})
        return True
