"""One evaluation as the default method sees it: a value for each group, and their cuts.

A *group* is one part of a sum, or several consecutive ones if there are very many. A maximum of
pieces is one group with a cut for each piece, and a black box is one group with one cut.

After f's groups comes one for each nonlinear constraint, whose value is its term of the penalty
function (see `prices.py`). It has a cut for each entry, whether or not that is violated, and the
cut zero.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nsbundle.compiled.certificate import rounding_terms
from nsbundle.core.basics.arrays import Indices, Matrix, Vector
from nsbundle.core.oracles.parts import Round, own_copy
from nsbundle.core.oracles.pieces import MAGNITUDE, Pieces
from nsbundle.core.oracles.precision import DOUBLE_EPSILON, Precision
from nsbundle.core.oracles.slopes import Rows, stacked, summed_between
from nsbundle.methods.auto.prices import Prices
from nsbundle.methods.script import Point

# A smaller sum gains more from a metric that is learnt than from a model of each part.
_FEWEST_PARTS = 3
_MOST_GROUPS = 2000  # There may be as many as variables, if those are more.
_FAR_BELOW = -1e150  # This stands for a piece whose value is minus infinity.
_NONE = np.empty(0)


class Cuts(NamedTuple):
    """An evaluation's cuts, each in the same row as at any other point: f's, entries, zeros."""

    group: Indices
    # This numbers the *function* that a cut linearises: one of f's groups, an entry, or a zero.
    function: Indices
    values: Vector
    slopes: Rows
    uncertainties: Vector  # A cut from differences may be this far above its function.


@dataclass(frozen=True, eq=False)
class Evaluation:
    point: Point
    answer: Round | Pieces
    precision: Precision
    values: Vector  # There is one for each of f's groups.
    of_f: Cuts
    cuts: Cuts  # These include the constraints'.
    penalties: Vector  # There is one for each constraint.
    entry_prices: Vector
    slope_errors: Vector | None = None  # Differences of f have these, variable by variable.

    @staticmethod
    def of(
        point: Point,
        answer: Round | Pieces,
        precision: Precision,
        slope_errors: Vector | None = None,
    ) -> "Evaluation":
        """Return f's groups alone. `priced` adds the constraints'."""
        if isinstance(answer, Pieces):
            cut_values, slopes = answer.values, answer.jacobian
            if (is_void := cut_values == -np.inf).any():
                cut_values = np.where(is_void, _FAR_BELOW, cut_values)
                slopes = np.where(is_void[:, None], 0, slopes)
            if answer.iext == MAGNITUDE:
                cut_values = np.concatenate([cut_values, -cut_values])
                slopes = np.vstack([slopes, -slopes])
            values, group = np.array([point.f]), np.zeros(cut_values.size, np.int32)
        else:
            values, slopes = answer.values, answer.subgradients
            if values.size > (groups := max(_MOST_GROUPS, point.x.size)):
                ends = group_ends(values.size, groups)
                values = np.add.reduceat(values, ends[:-1])
                slopes = summed_between(slopes, ends)
            cut_values, group = values, np.arange(values.size, dtype=np.int32)
        cuts = Cuts(group, group, cut_values, slopes, np.full(group.size, point.uncertainty))
        return Evaluation(point, answer, precision, values, cuts, cuts, _NONE, _NONE, slope_errors)

    def priced(self, prices: Prices) -> "Evaluation":
        """Return it with the constraints' groups, at the present prices."""
        point, count = self.point, prices.values.size
        if not count:
            return self
        by_entry, first = prices.by_entry, self.values.size
        of_constraints = Cuts(
            first + np.append(prices.constraint_of, np.arange(count, dtype=np.int32)),
            first + np.arange(by_entry.size + count, dtype=np.int32),
            np.append(by_entry * point.c, np.zeros(count)),
            np.vstack([by_entry[:, None] * point.jacobian, np.zeros((count, point.x.size))]),
            np.append(by_entry * point.constraint_uncertainties, np.zeros(count)),
        )
        cuts = Cuts._make(map(stacked, zip(self.of_f, of_constraints, strict=True)))
        penalties = prices.values * prices.largest(point.c)
        return replace(self, cuts=cuts, penalties=penalties, entry_prices=by_entry)

    @property
    def group_count(self) -> int:
        return self.values.size + self.penalties.size

    @property
    def entry_rows(self) -> slice:
        return slice(self.of_f.values.size, self.of_f.values.size + self.entry_prices.size)

    @property
    def function_values(self) -> Vector:
        return np.append(self.values, self.cuts.values[self.of_f.values.size :])

    @cached_property
    def f(self) -> float:
        """This is the penalty function's value, which is f's own if no constraint is violated."""
        return self.point.f + float(self.penalties.sum())

    @cached_property
    def g(self) -> Vector:
        """This is the penalty function's subgradient.

        Where the parts' slopes cancel but for rounding it is zero, or descent would follow that.
        """
        is_rounding = abs(self.point.g) < 4 * DOUBLE_EPSILON * self._slope_sizes
        g: Vector = np.where(is_rounding, 0, self.point.g) + self._violated_slopes.sum(axis=0)
        return g

    @property
    def has_structure(self) -> bool:
        """Say whether f has enough of it to be worth a model."""
        return isinstance(self.answer, Pieces) or self.values.size >= _FEWEST_PARTS

    @property
    def has_lost_pieces(self) -> bool:
        """Say whether pieces were too rough to be differenced one by one."""
        return isinstance(self.answer, Pieces) and self.answer.has_one_slope

    @property
    def has_differenced_pieces(self) -> bool:
        return isinstance(self.answer, Pieces) and (
            self.answer.has_one_slope or self.answer.slope_errors is not None
        )

    @property
    def has_primals(self) -> bool:
        return isinstance(self.answer, Round) and self.answer.primals is not None

    @property
    def subgradients(self) -> Rows:
        """There is one for each of f's groups. That of a maximum is its largest piece's."""
        return self.point.g[None] if isinstance(self.answer, Pieces) else self.of_f.slopes

    @property
    def magnitude(self) -> float:
        """This is the sum of |values|, to which the rounding of f is proportional."""
        return float(abs(self.values).sum())

    @cached_property
    def terms(self) -> float:
        """This is the sum of |g_i x_i| over the groups, by which the rounding of x shows."""
        slopes = self._slope_sizes + abs(self._violated_slopes).sum(axis=0)
        return rounding_terms(self.point.x, slopes)

    @cached_property
    def _slope_sizes(self) -> Vector:
        sizes: Vector = abs(self.subgradients).sum(axis=0)
        return sizes

    @property
    def _violated_slopes(self) -> Matrix:
        is_violated = self.cuts.values[self.entry_rows] > 0
        if not is_violated.any():
            return np.empty((0, self.point.x.size))
        return self.entry_prices[is_violated, None] * self.point.jacobian[is_violated]

    def sources(self, rows: Indices) -> list[Any]:
        """Return what is kept with each cut: its piece's number, or its parts' primals."""
        if isinstance(self.answer, Pieces):
            return [*rows.tolist()]
        if self.answer.primals is None:
            return [None] * rows.size
        primals = self.answer.primals
        ends = group_ends(self.answer.values.size, self.values.size).tolist()
        return [
            [*map(own_copy, primals[ends[k] : ends[k + 1]])] if k < self.values.size else None
            for k in rows.tolist()
        ]


def group_ends(parts: int, groups: int) -> Indices:
    """Return the number of each group's first part, and then the number of parts."""
    return (np.arange(groups + 1) * parts // groups).astype(np.int32)
