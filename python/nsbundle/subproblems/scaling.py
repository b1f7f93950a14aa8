"""Units in which HiGHS's absolute tolerances act as relative ones.

Every factor is a power of two, so scaling adds no rounding error.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from nsbundle.core.basics.arrays import Indices, Mask, Vector
from nsbundle.subproblems.matrices import Entries
from nsbundle.subproblems.program import Program

_PASSES = 8
# HiGHS's tolerance of 1e-9 is lost in the rounding of numbers that are larger than this.
_LARGEST = 1e6


@dataclass(frozen=True, eq=False)
class Balanced:
    """The matrix diag(row_factors) A diag(column_factors), whose entries are near one."""

    matrix: Entries
    row_factors: Vector
    column_factors: Vector


class Units(NamedTuple):
    """What HiGHS is to see as one, in the continuous variables and the rows, and in the costs."""

    primal: float
    cost: float

    def times(self, primal: float = 1.0, cost: float = 1.0) -> "Units":
        return Units(_power_of_two(self.primal * primal), _power_of_two(self.cost * cost))


_in_use: WeakValueDictionary[tuple[bytes, bytes], Balanced] = WeakValueDictionary()


def balanced(matrix: Entries, is_continuous: Mask) -> Balanced:
    """Scale the rows and the continuous columns. Equal matrices share one result."""
    key = matrix.digest(), is_continuous.tobytes()
    return _in_use.get(key) or _in_use.setdefault(key, _balance(matrix, is_continuous))


def typical_units(program: Program) -> Units:
    """Guess the units from medians, which a few penalties or huge bounds do not move."""
    row_limits = np.concatenate([program.row_lower, program.row_upper])
    row_sizes = np.maximum(abs(row_limits), np.tile(program.shift_terms, 2))
    bound_sizes = abs(np.concatenate([program.lower, program.upper]))
    primal = min(_median(row_sizes), _median(bound_sizes))
    # A limit that excludes zero forces some number in the solution to be as large.
    forcing = program.row_lower, -program.row_upper, program.lower, -program.upper
    forced = np.concatenate([*forcing, program.shift_terms]).max()
    return Units(
        _unit(primal, forced), _unit(_median(program.cost_terms), program.cost_terms.max())
    )


def _balance(matrix: Entries, is_continuous: Mask) -> Balanced:
    """Bring the logarithms of the entries near zero, in the sense of least squares."""
    (m, n), rows, columns = matrix.shape, matrix.rows, matrix.columns
    logarithms = np.log2(abs(matrix.values))
    # A column that cannot be scaled sets the scale of its rows, and they pass it on.
    column_powers = np.zeros(n)
    for _ in range(_PASSES):
        row_powers = -_means(rows, logarithms + column_powers[columns], m)
        column_powers = -_means(columns, logarithms + row_powers[rows], n) * is_continuous
    row_factors, column_factors = np.exp2(row_powers.round()), np.exp2(column_powers.round())
    return Balanced(matrix.scaled(row_factors, column_factors), row_factors, column_factors)


def _means(places: Indices, values: Vector, count: int) -> Vector:
    sizes = np.maximum(np.bincount(places, minlength=count), 1)
    return np.asarray(np.bincount(places, values, count) / sizes, dtype=np.float64)


def _median(sizes: Vector) -> float:
    """Return the median of the sizes that are neither zero nor infinite, or else infinity."""
    sizes = np.sort(sizes[(sizes > 0) & (sizes < np.inf)])
    return float(sizes[(sizes.size - 1) // 2]) if sizes.size else math.inf


def _unit(typical: float, largest: float) -> float:
    return _power_of_two(max(typical, largest / _LARGEST)) if typical < math.inf else 1.0


def _power_of_two(number: float) -> float:
    """Round down to one."""
    return math.ldexp(0.5, math.frexp(number)[1])
