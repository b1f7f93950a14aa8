"""The directions in which to difference a function, fitted to the subgradients that it has had."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from nsbundle.core.basics.arrays import Matrix, Vector

Mask = NDArray[np.bool_]

_MOST_MIXED = 1000  # variables; beyond that, the vectors stay on the axes
_WORTH_SWAPPING = 3  # a gain in volume
_LARGEST_STRETCH = 1e3  # of a vector, in a turn; only values can show that more is safe


class Directions:
    """A basis, each of whose vectors the caller scales so that f changes along it by as much.

    If two columns of a fit are nearly parallel, as an intercept and a timestamp are, their
    derivatives agree to more digits than differences have. Only a long step along the direction
    between them shows the slope there. So the basis turns until the slopes are uncorrelated.
    """

    def __init__(self, lengths: Vector, lower: Vector, upper: Vector) -> None:
        self._lower, self._upper = lower, upper
        self.widths = upper - lower
        self.axes = lengths  # scaled in the same way
        self._vectors: Matrix = lengths  # one to a row; on the axes, only the diagonal
        self._held = np.full(lengths.size, -1)  # the variable that a vector alone may move, if any

    @property
    def _on_axes(self) -> bool:
        return self._vectors.ndim == 1

    @property
    def can_turn(self) -> bool:
        return 1 < self.axes.size <= _MOST_MIXED

    @property
    def vectors(self) -> Matrix:
        return np.diag(self._vectors) if self._on_axes else self._vectors

    def growth_since(self, before: Matrix) -> float:
        """The largest coordinate that a vector has in an earlier basis."""
        duals = self._solve(before / self.axes, np.eye(len(before)))
        return float(abs(duals @ (self.vectors / self.axes).T).max())

    def combine(self, weights: Vector) -> Vector:
        return weights * self._vectors if self._on_axes else weights @ self._vectors

    def fit(self, length_along: Callable[[Vector], float]) -> None:
        """Scale the axes and the vectors, and keep those that span the largest volume.

        That repairs a basis which was turned where f had another shape.
        """
        n = self.axes.size
        self.axes = self.axes * [length_along(self.axes * (np.arange(n) == k)) for k in range(n)]
        if self._on_axes:
            self._vectors = self.axes
            return
        self._vectors *= [[length_along(vector)] for vector in self._vectors]
        places = self.subgradients(self._vectors / self.axes, np.eye(n))  # a column for each axis
        if not np.isfinite(places).all():
            self._vectors = self.axes
            return
        for _ in range(n):
            k, axis = np.unravel_index(np.argmax(abs(places)), places.shape)
            if abs(places[k, axis]) < _WORTH_SWAPPING:
                break
            row = places[k] / places[k, axis]
            places -= np.outer(places[:, axis], row)
            places[k], self._vectors[k], self._held[:] = row, self.axes * (np.arange(n) == axis), -1

    def shorten(self, longest: float) -> None:
        """Each direction that is longer than so many axes, without loss to those mixed with it."""
        if self._on_axes or not (np.linalg.norm(self._vectors / self.axes, axis=1) > longest).any():
            return
        rotation, lengths, _ = np.linalg.svd(self._vectors / self.axes)
        self._vectors = np.fmin(longest / lengths, 1)[:, None] * (rotation.T @ self._vectors)
        self._held[:] = -1

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self._lower), self._upper)

    def ends(self, base: Vector, weights: Vector) -> tuple[Iterable[Vector], Matrix]:
        """Of a step along each vector; and those steps, as rounding and the bounds leave them."""
        if not self._on_axes:
            ends = self.clip(base + weights[:, None] * self._vectors)
            return ends, ends - base
        step = self.combine(weights)
        moved = self.clip(base + np.copysign(np.maximum(abs(step), np.spacing(abs(base))), step))
        places = np.arange(base.size)
        return (np.where(places == k, moved, base) for k in places), moved - base

    def subgradients(self, steps: Matrix, changes: Matrix) -> Matrix:
        """One for each column of changes, or NaN if the steps are not independent."""
        return changes.T / steps if self._on_axes else self._solve(steps, changes)

    def sensitivity(self, steps: Matrix) -> Vector:
        """How much each slope changes, if each step's change is wrong by about 1."""
        if self._on_axes:
            return 1 / abs(steps)
        norms: Vector = np.linalg.norm(self._solve(steps, np.eye(len(steps))), axis=0)
        return norms

    @staticmethod
    def _solve(steps: Matrix, changes: Matrix) -> Matrix:
        units = abs(steps).max(axis=0)
        sizes = abs(steps / units).max(axis=1, keepdims=True)
        try:
            solution: Matrix = np.linalg.solve(steps / units / sizes, changes / sizes).T / units
        except np.linalg.LinAlgError:
            solution = np.full(changes.T.shape, np.nan)
        return solution

    def inward(self, x: Vector, share: float) -> Vector:
        """For each vector, the way to go if a share of it would meet a bound; otherwise zero."""
        extents = abs(self._vectors if self._on_axes else abs(self._vectors).max(axis=0))
        above, below = self._upper - x, x - self._lower
        ways = np.where(above >= below, 1.0, -1.0) * (np.minimum(above, below) < share * extents)
        if self._on_axes:
            return ways
        for variable in np.setdiff1d(np.flatnonzero(ways), self._held):
            self._hold(variable)
        return np.where(self._held >= 0, ways[self._held], 0.0)

    def _hold(self, variable: int) -> None:
        """By Gaussian elimination, leave the variable to one vector, which raises it."""
        moves = self._vectors[:, variable].copy()
        k = np.argmax(np.where(self._held < 0, abs(moves), -1))
        if moves[k] == 0:
            return
        pivot = self._vectors[k] * np.sign(moves[k])
        self._vectors -= np.outer(moves / pivot[variable], pivot)
        self._vectors[:, variable] = 0
        self._vectors[k], self._held[k] = pivot, variable

    def turn(self, subgradients: Matrix) -> None:
        """To the principal axes of their slopes."""
        rows, vectors = subgradients[abs(subgradients).max(axis=1) > 0], self.vectors
        if not rows.size:
            return
        slopes = rows @ vectors.T
        slopes /= abs(slopes).max(axis=1, keepdims=True)  # lest a huge one hide the others
        if np.isfinite(slopes).all():
            spreads, axes = np.linalg.eigh(slopes.T @ slopes / len(slopes))
            stretch = 1 / np.sqrt(np.maximum(spreads, _LARGEST_STRETCH**-2))
            self._vectors = stretch[:, None] * (axes.T @ vectors)
            self._held[:] = -1
