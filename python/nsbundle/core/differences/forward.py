"""Plain forward differences, for the smooth pieces of a maximum. They cost n + 1 calls.

A variable's *grain* is the move that changes the pieces by as much as their noise. Each step is the
same multiple of its grain. That multiple is adjusted until the errors of truncation are about as
large as the noise, which one more call in each round measures.
"""

from typing import NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Indices, Matrix, Vector
from nsbundle.core.differences.noise import rounding_of
from nsbundle.core.differences.stencil import Values

_LARGEST_MULTIPLE, _LEAST_MULTIPLE = 1e8, 1e3  # Pieces that need less than the least are too rough.
# A grain shrinks at once, but grows by at most this factor a round. Otherwise it would become huge
# where a slope passes through zero.
_GROWTH = 1.3
_RECOVERY = 2.0  # After a good check the multiple grows by this, and the noise may fall by it.
_LEEWAY = 100  # A step must change the pieces by this times the noise, but not this times its aim.
_EXPLAINED = 10  # The check may miss by this times the noise.
_NEAR = 0.01  # At this share of a step, truncation no longer shows, but noise does.
_MOST_TRIES = 4


class Slopes(NamedTuple):
    jacobian: Matrix
    errors: Vector  # The slopes along each variable may be wrong by this much.


class _Base(NamedTuple):
    fun: Values
    x: Vector
    values: Vector
    leading: Indices  # These are the pieces that matter.

    def miss(self, jacobian: Matrix, move: Vector) -> float:
        y = self.x + move
        return float(abs(self.fun(y) - self.values - jacobian @ (y - self.x))[self.leading].max())


class ForwardDifferences:
    def __init__(self, lower: Vector, upper: Vector) -> None:
        self._lower, self._upper = lower, upper
        self._grains = np.empty(0)
        self._has_acted = np.zeros(lower.size, bool)  # Some step has clearly changed the pieces.
        self._multiple = _LARGEST_MULTIPLE
        self._roughness = 1.0  # The noise has been measured as this times the rounding error.
        self._may_grow = True
        self._jacobian = np.empty((0, 0))
        self._random = np.random.default_rng(0)

    def estimate(self, fun: Values, x: Vector, values: Vector, heights: Vector) -> Slopes | None:
        """Return None if the pieces are too rough. Those with the greatest `heights` lead."""
        if not self._grains.size:
            self._grains = np.where(x == 0, 1, abs(x)) / _LARGEST_MULTIPLE**2
            self._jacobian = np.zeros((values.size, x.size))
        base = _Base(fun, x, values, np.argsort(-heights)[: x.size + 1].astype(np.int32))
        rounding = float(rounding_of(values, self._jacobian, x)[base.leading].max())
        for _ in range(_MOST_TRIES):
            noise = rounding * self._roughness
            jacobian, moves = np.zeros((values.size, x.size)), np.zeros(x.size)
            for i in np.flatnonzero(self._lower < self._upper).tolist():
                moves[i], changes = self._step_along(i, base, noise)
                jacobian[:, i] = changes / moves[i]
            aim = self._multiple * noise
            miss = self._check(base, jacobian, moves, noise)
            if not self._multiple >= _LEAST_MULTIPLE:
                break
            if _LEAST_MULTIPLE * miss <= _EXPLAINED * aim:
                self._jacobian = jacobian
                return Slopes(jacobian, max(miss, noise) / np.where(moves == 0, np.inf, abs(moves)))
        return None

    def _step_along(self, i: int, base: _Base, noise: float) -> tuple[float, Vector]:
        """Return the move of variable i, towards its farther bound, and the pieces' changes."""
        x, lower, upper = base.x, self._lower[i], self._upper[i]
        way = 1 if upper - x[i] >= x[i] - lower else -1
        shortest = np.spacing(abs(x[i]))
        longest = max(abs(x[i]), 1) / np.sqrt(self._multiple)  # It may have no effect at all.
        for _ in range(_MOST_TRIES):
            step = np.clip(self._multiple * self._grains[i], shortest, longest)
            y = x.copy()
            y[i] = np.clip(x[i] + way * step, lower, upper)
            changes = base.fun(y) - base.values
            change = abs(changes[base.leading]).max() / noise
            is_long = change > _LEEWAY * self._multiple and step > shortest
            self._has_acted[i] |= change >= _LEEWAY
            is_lost = not self._has_acted[i] and step < longest
            growth = _LEEWAY if is_lost else _GROWTH if self._may_grow else 1
            self._grains[i] = step * np.fmin(1 / change, growth / self._multiple)
            if not (is_long or is_lost):
                break
        return float(y[i] - x[i]), changes

    def _check(self, base: _Base, jacobian: Matrix, moves: Vector, noise: float) -> float:
        """Return by how much the slopes miss a point among the steps, and adapt the next steps."""
        move = moves * self._random.random(moves.size) / np.sqrt(moves.size)
        miss = base.miss(jacobian, move)
        self._may_grow = miss <= noise
        if miss <= _EXPLAINED * noise:
            self._multiple = min(_RECOVERY * self._multiple, _LARGEST_MULTIPLE)
            if _LEEWAY * miss < noise and self._roughness > _RECOVERY:
                self._roughness /= _RECOVERY
                self._grains /= _RECOVERY
            return miss
        if base.miss(jacobian, _NEAR * move) > _EXPLAINED * _NEAR * miss:
            self._roughness *= miss / noise
            self._grains *= miss / noise
        # Truncation grows as the square of the step, so either cause calls for the same change.
        self._multiple *= np.sqrt(noise / miss)
        return miss
