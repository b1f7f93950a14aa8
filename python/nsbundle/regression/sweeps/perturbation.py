"""The noise by which reruns show what rounding can do to a solve."""

import math
from collections.abc import Iterator

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector

# Units in the last place, for the reruns in turn. The larger ones bring out near-ties that a
# single unit would tip only now and then.
_LEVELS = (1, 1024, 4, 64, 1, 16384, 16, 256, 2, 4096)
_LEVEL_OF_X = 4  # at most
_EPSILON = float(np.finfo(float).eps)
_NUMBERS = 512  # drawn at a time


class Noise:
    def __init__(self, rerun: int, n: int) -> None:
        self._level = _LEVELS[rerun % len(_LEVELS)]
        self._draws = self._draw(np.random.default_rng(rerun), n)
        self._first = math.nan
        self._share, self._factors = 0.0, np.ones(n)

    def _draw(self, random: np.random.Generator, n: int) -> Iterator[tuple[float, Vector, Vector]]:
        while True:
            shares = random.uniform(-1, 1, (_NUMBERS // n + 1, 2 * n + 1))
            of_x = 1 + _EPSILON * min(2 * self._level, _LEVEL_OF_X) * shares[:, 1 : n + 1]
            of_g = 1 + _EPSILON * self._level * shares[:, n + 1 :]
            yield from zip(shares[:, 0].tolist(), of_x, of_g, strict=True)

    def move(self, x: Vector) -> Vector:
        """The point to evaluate in place of x. On a kink, that decides which piece answers."""
        self._share, factors, self._factors = next(self._draws)
        return x * factors

    def add_to(self, value: float, subgradient: Vector) -> tuple[float, Vector]:
        """An offset in f gets one unit only, lest it hide what the solver does."""
        if not math.isfinite(value):
            return value, subgradient.copy()
        if math.isnan(self._first):
            self._first = value
        size = abs(value) + (self._level - 1) * min(abs(value), abs(value - self._first))
        return value + _EPSILON * self._share * size, subgradient * self._factors

    def add_to_pieces(self, values: Vector, jacobian: Matrix) -> tuple[Vector, Matrix]:
        """Each piece by its own share, so that ties between them can tip."""
        shares = np.cos(np.pi * self._share * np.arange(1, values.size + 1))
        return values * (1 + _EPSILON * self._level * shares), jacobian * self._factors
