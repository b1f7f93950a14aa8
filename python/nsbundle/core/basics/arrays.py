"""Turning what users pass into float64 arrays, or into an error that says what was wrong."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]


def describe(value: object) -> str:
    """A few words on a value, for the end of an error message."""
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with shape {value.shape}"
    if isinstance(value, tuple | list):
        return f"a {type(value).__name__} of length {len(value)}"
    text = repr(value)
    return text if len(text) <= 40 else f"a {type(value).__name__}"


def real_array(name: str, value: Any) -> NDArray[np.float64]:
    """A new C-ordered float64 array of any shape. A matrix in any other form becomes dense."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    elif hasattr(value, "matmat"):  # SciPy's LinearOperator
        value = value.matmat(np.eye(value.shape[1]))
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array; got {describe(value)}") from None
    if array.dtype == object and all(isinstance(entry, Real) for entry in array.flat):
        array = array.astype(np.float64)  # as from a DataFrame with columns of several types
    if array.dtype.kind not in "biuf":
        came = describe(array if array.ndim else value)
        raise TypeError(f"{name} must hold real numbers; got {came}")
    array = array.astype(np.float64, order="C")
    if hasattr(value, "filled"):  # What lies under a mask is no value.
        array[np.ma.getmaskarray(value)] = np.nan
    return array


def require_finite(name: str, array: NDArray[np.float64]) -> None:
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(array))[0])
        index = ", ".join(map(str, where))
        raise ValueError(f"{name} must be finite; {name}[{index}] is {array[where]}")


def as_point(name: str, value: object) -> Vector:
    """A new, finite, non-empty vector. A scalar is a vector of length one."""
    point = np.atleast_1d(real_array(name, value))
    if point.ndim != 1 or point.size == 0:
        raise ValueError(
            f"{name} must be a vector with at least one entry; got shape {point.shape}"
        )
    require_finite(name, point)
    return point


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


def read_sides(name: str, lb: object, ub: object, size: int) -> tuple[Vector, Vector]:
    lower = read_limits(f"the lower limits of {name}", lb, size, -np.inf)
    upper = read_limits(f"the upper limits of {name}", ub, size, np.inf)
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise ValueError(f"the limits of {name} contain NaN; use None or inf for an open end")
    return lower, upper


def unpack_symmetric(packed: Vector, n: int) -> Matrix:
    """The square matrix whose lower triangle, row by row, is `packed`."""
    square, (rows, columns) = np.empty((n, n)), np.tril_indices(n)
    square[rows, columns] = square[columns, rows] = packed
    return square


def variable_sizes(x: Vector, x0: Vector) -> Vector:
    """A variable that is near zero counts as being like the others at the start."""
    return np.maximum(abs(x), min(float(abs(x0).max()), 1.0) or 1.0)
