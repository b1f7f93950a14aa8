"""One evaluation as the default method sees it: a value for each group of parts, and their cuts.

A *group* is one part of a sum, or several consecutive ones if there are very many. A maximum of
pieces is one group with a cut for each piece, and a black box is one group with one cut.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nsbundle.compiled.certificate import rounding_terms
from nsbundle.core.basics.arrays import Indices, Matrix, Vector
from nsbundle.core.oracles.parts import Round, own_copy
from nsbundle.core.oracles.pieces import MAGNITUDE, Pieces
from nsbundle.core.oracles.precision import Precision
from nsbundle.methods.script import Point

_MOST_GROUPS = 2000


@dataclass(frozen=True, eq=False)
class Evaluation:
    point: Point
    answer: Round | Pieces
    precision: Precision
    values: Vector  # There is one for each group.
    # These three have an entry for each cut: its group, its value at the point, and its slope.
    group: Indices
    cut_values: Vector
    slopes: Matrix

    @staticmethod
    def of(point: Point, answer: Round | Pieces, precision: Precision) -> "Evaluation":
        if isinstance(answer, Pieces):
            cut_values, slopes = answer.values, answer.jacobian
            if answer.iext == MAGNITUDE:
                cut_values = np.concatenate([cut_values, -cut_values])
                slopes = np.vstack([slopes, -slopes])
            values, group = np.array([point.f]), np.zeros(cut_values.size, np.int32)
            return Evaluation(point, answer, precision, values, group, cut_values, slopes)
        values, slopes = answer.values, answer.subgradients
        if values.size > _MOST_GROUPS:
            firsts = group_ends(values.size)[:-1]
            values = np.add.reduceat(values, firsts)
            slopes = np.add.reduceat(slopes, firsts)
        group = np.arange(values.size, dtype=np.int32)
        return Evaluation(point, answer, precision, values, group, values, slopes)

    @property
    def has_primals(self) -> bool:
        return isinstance(self.answer, Round) and self.answer.primals is not None

    @property
    def subgradients(self) -> Matrix:
        """There is one for each group. That of a maximum is its largest piece's gradient."""
        return self.point.g[None] if isinstance(self.answer, Pieces) else self.slopes

    @property
    def magnitude(self) -> float:
        """This is the sum of the groups' |values|, to which the rounding of f is proportional."""
        return float(abs(self.values).sum())

    @cached_property
    def terms(self) -> float:
        """This is the sum of |g_i x_i| over the groups, by which the rounding of x shows in f."""
        return rounding_terms(self.point.x, abs(self.subgradients).sum(axis=0))

    def sources(self, cuts: Indices) -> list[Any]:
        """Return what is kept with each cut: its piece's number, or its parts' primals."""
        if isinstance(self.answer, Pieces):
            return [*cuts.tolist()]
        if self.answer.primals is None:
            return [None] * cuts.size
        primals, ends = self.answer.primals, group_ends(self.answer.values.size).tolist()
        return [[*map(own_copy, primals[ends[k] : ends[k + 1]])] for k in cuts.tolist()]


def group_ends(parts: int) -> Indices:
    """Return the number of each group's first part, and then the number of parts."""
    groups = min(parts, _MOST_GROUPS)
    return (np.arange(groups + 1) * parts // groups).astype(np.int32)
