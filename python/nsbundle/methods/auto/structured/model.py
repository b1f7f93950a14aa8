"""The model: the cuts of every group, and the limits, as one list of columns z with offsets b.

A cut says that its group's function is at least z @ y - b. A limit (a side of a row, a bound or a
wall) says that z @ y - b <= 0. A column's *slack* is how far it is from tight at the centre: a
cut's linearisation error, or a limit's distance.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from nsbundle.compiled.master import Columns
from nsbundle.core.basics.arrays import Indices, Mask, Vector
from nsbundle.core.oracles.pieces import Pieces
from nsbundle.core.oracles.precision import DOUBLE_EPSILON
from nsbundle.core.region.constraints import Region
from nsbundle.core.result import Multipliers
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.primals import mean_of, primals_by_part
from nsbundle.methods.auto.walls import Wall

UNSEEN_ROUNDING = 1e3 * DOUBLE_EPSILON  # A part's inner terms can be far larger than any it shows.
_LONGEST_IDLE = 10  # A cut is dropped after this many rounds without weight.

_RECORD = np.dtype([
    ("name", np.int32),  # Names ascend, and stay the same when other columns are dropped.
    ("group", np.int32),  # Groups count from 1, and limits have 0.
    ("row", np.int32),  # A cut was in this row of its evaluation's cuts.
    ("offset", float),
    ("uncertainty", float),
    ("terms", float),  # This is |value| + the sum of |z_i y_i|, where the cut was made.
    ("is_lasting", bool),  # The column stays when the centre moves.
    ("idle", np.int32),
    ("point", object),  # The cut was made here.
    ("source", object),  # A cut has a source (see primals.py), and a wall's column has the wall.
])  # fmt: skip


class ModelStep(NamedTuple):
    """The solution of a master problem."""

    direction: Vector
    decrease: float  # The model predicts this: `error` plus the direction's squared length.
    error: float  # This is the aggregate's linearisation error.

    @property
    def quadratic_share(self) -> float:
        """This is near one if the metric limits the step, and near zero if the cuts do."""
        return 1 - self.error / self.decrease


class Model:
    """It models the penalty function, which is f if there are no nonlinear constraints."""

    def __init__(self, region: Region, start: Evaluation, *, is_convex: bool) -> None:
        n = start.point.x.size
        normals = Columns.of(region.rows) + Columns.counted(
            n, np.ones(n, int), np.arange(n), np.ones(n)
        )
        offsets = np.concatenate([region.row_upper, region.upper, -region.row_lower, -region.lower])
        self.region, self.centre = region, start
        # The first columns are the finite ones of those sides, and these are their numbers.
        self.sides = np.flatnonzero(offsets < np.inf)
        self.is_convex = is_convex  # If f is, a cut above the centre raises the centre's value.
        self.columns = Columns.of(np.empty((0, n)))
        self.records, self.weights = np.empty(0, _RECORD), np.empty(0)
        # These are each column's z @ x, and its sum of |z_i x_i|, at the centre.
        self._products, self._terms = np.empty(0), np.empty(0)
        self._next_name = self._wall_count = 0
        self._append((normals + -normals)[offsets < np.inf], 0, offsets[self.sides])
        self.add_cuts(start, np.ones(start.cuts.values.size, bool), is_convex)
        # Until the first step, the weights are those of the start's own subgradient.
        highest = np.flatnonzero(start.cuts.values >= self.values()[start.cuts.group])
        _, one_a_group = np.unique(start.cuts.group[highest], return_index=True)
        self.weights[self.sides.size + highest[one_a_group]] = 1

    @property
    def group(self) -> Indices:
        return np.ascontiguousarray(self.records["group"])

    @property
    def is_cut(self) -> Mask:
        """The other columns are limits."""
        is_cut: Mask = self.records["group"] > 0
        return is_cut

    @property
    def x(self) -> Vector:
        return self.centre.point.x

    @property
    def f(self) -> float:
        return float(self.values().sum())

    @property
    def function(self) -> Indices:
        """Return the number of the function that each cut linearises, and -1 for a limit."""
        return np.where(self.is_cut, self.centre.cuts.function[self.records["row"]], -1)

    @property
    def is_central(self) -> Mask:
        """Say which cuts were made at the centre."""
        x = self.x
        return np.array([y is x for y in self.records["point"]], bool)

    def values_at(self, x: Vector) -> Vector:
        """Return each group's model at x, which is the highest of its cuts."""
        return self._highest(self._cut_values(*self.columns.products(x)))

    def values(self) -> Vector:
        """Return each group's value at the centre. An inexact one is raised to its model there."""
        values = self.centre.values
        if self.is_convex:
            at_centre = self._highest(self._cut_values(self._products, self._terms))
            values = np.maximum(values, at_centre[: values.size])
        return np.append(values, self.centre.penalties)

    def shortfall(self) -> float:
        """Return by how much the centre's values are raised in all."""
        return float((self.values()[: self.centre.values.size] - self.centre.values).sum())

    def is_raised_by(self, evaluation: Evaluation) -> Mask:
        """Say which of its cuts lie above their function's others at its point.

        A repeated cut does not.
        """
        products, terms = self.columns.products(evaluation.point.x)
        rounding = 2 * DOUBLE_EPSILON * (terms + abs(self.records["offset"]))
        highest = np.full(evaluation.function_values.size + 1, -np.inf)
        np.maximum.at(highest, self.function, self._cut_values(products, terms) + rounding)
        is_above: Mask = evaluation.cuts.values > highest[evaluation.cuts.function]
        return is_above

    def renew(
        self, is_dropped: Mask, evaluation: Evaluation, is_forced: Mask, is_lasting: Mask | bool
    ) -> None:
        """Drop some cuts. Add those of the evaluation that are forced, or that raise the model.

        A dropped cut's weight goes to its row's newest, so that a solve that ends now has weights.
        """
        freed = np.bincount(self.records["row"][is_dropped], self.weights[is_dropped])
        if freed.size:
            self.keep(~is_dropped)
        is_new = is_forced if is_forced.all() else is_forced | self.is_raised_by(evaluation)
        self.add_cuts(evaluation, is_new, is_lasting)
        if freed.size:
            cuts = np.flatnonzero(self.is_cut)
            newest = np.zeros(is_new.size, int)
            newest[self.records["row"][cuts]] = cuts  # The last to be assigned stays.
            np.add.at(self.weights, newest[: freed.size], freed)

    def reprice(self, centre: Evaluation, factors: Vector) -> None:
        """Multiply each constraint's cuts by its factor. `centre` has the new prices."""
        by_column = np.append(np.ones(1 + centre.values.size), factors)[self.group]
        self.columns = self.columns.scaled(by_column)
        for field in ("offset", "uncertainty", "terms"):
            self.records[field] *= by_column
        self.move_to(centre)

    def radius(self, weights: Vector) -> Vector:
        """Return how far from the centre the cuts with weight were made, variable by variable."""
        # All the cuts of one round share a point, which is counted once.
        points = {id(y): y for y in self.records["point"][(weights > 0) & self.is_cut]}
        farthest: Vector = abs(np.array([*points.values()]) - self.x).max(axis=0)
        # Even the centre's own cut holds for x only to within its rounding.
        return farthest.clip(np.spacing(abs(self.x)))

    def slacks(self) -> Vector:
        """Return each column's slack. That of a cut above a nonconvex f counts by its magnitude."""
        group = self.group
        slacks = np.append(0, self.values())[group] - self._cut_values(self._products, self._terms)
        clipped: Vector = np.where(self.is_cut, abs(slacks), np.maximum(slacks, 0))
        return clipped

    def signed_slacks(self) -> Vector:
        """Return b - z @ x, which is negative for a limit that the centre misses."""
        slacks: Vector = self.records["offset"] - self._products
        return slacks

    def weighted_terms(self) -> float:
        """Return the sum of |z_i x_i| over the cuts, each times its weight."""
        return float((self.weights * self._terms)[self.is_cut].sum())

    def add_cuts(
        self, evaluation: Evaluation, is_new: Mask, is_lasting: Mask | bool = True
    ) -> None:
        """Each cut is lowered by its rounding error, so that it is valid wherever it was made."""
        rows, cuts, y = np.flatnonzero(is_new).astype(np.int32), evaluation.cuts, evaluation.point.x
        columns, values = Columns.of(cuts.slopes[rows]), cuts.values[rows]
        products, terms = columns.products(y)
        rounding = (evaluation.precision.value_epsilon * abs(values) + DOUBLE_EPSILON * terms) / 2
        offsets = products - values + rounding
        self._append(columns, cuts.group[rows] + 1, offsets, y, evaluation.sources(rows))
        new = self.records[self.weights.size - rows.size :]
        new["row"] = rows
        new["is_lasting"] = np.broadcast_to(is_lasting, is_new.shape)[rows]
        new["uncertainty"] = cuts.uncertainties[rows]
        new["terms"] = abs(values) + terms

    def add_walls(self, walls: list[Wall]) -> None:
        """Add those of the ledger's walls that the model does not have yet."""
        if new := walls[self._wall_count :]:
            columns = Columns.of(np.array([wall.normal for wall in new]))
            limits = np.array([wall.limit - wall.margin for wall in new])
            self._append(columns, 0, limits, None, new)
        self._wall_count = len(walls)

    def move_to(self, centre: Evaluation) -> None:
        self.centre = centre
        self._products, self._terms = self.columns.products(self.x)

    def keep(self, is_kept: Mask) -> None:
        self.columns = self.columns[is_kept]
        self.records = self.records[is_kept]
        self.weights = self.weights[is_kept]
        self._products = self._products[is_kept]
        self._terms = self._terms[is_kept]

    def drop_idle(self, is_active: Mask, longest: int = _LONGEST_IDLE) -> None:
        """Count one more idle round for each cut that is not active, and drop the long idle.

        A cut that is not lasting goes at once, unless it is the centre's.
        """
        is_lasting = self.records["is_lasting"]
        if not is_lasting.all():
            is_active = is_active | (self.is_central & ~is_lasting)
        self.records["idle"] = np.where(is_active | ~self.is_cut, 0, self.records["idle"] + 1)
        is_kept = self.records["idle"] <= np.where(is_lasting, longest, 0)
        if not is_kept.all():
            self.keep(is_kept)

    def merge(self, sets: Sequence[Indices]) -> None:
        """Replace each set of one function's cuts by their mean, which gets their total weight.

        Cuts without weight are simply dropped.
        """
        if not sets:
            return
        is_kept = np.ones(self.weights.size, bool)
        is_kept[np.concatenate(sets)] = False
        weighted = [cuts[self.weights[cuts] > 0] for cuts in sets if self.weights[cuts].any()]
        totals = np.array([self.weights[cuts].sum() for cuts in weighted])
        means = [self._mean_of(cuts) for cuts in weighted]
        self.keep(is_kept)
        if means:
            columns, records = zip(*means, strict=True)
            self._extend(reduce(add, columns), np.concatenate(records), totals)

    def _mean_of(self, cuts: Indices) -> tuple[Columns, Any]:
        """Return the column and the record of the cuts' weighted mean."""
        shares, records = np.zeros(self.weights.size), self.records[cuts]
        shares[cuts] = self.weights[cuts] / self.weights[cuts].sum()
        mean = records[:1].copy()
        for field in ("offset", "uncertainty", "terms"):
            mean[field] = shares[cuts] @ records[field]
        mean["is_lasting"] = records["is_lasting"].all()
        mean["idle"] = 0
        mean["point"][0] = max(records["point"], key=lambda y: abs(y - self.x).max())
        if mean["group"] <= self.centre.values.size:
            terms = zip(shares[cuts], records["source"], strict=True)
            mean["source"][0] = mean_of(self.centre.answer, terms)
        return Columns.of(self.columns.sums(shares)[0][None]), mean

    def multipliers(self, weights: Vector) -> Multipliers:
        """Return those of the bounds, rows, entries and pieces. A lower side's is negative."""
        rows, n = self.region.row_lower.size, self.x.size
        by_side = np.zeros((2, rows + n))
        by_side.flat[self.sides] = weights[: self.sides.size]
        signed = by_side[0] - by_side[1]
        limits = signed[rows:], signed[:rows], self.entry_multipliers(weights)
        if not isinstance(self.centre.answer, Pieces):
            return Multipliers(*limits)
        return Multipliers(*limits, pieces=self._mean_sources(weights)[0])

    def entry_multipliers(self, weights: Vector) -> Vector:
        """Return the weight of each entry's cuts, times its price."""
        centre = self.centre
        by_row = np.bincount(self.records["row"], weights * self.is_cut, centre.cuts.values.size)
        return by_row[centre.entry_rows] * centre.entry_prices

    def wall_multipliers(self, weights: Vector) -> Vector:
        return weights[self._is_wall()]

    def primals(self, weights: Vector) -> list[Any] | None:
        if isinstance(self.centre.answer, Pieces):
            return None
        is_wall = self._is_wall()
        walls = zip(weights[is_wall], self.records["source"][is_wall], strict=True)
        return primals_by_part(self.centre.answer, self._mean_sources(weights), walls)

    def _is_wall(self) -> Mask:
        is_wall: Mask = ~self.is_cut & (np.arange(self.weights.size) >= self.sides.size)
        return is_wall

    def _mean_sources(self, weights: Vector) -> list[Any]:
        """Return, for each of f's groups, the weighted mean of its cuts' sources."""
        terms: list[list[tuple[float, Any]]] = [[] for _ in self.centre.values]
        group, sources = self.group, self.records["source"]
        for j in np.flatnonzero((weights > 0) & self.is_cut & (group <= len(terms))):
            terms[group[j] - 1].append((weights[j], sources[j]))
        return [mean_of(self.centre.answer, of_group) for of_group in terms]

    def _cut_values(self, products: Vector, terms: Vector) -> Vector:
        """Return z @ y - b at some point y, from the columns' products with it and their terms.

        A cut that was made among far larger numbers than those at y has their rounding error, and
        is lowered by it.
        """
        values = products - self.records["offset"]
        larger = np.maximum(self.records["terms"] - 2 * (abs(values) + terms), 0)
        epsilon = UNSEEN_ROUNDING + 2 * self.centre.precision.slope_epsilon
        lowered: Vector = values - epsilon * larger
        return lowered

    def _highest(self, cut_values: Vector) -> Vector:
        highest = np.full(self.centre.group_count + 1, -np.inf)
        np.maximum.at(highest, self.group, cut_values)
        return highest[1:]

    def _append(
        self, columns: Columns, group: Any, offsets: Vector, point: Any = None, sources: Any = None
    ) -> None:
        new = np.zeros(offsets.size, _RECORD)
        new["group"] = group
        new["offset"] = offsets
        new["is_lasting"] = True
        new["point"].fill(point)
        new["source"] = np.fromiter(sources, object, new.size) if sources else None
        self._extend(columns, new, np.zeros(new.size))

    def _extend(self, columns: Columns, new: Any, weights: Vector) -> None:
        products, terms = columns.products(self.x)
        new["name"] = self._next_name + np.arange(new.size)
        self._next_name += new.size
        self.columns = self.columns + columns
        self.records = np.concatenate([self.records, new])
        self.weights = np.append(self.weights, weights)
        self._products = np.append(self._products, products)
        self._terms = np.append(self._terms, terms)
