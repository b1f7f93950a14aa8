"""A function that is the largest of some smooth pieces."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector, describe, real_array
from nsbundle.core.oracles.precision import is_single

# The manual's IEXT: the largest piece, the largest magnitude, or the largest of the negatives.
LARGEST, MAGNITUDE, NEGATED = -1, 0, 1


@dataclass(frozen=True, eq=False)
class Pieces:
    """At one point."""

    values: Vector
    jacobian: Matrix
    iext: int = LARGEST
    has_single_values: bool = False  # They were returned in float32.
    has_single_slopes: bool = False
    has_one_slope: bool = False  # Only the largest piece's row is right.
    slope_errors: Vector | None = None  # Forward differences have these, variable by variable.

    def cut(self) -> tuple[float, Vector]:
        """The function's value and subgradient. Any NaN among the values is the largest."""
        k, sign = self._largest()
        return float(sign * self.values[k]), sign * self.jacobian[k]

    def with_subgradient(self, g: Vector) -> "Pieces":
        """Return them with the function's subgradient alone. It stands in every row."""
        jacobian = np.tile(self._largest()[1] * g, (self.values.size, 1))
        return replace(self, jacobian=jacobian, has_one_slope=True)

    def _largest(self) -> tuple[int, float]:
        is_negated = self.values < 0 if self.iext == MAGNITUDE else self.iext > 0
        signs = np.broadcast_to(np.where(is_negated, -1.0, 1.0), self.values.shape)
        k = int(np.argmax(signs * self.values))
        return k, signs[k]

    def slopes_by_part(self) -> Matrix:
        """The pieces make one part, so the whole Jacobian is one row."""
        return self.jacobian.reshape(1, -1)

    def fault(self) -> str:
        """A sentence on the first piece that is not finite."""
        is_finite = np.isfinite(self.values) & np.isfinite(self.jacobian).all(axis=1)
        return "" if is_finite.all() else f"Piece {np.argmin(is_finite)} was not finite."


class PieceReader:
    """Checks what ``pieces(x)`` returns, and that the count stays the same."""

    def __init__(self, iext: int, count: int = 0) -> None:
        self._iext, self.count = iext, count

    def __call__(self, answer: Any, n: int) -> Pieces:
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise TypeError(
                f"pieces must return a pair (values, Jacobian); got {describe(answer)}. "
                "If you have no Jacobian, pass jac='2-point'"
            )
        values = self._values(answer[0])
        dense = answer[1].toarray() if hasattr(answer[1], "toarray") else answer[1]
        jacobian = real_array("the pieces' Jacobian", dense)
        m = values.size
        if jacobian.ndim < 2 and 1 in (m, n) and jacobian.size == m * n:
            jacobian = jacobian.reshape(m, n)
        if jacobian.shape != (m, n):
            raise ValueError(
                f"the pieces' Jacobian must have shape ({m}, {n}), a row for each piece; "
                f"got shape {jacobian.shape}"
            )
        return Pieces(values, jacobian, self._iext, is_single(answer[0]), is_single(dense))

    def without_jacobian(self, answer: Any, n: int) -> Pieces:
        """Read values alone. The Jacobian is NaN until it has been differenced."""
        if has_jacobian(answer):
            raise TypeError("with jac='2-point', pieces must return only their values; got a pair")
        values = self._values(answer).copy()  # The function may use its buffer again.
        jacobian = np.broadcast_to(np.nan, (values.size, n))
        return Pieces(values, jacobian, self._iext, is_single(answer))

    def _values(self, given: Any) -> Vector:
        values = np.atleast_1d(real_array("the pieces' values", given))
        if values.ndim != 1 or values.size == 0:
            raise ValueError(f"the pieces' values must be a vector; got shape {values.shape}")
        if self.count not in (0, values.size):
            raise ValueError(f"there must be {self.count} pieces at every point; got {values.size}")
        self.count = values.size
        return values


def has_jacobian(answer: Any) -> bool:
    """Tell a pair (values, Jacobian) from two values."""
    is_pair = isinstance(answer, tuple | list) and len(answer) == 2
    return is_pair and (isinstance(answer[1], tuple | list) or getattr(answer[1], "ndim", 0) > 0)
