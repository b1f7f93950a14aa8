"""Whether linear constraints are kept as a sparse matrix or a full one."""

from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import real_array, require_finite
from nsbundle.core.oracles.slopes import as_dense, stacked

# The dense form takes about n m^2 operations to find a start on m rows, and as many for a step.
_SLOW, _HOPELESS = 2e8, 3e10
_LARGEST_DENSE = 3e7  # entries
_SPARSE = 0.05  # the share of nonzeros
_NEEDED = ("clarabel", "highspy", "scipy")


def read_matrix(given: Any) -> Any:
    """A finite float64 matrix. One of SciPy's stays sparse."""
    if hasattr(given, "tocsr") and len(given.shape) == 2 and given.dtype.kind in "biuf":
        rows = given.tocsr().astype(np.float64)
        rows.sum_duplicates()
        for k in np.flatnonzero(~np.isfinite(rows.data)):
            i = np.searchsorted(rows.indptr, k, side="right") - 1
            raise ValueError(f"A must be finite; A[{i}, {rows.indices[k]}] is {rows.data[k]}")
        return rows
    rows = np.atleast_2d(real_array("A", given))
    require_finite("A", rows)
    return rows


def fits_densely(shape: tuple[int, ...]) -> bool:
    return _dense_work(shape) <= _HOPELESS and shape[0] * shape[1] <= _LARGEST_DENSE


def gather_rows(blocks: Sequence[Any], *, may_be_sparse: bool) -> Any:
    """One matrix: sparse if it may be, and if the dense form would be slow."""
    shape = sum(block.shape[0] for block in blocks), blocks[0].shape[1]
    if _dense_work(shape) <= _SLOW and fits_densely(shape):
        return stack_rows(blocks, is_sparse=False)
    nonzeros = sum(np.count_nonzero(b) if isinstance(b, np.ndarray) else b.nnz for b in blocks)
    is_sparse = nonzeros <= _SPARSE * shape[0] * shape[1]
    missing = [name for name in _NEEDED if not _is_installed(name)]
    if is_sparse and may_be_sparse and not missing:
        return stack_rows(blocks, is_sparse=True)
    if is_sparse and may_be_sparse and not fits_densely(shape):
        raise ImportError(
            f"{shape[0]} rows on {shape[1]} variables are too many for the dense form. The sparse "
            f"one needs {missing[0]}, which comes with the extras: install nsbundle[conic,lp]"
        )
    try:
        return stack_rows(blocks, is_sparse=False)
    except MemoryError:
        raise ValueError(
            f"{shape[0]} rows on {shape[1]} variables do not fit in memory as a full matrix. Only "
            "'auto' keeps them sparse, given subgradients."
        ) from None


def stack_rows(blocks: Sequence[Any], *, is_sparse: bool) -> Any:
    if not is_sparse:
        return stacked([*map(as_dense, blocks)])
    sparse = import_module("scipy.sparse")
    rows = stacked([*map(sparse.csr_array, blocks)])
    rows.sum_duplicates()
    return rows


def _dense_work(shape: tuple[int, ...]) -> float:
    rows, n = shape
    return float(n) * rows * min(rows, n)


def _is_installed(name: str) -> bool:
    try:
        return find_spec(name) is not None
    except ImportError:
        return False
