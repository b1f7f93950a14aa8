"""The cuts of every group, and the limits, as one list of columns z with offsets b.

A cut says that its group's function is at least z @ y - b. A limit says that z @ y - b <= 0.
"""

from typing import Any, NamedTuple

import numpy as np

from nsbundle.compiled.master import Columns
from nsbundle.core.basics.arrays import Indices, Mask, Vector
from nsbundle.core.oracles.pieces import Pieces
from nsbundle.core.region.constraints import Region
from nsbundle.core.result import Multipliers
from nsbundle.methods.auto.structured.primals import mean_of, primals_by_part
from nsbundle.methods.auto.structured.rounds import Sample, Wall

ROUNDING = float(np.finfo(float).eps)
_UNSEEN_ROUNDING = 1e3 * ROUNDING  # A function's own terms can be far larger than it shows.
_LONGEST_IDLE = 10  # rounds

_RECORD = np.dtype([
    ("name", np.int32),  # ascending
    ("part", np.int32),  # the group, from 1; 0 for a limit
    ("offset", float),
    ("terms", float),  # of a cut's value, where it was made
    ("idle", np.int32),
    ("point", object),  # where a cut was made
    ("source", object),  # see primals.py; or a limit's wall
])  # fmt: skip


class Step(NamedTuple):
    direction: Vector
    decrease: float  # that the model predicts
    error: float  # the part of it that the aggregate's error makes up


class Model:
    def __init__(self, region: Region, start: Sample, *, is_convex: bool) -> None:
        n, rows = start.point.x.size, Columns.of(region.rows)
        limits = rows + Columns.counted(n, np.ones(n, int), np.arange(n), np.ones(n))
        offsets = np.concatenate([region.row_upper, region.upper, -region.row_lower, -region.lower])
        self.region, self.centre = region, start
        self.sides = np.flatnonzero(offsets < np.inf)  # which of those the first columns are
        self.is_convex = is_convex  # If not, a cut above the centre is in error.
        self.columns = Columns.of(np.empty((0, n)))
        self.records, self.weights = np.empty(0, _RECORD), np.empty(0)
        self._levels = self._sizes = np.empty(0)  # at the centre
        self._names = self._walls = 0
        self._append((limits + -limits)[offsets < np.inf], 0, offsets[self.sides])
        self.restart_at(start)

    @property
    def part(self) -> Indices:
        return np.ascontiguousarray(self.records["part"])

    @property
    def x(self) -> Vector:
        return self.centre.point.x

    @property
    def f(self) -> float:
        return float(self.values().sum())

    def highest_at(self, x: Vector) -> Vector:
        """Each group's model."""
        return self._highest(self._heights(*self.columns.products(x)))

    def values(self) -> Vector:
        """At the centre. An inexact part's is raised to its model, which is nearer to the truth."""
        if not self.is_convex:
            return self.centre.values
        return np.maximum(
            self.centre.values, self._highest(self._heights(self._levels, self._sizes))
        )

    def shortfall(self) -> float:
        """By how much the centre's values are raised."""
        return float((self.values() - self.centre.values).sum())

    def is_raised_by(self, sample: Sample) -> Mask:
        """Which of its cuts add to the model at its point. A repeated cut does not."""
        y = sample.point.x
        levels, sizes = self.columns.products(y)
        rounding = 2 * ROUNDING * (sizes + abs(self.records["offset"]))
        highest = self._highest(self._heights(levels, sizes) + rounding)
        is_above: Mask = sample.heights > highest[sample.group]
        return is_above

    def radius(self, weights: Vector) -> Vector:
        """How far from the centre the cuts with weight were made, variable by variable."""
        points = {id(y): y for y in self.records["point"][(weights > 0) & (self.part > 0)]}
        farthest: Vector = abs(np.array([*points.values()]) - self.x).max(axis=0)
        return farthest.clip(np.spacing(abs(self.x)))

    def rooms(self) -> Vector:
        """Each cut's error at the centre, and each limit's slack."""
        part = self.part
        rooms = np.append(0, self.values())[part] - self._heights(self._levels, self._sizes)
        clipped: Vector = np.where(part > 0, abs(rooms), np.maximum(rooms, 0))
        return clipped

    def slack(self) -> Vector:
        """Of the columns that are limits; negative where the centre misses one by rounding."""
        slack: Vector = self.records["offset"] - self._levels
        return slack

    def terms(self) -> float:
        """The sum of |g_i x_i| over the parts, for the subgradients that have weight."""
        return float((self.weights * self._sizes)[self.part > 0].sum())

    def add_cuts(self, sample: Sample, is_new: Mask) -> None:
        """Each is lowered by its rounding error, so that it is valid wherever it was made."""
        cuts, y = np.flatnonzero(is_new).astype(np.int32), sample.point.x
        columns, heights = Columns.of(sample.slopes[cuts]), sample.heights[cuts]
        levels, sizes = columns.products(y)
        offsets = levels - heights + ROUNDING / 2 * (abs(heights) + sizes)
        offsets += sample.precision / 2 * abs(heights)
        self._append(columns, sample.group[cuts] + 1, offsets, y, sample.sources(cuts))
        self.records["terms"][self.weights.size - cuts.size :] = abs(heights) + sizes

    def add_walls(self, walls: list[Wall]) -> None:
        """Those that are new."""
        new, self._walls = walls[self._walls :], len(walls)
        if new:
            columns = Columns.of(np.array([wall.normal for wall in new]))
            self._append(columns, 0, np.array([wall.limit for wall in new]), None, new)

    def move_to(self, centre: Sample) -> None:
        self.centre = centre
        self._levels, self._sizes = self.columns.products(self.x)

    def restart_at(self, centre: Sample) -> None:
        """Forget every other cut."""
        self.keep(self.part == 0)
        self.move_to(centre)
        first = self.weights.size
        self.add_cuts(centre, np.ones(centre.heights.size, bool))
        leaders = np.flatnonzero(centre.heights >= centre.values[centre.group])
        self.weights[first + leaders[np.unique(centre.group[leaders], return_index=True)[1]]] = 1

    def keep(self, is_kept: Mask) -> None:
        self.columns, self.records, self.weights, self._levels, self._sizes = (
            self.columns[is_kept],
            self.records[is_kept],
            self.weights[is_kept],
            self._levels[is_kept],
            self._sizes[is_kept],
        )

    def drop_idle(self, is_active: Mask) -> None:
        self.records["idle"] = np.where(is_active | (self.part == 0), 0, self.records["idle"] + 1)
        if (self.records["idle"] > _LONGEST_IDLE).any():
            self.keep(self.records["idle"] <= _LONGEST_IDLE)

    def merge(self, cuts: Indices) -> None:
        """Replace cuts of one group by their weighted mean."""
        weights, records = np.zeros(self.weights.size), self.records[cuts]
        total = self.weights[cuts].sum()
        weights[cuts] = self.weights[cuts] / total
        source = mean_of(self.centre.answer, zip(weights[cuts], records["source"], strict=True))
        farthest = max(records["point"], key=lambda y: abs(y - self.x).max())
        columns = Columns.of(self.columns.sums(weights)[0][None])
        offset = weights[cuts] @ records["offset"]
        self._append(columns, records["part"][0], np.array([offset]), farthest, [source])
        self.weights[-1], self.records["terms"][-1] = total, weights[cuts] @ records["terms"]
        self.keep(~np.isin(np.arange(self.weights.size), cuts))

    def multipliers(self, weights: Vector) -> Multipliers:
        rows, n = self.region.row_lower.size, self.x.size
        by_side = np.zeros((2, rows + n))
        by_side.flat[self.sides] = weights[: self.sides.size]
        signed = by_side[0] - by_side[1]
        if not isinstance(self.centre.answer, Pieces):
            return Multipliers(signed[rows:], signed[:rows])
        return Multipliers(signed[rows:], signed[:rows], pieces=self._means(weights)[0])

    def primals(self, weights: Vector) -> list[Any] | None:
        if isinstance(self.centre.answer, Pieces):
            return None
        first = self.sides.size
        is_wall = self.part[first:] == 0
        walls = zip(weights[first:][is_wall], self.records["source"][first:][is_wall], strict=True)
        return primals_by_part(self.centre.answer, self._means(weights), walls)

    def _means(self, weights: Vector) -> list[Any]:
        terms: list[list[tuple[float, Any]]] = [[] for _ in self.centre.values]
        part, sources = self.part, self.records["source"]
        for j in np.flatnonzero((weights > 0) & (part > 0)):
            terms[part[j] - 1].append((weights[j], sources[j]))
        return [mean_of(self.centre.answer, of_group) for of_group in terms]

    def _heights(self, levels: Vector, sizes: Vector) -> Vector:
        """Of the columns at some point. A cut that was made among larger numbers is lowered."""
        heights = levels - self.records["offset"]
        larger = np.maximum(self.records["terms"] - 2 * (abs(heights) + sizes), 0)
        lowered: Vector = heights - (_UNSEEN_ROUNDING + 2 * self.centre.slope_precision) * larger
        return lowered

    def _highest(self, heights: Vector) -> Vector:
        highest = np.full(self.centre.values.size + 1, -np.inf)
        np.maximum.at(highest, self.part, heights)
        return highest[1:]

    def _append(
        self, columns: Columns, part: Any, offsets: Vector, point: Any = None, sources: Any = None
    ) -> None:
        new = np.zeros(offsets.size, _RECORD)
        new["name"], new["part"], new["offset"] = self._names + np.arange(new.size), part, offsets
        new["point"].fill(point)
        new["source"] = sources and np.fromiter(sources, object, new.size) if new.size else None
        levels, sizes = columns.products(self.x)
        self._names += new.size
        self.columns, self.records, self.weights, self._levels, self._sizes = (
            self.columns + columns,
            np.concatenate([self.records, new]),
            np.append(self.weights, np.zeros(new.size)),
            np.append(self._levels, levels),
            np.append(self._sizes, sizes),
        )
