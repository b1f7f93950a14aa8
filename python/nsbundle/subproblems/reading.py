"""Checking and copying the data of a subproblem."""

from typing import Any, NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Indices, Vector, as_point, read_sides, real_array
from nsbundle.core.region.bounds import read_bounds
from nsbundle.subproblems.matrices import Entries, read_entries, shared_vector
from nsbundle.subproblems.program import (
    CONTINUOUS,
    INTEGER,
    SEMI_CONTINUOUS,
    SEMI_INTEGER,
    Program,
)
from nsbundle.subproblems.scaling import Balanced, balanced

_OPEN = 1e20  # HiGHS, and the files that LPs come in, mean an open end by a limit of this size.
_LARGEST_SEMI_BOUND = 1e5  # HiGHS lowers a semi-continuous variable's upper bound to this.
_NEARLY_WHOLE = 1e-9  # An integer's bound may miss a whole number by this much.


class Block(NamedTuple):
    """The subproblem at x = 0, in the units of its balanced matrix."""

    scaling: Balanced
    program: Program
    integrality: Indices | None  # It is None if every variable is continuous.


def read_block(c: Any, A: Any, lb: Any, ub: Any, bounds: Any, integrality: Any = None) -> Block:
    cost = as_point("c", c)
    matrix = read_rows("A", A, cost.size)
    row_lower, row_upper = _opened(*read_sides("the rows", lb, ub, matrix.shape[0]))
    _require_room("row", row_lower, row_upper)
    kinds = _read_integrality(integrality, cost.size)
    lower, upper = _bounds_for(kinds, *_opened(*read_bounds(bounds, cost.size)))
    _require_room("variable", lower, upper)

    scaling = balanced(matrix, kinds == CONTINUOUS)
    rows, columns = scaling.row_factors, scaling.column_factors
    program = Program(
        scaling.matrix,
        cost=shared_vector(cost * columns),
        lower=shared_vector(lower / columns),
        upper=shared_vector(upper / columns),
        row_lower=shared_vector(row_lower * rows),
        row_upper=shared_vector(row_upper * rows),
        cost_terms=shared_vector(abs(cost) * columns),
        shift_terms=shared_vector(np.zeros(rows.size)),
    )
    return Block(scaling, program, kinds if kinds.any() else None)


def read_rows(name: str, given: Any, column_count: int) -> Entries:
    """Read a matrix with a column for each cost. None and an empty list have no rows."""
    if given is None or (isinstance(given, list | tuple) and not given):
        given = np.zeros((0, column_count))
    matrix = read_entries(name, given)
    if matrix.shape[1] != column_count:
        raise ValueError(
            f"{name} must have {column_count} columns, one for each entry of c; "
            f"got shape {matrix.shape}"
        )
    return matrix


def _read_integrality(integrality: Any, size: int) -> Indices:
    kinds = real_array("integrality", CONTINUOUS if integrality is None else integrality)
    if kinds.shape not in ((), (1,), (size,)):
        raise ValueError(
            f"integrality must be a scalar or have length {size}; got shape {kinds.shape}"
        )
    for kind in kinds[~np.isin(kinds, (CONTINUOUS, INTEGER, SEMI_CONTINUOUS, SEMI_INTEGER))]:
        raise ValueError(
            "integrality must hold 0 (continuous), 1 (integer), 2 (semi-continuous) or "
            f"3 (semi-integer); got {kind:g}"
        )
    return np.broadcast_to(kinds, size).astype(np.int32)


def _opened(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    return np.where(lower > -_OPEN, lower, -np.inf), np.where(upper < _OPEN, upper, np.inf)


def _bounds_for(kinds: Indices, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Return the bounds, with those of the integers rounded inwards."""
    may_be_zero = np.isin(kinds, (SEMI_CONTINUOUS, SEMI_INTEGER))
    for j in np.flatnonzero(may_be_zero & ((lower < 0) | (upper > _LARGEST_SEMI_BOUND))):
        raise ValueError(
            f"variable {j} has integrality {kinds[j]}, so HiGHS needs its bounds within "
            f"[0, {_LARGEST_SEMI_BOUND:g}]; got [{lower[j]:g}, {upper[j]:g}]"
        )
    is_integer = np.isin(kinds, (INTEGER, SEMI_INTEGER))
    return (
        np.where(is_integer, np.ceil(lower - _NEARLY_WHOLE), lower),
        np.where(is_integer, np.floor(upper + _NEARLY_WHOLE), upper),
    )


def _require_room(kind: str, lower: Vector, upper: Vector) -> None:
    for k in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError(
            f"the subproblem is infeasible at every x: {kind} {k} must be at least {lower[k]:g} "
            f"and at most {upper[k]:g}"
        )
