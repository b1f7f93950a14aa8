"""How many digits a function's values have."""

from collections.abc import Callable

import numpy as np

from nsbundle.core.arrays import Matrix, Vector

_ROUNDING = 2.0**-53
_LEAST = 1e-290  # leaves room above underflow
# Uneven, so that a staircase cannot look straight.
_PLACES = np.cumsum(1 + np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23]) % 1) / 13
_LENGTHENING, _MOST_LINES = 10.0, 12


def rounding_of(values: Vector, slopes: Matrix, x: Vector) -> Vector:
    """The error that double precision leaves in each value, through x as well."""
    error: Vector = _ROUNDING * (abs(values) + abs(slopes) @ abs(x)) + _LEAST
    return error


def measure_noise(values_at: Callable[[Vector], Vector], x: Vector, line: Vector) -> Vector:
    """How far each value strays to both sides of its chords, on a short line from x.

    A kink or a curve strays to one side only. Rounded values can stand still for the whole
    length, so the line grows until they move.
    """
    for length in _LENGTHENING ** np.arange(_MOST_LINES):
        values = np.array([values_at(x + t * line) for t in length * _PLACES])
        if 2 * np.count_nonzero(np.diff(values, axis=0).any(axis=1)) > _PLACES.size:
            break
    gaps, rises = np.diff(_PLACES)[:, None], np.diff(values, axis=0)
    strays = (rises[:-1] * gaps[1:] - rises[1:] * gaps[:-1]) / (gaps[1:] + gaps[:-1])
    noise = np.minimum(strays.max(axis=0), -strays.min(axis=0))
    return np.where(np.isfinite(noise) & (noise > 0), noise, 0.0)
