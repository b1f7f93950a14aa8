"""Bounds and constraints, in the forms that users write and the one that solvers read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.core.basics.arrays import Matrix, Vector, describe, read_sides, real_array
from nsbundle.core.region.bounds import read_bounds
from nsbundle.core.region.nonlinear import Block, read_block
from nsbundle.core.region.sparse_rows import fits_densely, gather_rows, read_matrix, stack_rows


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
    """All the constraints of a problem. Only "auto" is ever given rows that are sparse."""

    lower: Vector
    upper: Vector
    rows: Matrix
    row_lower: Vector
    row_upper: Vector
    nonlinear: tuple[Block, ...] = ()

    @property
    def row_count(self) -> int:
        return self.row_lower.size

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.rows, np.ndarray)

    @property
    def fits_densely(self) -> bool:
        return not self.is_sparse or fits_densely(self.rows.shape)

    def dense(self) -> "Region":
        return replace(self, rows=real_array("A", self.rows)) if self.is_sparse else self

    def with_rows(self, normals: Matrix, limits: Vector) -> "Region":
        """And with ``normals @ x <= limits``."""
        return replace(
            self,
            rows=stack_rows([self.rows, normals], is_sparse=self.is_sparse),
            row_lower=np.append(self.row_lower, np.full(limits.size, -np.inf)),
            row_upper=np.append(self.row_upper, limits),
        )

    def admits(self, x: Vector, tolerance: float) -> bool:
        """Whether x meets the rows, to a share of their terms.

        A sparse row may have only variables that are nearly zero, so those count as typical ones.
        """
        levels, sizes = self.rows @ x, abs(x) + self.is_sparse * abs(x).mean()
        excess = np.maximum(self.row_lower - levels, levels - self.row_upper)
        return bool((excess <= tolerance * (abs(self.rows) @ sizes)).all())

    @cached_property
    def is_bounded(self) -> bool:
        """Whether any variable has a bound."""
        return bool((self.lower > -np.inf).any() or (self.upper < np.inf).any())

    @property
    def is_constrained(self) -> bool:
        return self.is_bounded or self.row_count > 0 or bool(self.nonlinear)

    def clip(self, x: Vector) -> Vector:
        """A copy of x within the bounds."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def limits_at(self, x: Vector) -> tuple[Vector, Vector, Vector, Vector]:
        """For the rows, and then any bounds: both limits, the level at x, and its terms' size."""
        n = x.size if self.is_bounded else 0
        return (
            np.concatenate([self.row_lower, self.lower[:n]]),
            np.concatenate([self.row_upper, self.upper[:n]]),
            np.concatenate([self.rows @ x, x[:n]]),
            np.concatenate([abs(self.rows) @ abs(x), abs(x[:n])]),
        )

    def violation(self, x: Vector) -> float:
        """The largest, of the bounds and rows."""
        if not (self.is_bounded or self.row_count):
            return 0.0
        with np.errstate(all="ignore"):
            lower, upper, levels, _ = self.limits_at(x)
            return float(np.maximum(lower - levels, levels - upper).max(initial=0))

    def crossed_limits(self) -> str | None:
        """A sentence on the first pair of limits that admits no value, if there is one."""
        for kind, lower, upper in (
            ("variable", self.lower, self.upper),
            ("constraint row", self.row_lower, self.row_upper),
            *(("a nonlinear constraint's entry", b.lb, b.ub) for b in self.nonlinear),
        ):
            for i in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
                return (
                    f"No value of {kind} {i} lies between its lower limit {lower[i]} "
                    f"and its upper limit {upper[i]}."
                )
        return None


def read_region(
    bounds: object,
    constraints: object,
    n: int,
    *,
    may_be_sparse: bool = False,
    by_differences: bool = False,
) -> Region:
    """Check and gather the `bounds` and `constraints` arguments of a problem in n variables."""
    lower, upper = read_bounds(bounds, n)
    blocks, nonlinear = [], []
    for constraint in as_list(constraints):
        if block := read_block(constraint, by_differences=by_differences):
            _refuse_to_keep_feasible(constraint, "a nonlinear constraint")
            nonlinear.append(block)
        else:
            blocks.append(_read_rows(constraint, n))
            if by_differences:
                _refuse_to_keep_feasible(constraint, "a linear constraint with differences")
    blocks.append((np.empty((0, n)), np.empty(0), np.empty(0)))
    matrices, *limits = zip(*blocks, strict=True)
    rows = gather_rows(matrices, may_be_sparse=may_be_sparse and not by_differences)
    row_lower, row_upper = map(np.concatenate, limits)
    return Region(lower, upper, rows, row_lower, row_upper, tuple(nonlinear))


def _refuse_to_keep_feasible(constraint: object, kind: str) -> None:
    if np.any(getattr(constraint, "keep_feasible", False)):
        raise ValueError(
            f"keep_feasible=True cannot be honoured for {kind}: f may be evaluated outside it. "
            "Drop it, and raise nsbundle.OutsideDomain or return inf where f is not defined"
        )


def as_list(constraints: object) -> list[object]:
    if constraints is None:
        return []
    if isinstance(constraints, Iterable) and not isinstance(constraints, str | Mapping):
        return list(constraints)
    return [constraints]


def _read_rows(constraint: Any, n: int) -> tuple[Matrix, Vector, Vector]:
    if not all(hasattr(constraint, name) for name in ("A", "lb", "ub")):
        raise TypeError(
            "each constraint must be a LinearConstraint(A, lb, ub) or a NonlinearConstraint(fun); "
            f"got {describe(constraint)}"
        )
    rows = read_matrix(constraint.A)
    if rows.ndim != 2 or rows.shape[1] != n:
        raise ValueError(
            f"a constraint's A must have {n} columns, one for each variable; got shape {rows.shape}"
        )
    return rows, *read_sides("a constraint", constraint.lb, constraint.ub, rows.shape[0])
