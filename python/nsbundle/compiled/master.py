"""Compressed columns, and the two solvers of the master problem of a sum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nsbundle.compiled import fortran_solvers
from nsbundle.core.basics.arrays import Indices, Mask, Vector

_DENSE = 0.25  # a share of nonzeros, from which a column is quicker with all of its entries
_WORK_A_CALL = 3e8  # operations; Ctrl-C is heard between calls
_FEWEST_SWEEPS = 100
_STEPS_A_COLUMN = 100  # of those that can have weight; more means that rounding has made it cycle


@dataclass(frozen=True, eq=False)
class Columns:
    n: int
    starts: Indices
    rows: Indices
    values: Vector

    @staticmethod
    def of(vectors: Any) -> "Columns":
        """The rows of an array, or of SciPy's CSR array."""
        n = vectors.shape[1]
        if not isinstance(vectors, np.ndarray):
            return Columns.counted(n, np.diff(vectors.indptr), vectors.indices, vectors.data)
        is_kept = vectors != 0
        lengths = is_kept.sum(axis=1)
        is_kept[lengths > _DENSE * n], lengths[lengths > _DENSE * n] = True, n
        places = np.flatnonzero(is_kept)
        return Columns.counted(n, lengths, places % n, vectors.ravel()[places])

    @staticmethod
    def counted(n: int, lengths: Any, rows: Any, values: Vector) -> "Columns":
        starts = np.zeros(lengths.size + 1, np.int32)
        np.cumsum(lengths, out=starts[1:])
        return Columns(n, starts, rows.astype(np.int32, copy=False), values)

    def __add__(self, other: "Columns") -> "Columns":
        return Columns(
            self.n,
            np.concatenate([self.starts, self.starts[-1] + other.starts[1:]]),
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.values, other.values]),
        )

    def __neg__(self) -> "Columns":
        return Columns(self.n, self.starts, self.rows, -self.values)

    def scaled(self, factors: Vector) -> "Columns":
        values = self.values * np.repeat(factors, np.diff(self.starts))
        return Columns(self.n, self.starts, self.rows, values)

    def __getitem__(self, is_kept: Mask) -> "Columns":
        lengths = np.diff(self.starts)
        entries = np.repeat(is_kept, lengths)
        return Columns.counted(self.n, lengths[is_kept], self.rows[entries], self.values[entries])

    def in_order(self, order: Any) -> "Columns":
        lengths = np.diff(self.starts)[order]
        ends = np.cumsum(lengths)
        entries = np.arange(lengths.sum()) + np.repeat(self.starts[order + 1] - ends, lengths)
        return Columns.counted(self.n, lengths, self.rows[entries], self.values[entries])

    @property
    def _arrays(self) -> tuple[Indices, Indices, Vector]:
        if self.values.size:
            return self.starts, self.rows, self.values
        return self.starts, np.zeros(1, np.int32), np.zeros(1)  # f2py takes no empty array.

    def products(self, x: Vector) -> tuple[Vector, Vector]:
        """Of each column with x, and the size of their terms."""
        if self.starts.size == 1:
            return np.empty(0), np.empty(0)
        return fortran_solvers.column_products(*self._arrays, x)

    def sums(self, weights: Vector) -> tuple[Vector, Vector]:
        """The weighted sum of the columns, and the size of its terms."""
        return fortran_solvers.column_sums(*self._arrays, weights, self.n)

    def largest(self) -> Vector:
        """The magnitude of each row's largest entry."""
        largest = np.zeros(self.n)
        np.maximum.at(largest, self.rows, abs(self.values))
        return largest

    def least_nonzero(self) -> Vector:
        """The magnitude of each row's smallest entry that is not zero, or infinity."""
        least = np.full(self.n, np.inf)
        np.minimum.at(least, self.rows, np.where(self.values == 0, np.inf, abs(self.values)))
        return least

    def dense(self) -> Vector:
        """A row for each column."""
        lengths = np.diff(self.starts)
        vectors = np.zeros((lengths.size, self.n))
        vectors[np.repeat(np.arange(lengths.size), lengths), self.rows] = self.values
        return vectors


class Basis:
    """The active set of the master problem. `fortran/subproblem/master/` has the mathematics.

    Columns come and go between solves, so it knows them by names, which ascend.
    """

    def __init__(self, n: int) -> None:
        self._r = np.zeros(n * (n + 1) // 2)
        self._state = np.zeros(2, np.int32)
        self._h = np.empty(0)
        self._references = self._members = np.empty(0, np.int32)

    @property
    def names(self) -> Indices:
        """Of the columns that must stay."""
        return np.concatenate([self._references, self._members])

    def forget_factor(self) -> None:
        """Call this when columns have changed under the same names."""
        self._h = np.empty(0)

    def _repair(self, names: Indices, part: Indices, slacks: Vector, weights: Vector) -> None:
        """Do without the columns that have gone. A part's highest cut replaces its reference."""
        order = np.lexsort((slacks, ~np.isin(names, self._references), part))
        self._references = names[order[np.flatnonzero(np.diff(part[order], prepend=0))]]
        stays = _are_among(self._members, names) & ~np.isin(self._members, self._references)
        self._members = self._members[stays]
        self._state[0] = self._members.size
        weights[~np.isin(names, self._members)] = 0
        self.forget_factor()

    def solve(
        self,
        columns: Columns,
        names: Indices,
        part: Indices,
        slacks: Vector,
        h: Vector,
        weights: Vector,
        gap: float | None,
    ) -> tuple[Vector, bool]:
        """Update the weights. Return the step, and whether it is within the relative `gap`.

        With no gap, no column enters.
        """
        if not (self._references.size and _are_among(self.names, names).all()):
            self._repair(names, part, slacks, weights)
        references = (np.searchsorted(names, self._references) + 1).astype(np.int32)
        members = np.zeros(h.size + 1, np.int32)
        members[: self._members.size] = np.searchsorted(names, self._members) + 1
        self._state[1], self._h = h is self._h, h
        steps_left = 0 if gap is None else _STEPS_A_COLUMN * (h.size + references.size + 10)
        while True:
            steps = min(int(_WORK_A_CALL / (h.size**2 + 1000)), steps_left)
            direction, is_solved = fortran_solvers.solve_master(
                *(*columns._arrays, part, slacks, h, gap or 0.0, steps),
                *(weights, references, members, self._r, self._state),
            )
            steps_left -= steps
            if is_solved or not steps_left:
                break
        self._references = names[references - 1]
        self._members = names[members[: self._state[0]] - 1]
        return direction, bool(is_solved)


class Sweeps:
    """One master problem for coordinate descent, on some of the columns, in the metric diag(h)."""

    def __init__(
        self,
        columns: Columns,
        part: Indices,
        slacks: Vector,
        h: Vector,
        weights: Vector,
        is_used: Mask,
    ) -> None:
        self._count = weights.size
        self._order = np.flatnonzero(is_used)[np.argsort(part[is_used], kind="stable")]
        self._units = np.sqrt(h)
        self._columns = columns.in_order(self._order)
        self._columns.values[:] *= self._units[self._columns.rows]
        self._ends = np.cumsum(np.bincount(part[self._order]), dtype=np.int32)
        self._slacks, self._weights = slacks[self._order], weights[self._order]
        self._u = np.zeros(h.size)

    def run(self, gap: float, most_sweeps: int, negligible: float = 0.0) -> float:
        """Return the duality gap that was reached, as a share of the predicted decrease.

        It is zero if that decrease is `negligible`.
        """
        # Each call begins without momentum, so it must not be too short.
        sweeps_a_call = max(int(_WORK_A_CALL / (self._columns.values.size + 1)), _FEWEST_SWEEPS)
        while True:
            sweeps = min(sweeps_a_call, most_sweeps)
            self._u, reached = fortran_solvers.sweep_master(
                *(*self._columns._arrays, self._ends, self._slacks),
                *(gap, negligible, sweeps, self._weights, self._u.size),
            )
            most_sweeps -= sweeps
            if not (reached > gap and most_sweeps):
                return reached

    def step(self) -> Vector:
        return self._units * self._u

    def all_weights(self) -> Vector:
        weights = np.zeros(self._count)
        weights[self._order] = self._weights
        return weights


def _are_among(some: Indices, names: Indices) -> Mask:
    are_among: Mask = names.take(np.searchsorted(names, some), mode="clip") == some
    return are_among
