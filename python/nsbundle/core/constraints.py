"""Bounds and linear constraints, in the forms that users write and the one that solvers read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.core.arrays import Matrix, Vector, describe, real_array, require_finite


@dataclass(frozen=True, eq=False)
class Bounds:
    """``lb <= x <= ub``. Each limit is a scalar or an array; None or infinity leaves it open."""

    lb: ArrayLike | None = -np.inf
    ub: ArrayLike | None = np.inf


@dataclass(frozen=True, eq=False)
class LinearConstraint:
    """``lb <= A @ x <= ub``, with limits as in `Bounds`. Equal limits make an equality."""

    A: ArrayLike
    lb: ArrayLike | None = -np.inf
    ub: ArrayLike | None = np.inf


@dataclass(frozen=True, eq=False)
class Region:
    """All the bounds and rows of a problem, as full arrays."""

    lower: Vector
    upper: Vector
    rows: Matrix
    row_lower: Vector
    row_upper: Vector

    @property
    def is_bounded(self) -> bool:
        """Whether any variable has a bound."""
        return bool((self.lower > -np.inf).any() or (self.upper < np.inf).any())

    def crossed_limits(self) -> str | None:
        """A sentence on the first pair of limits that admits no value, if there is one."""
        for kind, lower, upper in (
            ("variable", self.lower, self.upper),
            ("constraint row", self.row_lower, self.row_upper),
        ):
            for i in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
                return (
                    f"No value of {kind} {i} lies between its lower limit {lower[i]} "
                    f"and its upper limit {upper[i]}."
                )
        return None


def read_region(bounds: object, constraints: object, n: int) -> Region:
    """Check and gather the `bounds` and `constraints` arguments of a problem in n variables."""
    lower, upper = _read_bounds(bounds, n)
    blocks = [_read_rows(constraint, n) for constraint in _as_list(constraints)]
    blocks.append((np.empty((0, n)), np.empty(0), np.empty(0)))
    rows, row_lower, row_upper = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    return Region(lower, upper, rows, row_lower, row_upper)


def read_limits(name: str, limits: Any, size: int, open_end: float) -> Vector:
    """One side's limits as a full vector, with `open_end` for None."""
    if limits is None:
        limits = open_end
    elif isinstance(limits, list | tuple) or getattr(limits, "dtype", None) == np.dtype(object):
        limits = [open_end if limit is None else limit for limit in limits]
    array = real_array(name, limits)
    if array.shape not in ((), (1,), (size,)):
        raise ValueError(f"{name} must be a scalar or have length {size}; got shape {array.shape}")
    return np.broadcast_to(array, size).copy()


def _read_sides(name: str, lb: object, ub: object, size: int) -> tuple[Vector, Vector]:
    lower = read_limits(f"the lower limits of {name}", lb, size, -np.inf)
    upper = read_limits(f"the upper limits of {name}", ub, size, np.inf)
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise ValueError(f"the limits of {name} contain NaN; use None or inf for an open end")
    return lower, upper


def _read_bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub") and not hasattr(bounds, "A"):
        return _read_sides("bounds", bounds.lb, bounds.ub, n)

    expected = f"bounds must be one (lower, upper) pair, {n} such pairs, or Bounds(lb, ub)"
    if not isinstance(bounds, Iterable) or isinstance(bounds, str | Mapping):
        raise TypeError(f"{expected}; got {describe(bounds)}")
    items: list[Any] = list(bounds)
    shapes = {np.shape(item) for item in items}
    if len(items) == 2 and shapes == {()}:
        return _read_sides("bounds", items[0], items[1], n)
    if len(items) != n or shapes != {(2,)}:
        raise ValueError(f"{expected}; got {len(items)} items of shape {sorted(shapes)}")
    return _read_sides("bounds", [pair[0] for pair in items], [pair[1] for pair in items], n)


def _as_list(constraints: object) -> list[object]:
    if constraints is None:
        return []
    if isinstance(constraints, Iterable) and not isinstance(constraints, str | Mapping):
        return list(constraints)
    return [constraints]


def _read_rows(constraint: Any, n: int) -> tuple[Matrix, Vector, Vector]:
    if not all(hasattr(constraint, name) for name in ("A", "lb", "ub")):
        raise TypeError(
            "constraints must be linear, each given as LinearConstraint(A, lb, ub); "
            f"got {describe(constraint)}"
        )
    rows = np.atleast_2d(real_array("A", constraint.A))
    if rows.ndim != 2 or rows.shape[1] != n:
        raise ValueError(
            f"a constraint's A must have {n} columns, one for each variable; got shape {rows.shape}"
        )
    require_finite("A", rows)
    return rows, *_read_sides("a constraint", constraint.lb, constraint.ub, len(rows))
