"""Whether a function answers in double precision or in single. The driver keeps the one record."""

import math
from typing import Any, NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Mask, Vector
from nsbundle.core.oracles.slopes import Rows, or_by_row

DOUBLE_EPSILON, SINGLE_EPSILON = 2.0**-52, 2.0**-23
# A float32 has 24 significant bits. A number with 16 or fewer is far more likely to be exact.
_BEYOND_SINGLE, _BEYOND_SHORT = 2 ** (53 - 24) - 1, 2 ** (53 - 16) - 1


class Precision(NamedTuple):
    """What a method may assume of the answers so far."""

    value_epsilon: float = DOUBLE_EPSILON  # This is the relative spacing of the values.
    slope_epsilon: float = 0.0  # This is float32's, if the subgradients are rounded to that.
    # The subgradients fit in float32, so they may have been rounded to it and cast up again.
    slopes_fit_single: bool = False


def is_single(given: Any) -> bool:
    """Say whether a number or an array, as the user returned it, has a type below float64."""
    if isinstance(given, float):
        return False
    dtype = getattr(given, "dtype", None)
    if not isinstance(dtype, np.dtype):
        dtype = np.asarray(given).dtype
    return bool(dtype.kind == "f" and dtype.itemsize < 8)


def fits_single(rows: Rows) -> Mask:
    """Say for each row whether all of its entries fit in float32's digits."""
    fits: Mask = _bits_by_row(rows) & _BEYOND_SINGLE == 0
    return fits


class PrecisionRecord:
    """The type of an answer settles its precision. Digits can only raise a suspicion.

    Values that all fit in float32 are taken for that, which costs little if they are exact.
    Subgradients that fit may well be exact, as those of a fit to whole numbers are. So they are
    taken for float32 only if the values are, and otherwise the certifier tests them.
    """

    def __init__(self) -> None:
        self.precision = Precision()
        self.next_reading = 0.0  # The digits are read again after this many evaluations.
        self._has_single_values = self._has_single_slopes = False
        # The bits of all the values so far are joined by "or", and so are those of all the slopes.
        self._value_bits = self._slope_bits = 0
        self._bits_by_part: Any = 0
        self._has_fractions: Any = False
        self._some_part_fits = False

    def note_types(self, has_single_values: bool, has_single_slopes: bool) -> bool:
        """Note which of an answer's numbers came as float32. Return whether `precision` changed."""
        is_new_for_values = has_single_values and not self._has_single_values
        is_new_for_slopes = has_single_slopes and not self._has_single_slopes
        self._has_single_values |= has_single_values
        self._has_single_slopes |= has_single_slopes
        return (is_new_for_values or is_new_for_slopes) and self._update()

    def read_digits(self, count: int, values: Vector, slopes: Rows) -> bool:
        """Read the answer that follows `count` others. Return whether `precision` changed.

        `slopes` has a row for each part. Only the 1st, 2nd, 6th, 22nd, ... answers are read,
        until the values and every part's slopes have needed more digits than float32 has.
        """
        bits_by_part = _bits_by_row(slopes)
        self._value_bits |= int(_bits_by_row(values))
        self._slope_bits |= int(np.bitwise_or.reduce(bits_by_part))
        may_be_single = not (
            self._value_bits & _BEYOND_SINGLE and self._slope_bits & _BEYOND_SINGLE
        )
        if bits_by_part.size > 1:
            self._bits_by_part = self._bits_by_part | bits_by_part
            has_fractions = or_by_row(slopes, lambda entries: entries != np.floor(entries))
            self._has_fractions = self._has_fractions | has_fractions
            # One part of many may have a short whole number by chance, but hardly a short fraction.
            self._some_part_fits = (_looks_single(self._bits_by_part) & self._has_fractions).any()
            may_be_single = may_be_single or not (self._bits_by_part & _BEYOND_SINGLE).all()
        self.next_reading = 4 * count + 1 if may_be_single else math.inf
        return self._update()

    def _update(self) -> bool:
        values_are_single = self._has_single_values or _looks_single(self._value_bits)
        slopes_fit = _looks_single(self._slope_bits) or bool(self._some_part_fits)
        # Short numbers, such as signs, are taken for exact even if their type is float32.
        is_typed = self._has_single_slopes and self._slope_bits & _BEYOND_SHORT
        before = self.precision
        self.precision = Precision(
            SINGLE_EPSILON if values_are_single else DOUBLE_EPSILON,
            SINGLE_EPSILON if is_typed or (slopes_fit and values_are_single) else 0.0,
            slopes_fit or self._has_single_slopes,
        )
        return self.precision != before


def _bits_by_row(numbers: Rows) -> Any:
    return or_by_row(numbers, lambda entries: entries.view(np.int64))


def _looks_single(bits: Any) -> Any:
    """Say whether these joined bits have more significant ones than 16, and no more than 24."""
    return (bits & _BEYOND_SINGLE == 0) & (bits & _BEYOND_SHORT != 0)
