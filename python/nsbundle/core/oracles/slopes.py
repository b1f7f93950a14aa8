"""Subgradients in rows: a NumPy matrix or, if the parts gave them so, SciPy's CSR array.

Both kinds take `abs`, `@`, `sum(axis=...)` and a choice of rows. The rest is here. A CSR array
always has its indices in order, and none twice.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import Indices, Mask, Matrix, Vector, real_array
from nsbundle.core.oracles.subproblem import SparseVector

Rows = Any


def is_sparse(given: object) -> bool:
    return hasattr(given, "tocsr")


def flat_if_sparse(given: Any) -> Any:
    """Return a sparse row or column as a full vector, and anything else as it is."""
    return given.toarray().ravel() if is_sparse(given) and 1 in given.shape else given


def read_sparse_vector(given: Any, n: int) -> SparseVector:
    """Copy one of SciPy's vectors, rows or columns."""
    if given.shape not in ((n,), (1, n), (n, 1)):
        raise ValueError(
            f"a sparse subgradient must have shape ({n},), (1, {n}) or ({n}, 1); "
            f"got shape {given.shape}"
        )
    if given.format == ("csr" if given.shape[-1] == n else "csc"):
        indices, values = given.indices[: given.nnz], given.data[: given.nnz]
    else:
        entries = given.tocoo()
        indices, values = entries.col if given.shape[-1] == n else entries.row, entries.data
    return SparseVector(indices.astype(np.int32), real_array("the subgradient", values))


def read_sparse_rows(given: Any) -> Rows:
    """Copy any of SciPy's matrices."""
    rows = given.tocsr()
    values = real_array("the parts' subgradients", rows.data)
    return _compressed(values, rows.indices.copy(), rows.indptr.copy(), rows.shape[1])


def from_vectors(vectors: Sequence[Vector | SparseVector], n: int) -> Rows:
    """The rows are sparse if any of the vectors is."""
    if not any(isinstance(vector, SparseVector) for vector in vectors):
        return np.array(vectors)
    indices, values = zip(*map(_nonzeros, vectors), strict=True)
    starts = np.cumsum([0, *map(len, values)])
    return _compressed(np.concatenate(values), np.concatenate(indices), starts, n)


def stacked(blocks: Sequence[Rows]) -> Rows:
    """The rows are sparse if any of the blocks is."""
    if not any(map(is_sparse, blocks)):
        return np.concatenate(blocks)
    sparse = import_module("scipy.sparse")
    return sparse.csr_array(sparse.vstack([*map(sparse.csr_array, blocks)], format="csr"))


def as_dense(rows: Rows) -> Matrix:
    dense: Matrix = rows.toarray() if is_sparse(rows) else rows
    return dense


def summed_between(rows: Rows, ends: Indices) -> Rows:
    """Return the sum of the rows from each end up to the next."""
    if not is_sparse(rows):
        return np.add.reduceat(rows, ends[:-1])
    return _compressed(rows.data.copy(), rows.indices.copy(), rows.indptr[ends], rows.shape[1])


def or_by_row(rows: Rows, flags_of: Callable[[Any], Any]) -> Any:
    """Join the flags of each row's entries by "or". An entry that is zero must have none."""
    if not is_sparse(rows):
        return np.bitwise_or.reduce(flags_of(rows), axis=-1)
    flags = flags_of(rows.data)
    joined = np.zeros(rows.shape[0], flags.dtype)
    has_entries = np.diff(rows.indptr) > 0
    joined[has_entries] = np.bitwise_or.reduceat(flags, rows.indptr[:-1][has_entries])
    return joined


def are_finite(rows: Rows) -> Mask:
    is_finite: Mask = ~or_by_row(rows, lambda entries: ~np.isfinite(entries))
    return is_finite


def column_lengths(rows: Rows) -> Vector:
    if is_sparse(rows):
        return np.sqrt(np.bincount(rows.indices, rows.data**2, rows.shape[1]))
    lengths: Vector = np.sqrt(np.einsum("ki,ki->i", rows, rows))
    return lengths


def _nonzeros(vector: Vector | SparseVector) -> SparseVector:
    if isinstance(vector, SparseVector):
        return vector
    indices = np.flatnonzero(vector).astype(np.int32)
    return SparseVector(indices, vector[indices])


def _compressed(values: Vector, indices: Any, starts: Any, n: int) -> Rows:
    """The array takes over the three that it is made of."""
    rows = import_module("scipy.sparse").csr_array((values, indices, starts), (len(starts) - 1, n))
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows
