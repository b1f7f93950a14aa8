"""Matrices whose memory follows their nonzeros, and which equal parts share."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from nsbundle.core.basics.arrays import Indices, Vector, describe, real_array

# A sum that is below this share of its terms is what rounding has left of a zero.
_CANCELLED = 1e-12


@dataclass(frozen=True, eq=False)
class Entries:
    """The nonzeros of a matrix, column by column. They are never changed."""

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    values: Vector

    @cached_property
    def column_starts(self) -> Indices:
        return np.searchsorted(self.columns, np.arange(self.shape[1] + 1)).astype(np.int32)

    def times(self, vector: Vector) -> tuple[Vector, Vector]:
        """Return the product, and for each of its entries the sum of the terms' magnitudes."""
        return _sums(self.rows, self.values * vector.take(self.columns), self.shape[0])

    def transposed_times(self, vector: Vector) -> tuple[Vector, Vector]:
        return _sums(self.columns, self.values * vector.take(self.rows), self.shape[1])

    def scaled(self, row_factors: Vector, column_factors: Vector) -> "Entries":
        values = self.values * row_factors[self.rows] * column_factors[self.columns]
        return Entries(self.shape, self.rows, self.columns, values)

    def transposed(self) -> "Entries":
        return _ordered((self.shape[1], self.shape[0]), self.columns, self.rows, self.values)

    def without_empty_columns(self) -> tuple["Entries", Indices]:
        """Also return the numbers that the remaining columns had."""
        kept, columns = np.unique(self.columns, return_inverse=True)
        shape = self.shape[0], kept.size
        return Entries(shape, self.rows, columns.astype(np.int32), self.values), kept

    def digest(self) -> bytes:
        digest = hashlib.sha256(repr(self.shape).encode())
        for array in (self.rows, self.columns, self.values):
            digest.update(array.tobytes())
        return digest.digest()


# Equal data are one object while any part uses them, so a pickle holds them once too.
_matrices: WeakValueDictionary[bytes, Entries] = WeakValueDictionary()
_vectors: WeakValueDictionary[bytes, Vector] = WeakValueDictionary()


def shared_matrix(matrix: Entries) -> Entries:
    return _matrices.setdefault(matrix.digest(), matrix)


def shared_vector(vector: Vector) -> Vector:
    return _vectors.setdefault(hashlib.sha256(vector.tobytes()).digest(), vector)


def read_entries(name: str, given: Any) -> Entries:
    """Copy a dense or sparse matrix. A vector is one row."""
    if hasattr(given, "tocoo") and len(given.shape) == 2:
        triplets = given.tocoo(copy=True)
        triplets.data = real_array(name, triplets.data)  # Small integers would overflow in a sum.
        triplets.sum_duplicates()
        shape, rows, columns, values = triplets.shape, triplets.row, triplets.col, triplets.data
    else:
        dense = np.atleast_2d(real_array(name, given))
        if dense.ndim != 2:
            raise ValueError(f"{name} must be a matrix; got {describe(dense)}")
        rows, columns = np.nonzero(dense)
        shape, values = dense.shape, dense[rows, columns]
    for k in np.flatnonzero(~np.isfinite(values)):
        raise ValueError(f"{name} must be finite; {name}[{rows[k]}, {columns[k]}] is {values[k]}")
    kept = values != 0
    return _ordered((int(shape[0]), int(shape[1])), rows[kept], columns[kept], values[kept])


def without_rounding(sums: Vector, terms: Vector) -> Vector:
    """Set to zero each sum whose terms cancel."""
    return np.where(abs(sums) > _CANCELLED * terms, sums, 0.0)


def _ordered(shape: tuple[int, int], rows: Any, columns: Any, values: Vector) -> Entries:
    order = np.lexsort((rows, columns))
    rows, columns = rows[order].astype(np.int32), columns[order].astype(np.int32)
    return Entries(shape, rows, columns, values[order])


def _sums(places: Indices, terms: Vector, count: int) -> tuple[Vector, Vector]:
    if terms.size == 0:  # NumPy would return integers.
        return np.zeros(count), np.zeros(count)
    sums: Any = np.bincount(places, terms, count), np.bincount(places, abs(terms), count)
    return sums[0], sums[1]
