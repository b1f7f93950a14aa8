"""How many digits a function's values have."""

from collections.abc import Callable

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector

_ROUNDING = 2.0**-53
_LEAST = 1e-290  # leaves room above underflow
# Uneven, so that a staircase cannot look straight.
_PLACES = np.cumsum(1 + np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23]) % 1) / 13
_LARGEST_SHARE = 100


def rounding_of(values: Vector, slopes: Matrix, x: Vector) -> Vector:
    """The error that double precision leaves in each value, through x as well."""
    error: Vector = _ROUNDING * (abs(values) + abs(slopes) @ abs(x)) + _LEAST
    return error


def measure_noise(
    values_at: Callable[[Vector], Vector], x: Vector, line: Vector, share: float
) -> Vector:
    """Of each value, on a share of a line from x.

    Rounded values can stand still for all of that, so the share grows until they move.
    """
    while True:
        rises = np.diff([values_at(x + share * t * line) for t in _PLACES], axis=0)
        if 2 * np.count_nonzero(rises.any(axis=1)) >= len(rises) or not 0 < share < _LARGEST_SHARE:
            break
        share = max(3 * share, np.sqrt(share))
    noise = np.fmax(_stray(rises), _grain(rises) / 2)
    return np.where(np.isfinite(noise) & (noise > 0), noise, 0.0)


def _stray(rises: Matrix) -> Vector:
    """How far the values lie to both sides of their chords. A kink or a curve keeps to one."""
    gaps = np.diff(_PLACES)[:, None]
    strays = (rises[:-1] * gaps[1:] - rises[1:] * gaps[:-1]) / (gaps[1:] + gaps[:-1])
    stray: Vector = np.minimum(strays.max(axis=0), -strays.min(axis=0))
    return stray


def _grain(rises: Matrix) -> Vector:
    """The smallest rise, if several others are whole multiples of it."""
    smallest = np.where(rises == 0, np.inf, abs(rises)).min(axis=0)
    is_whole = (abs(rises / smallest - np.round(rises / smallest)) < 1e-3).all(axis=0)
    return np.where(is_whole & (np.count_nonzero(rises, axis=0) > 3), smallest, 0.0)
