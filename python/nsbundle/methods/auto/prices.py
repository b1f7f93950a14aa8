"""The prices of the nonlinear constraints. Every engine minimises the *penalty function*

    f + sum of r_k v_k,

where v_k is the violation of constraint k, and r_k its price. On the feasible set that is f, so a
lower bound on it is one on f there. Its minimum is feasible if each price is above the multiplier.

A constraint has an *entry* c_i <= 0 for each of its finite limits, so an equality has two.
"""

import numpy as np

from nsbundle.core.basics.arrays import Indices, Mask, Vector
from nsbundle.methods.script import Point, Solve

RISE = 10.0  # A price that is too low is multiplied by this.
_FIRST_MARGIN = 2.0  # A price begins at this multiple of a guess at the multiplier.
_MARGIN = 4.0  # Later it is set to this multiple of the multiplier, or of the guess.
_EXCESS = 3.0  # It is lowered to that once it is higher by this factor.
_FAR_EXCESS = 25.0  # No proof is accepted while it is higher by this factor.
_REACHED = 0.999  # A multiplier of this share of the price has reached it.
_LEAST_SHARE = 0.01  # A multiplier counts as at least this share of the guess.


class Prices:
    """`values` has one for each constraint. It is empty before the first finite point."""

    def __init__(self, solve: Solve) -> None:
        self._solve = solve
        self.values: Vector = np.empty(0)
        self.constraint_of: Indices = np.empty(0, np.int32)  # There is one for each entry.

    def begin_at(self, point: Point) -> None:
        _, numbers = np.unique(self._solve.constraint_numbers, return_inverse=True)
        self.constraint_of = numbers.astype(np.int32)
        self.values = _FIRST_MARGIN * self.guesses(point)

    @property
    def by_entry(self) -> Vector:
        return self.values[self.constraint_of]

    def largest(self, by_entry: Vector) -> Vector:
        """Return the largest number among each constraint's entries, or zero if that is more."""
        largest = np.zeros(self.constraint_of.max(initial=-1) + 1)
        np.maximum.at(largest, self.constraint_of, by_entry)
        return largest

    def net(self, multipliers: Vector) -> Vector:
        """Return the magnitude of each constraint's multiplier. Its entries' are opposed."""
        # For two entries, 2 max(a, b) - (a + b) is |a - b|.
        net: Vector = 2 * self.largest(multipliers) - np.bincount(self.constraint_of, multipliers)
        return net

    def are_reached_by(self, multipliers: Vector) -> Mask:
        """A multiplier cannot exceed its price. If it reaches it, the constraint is violated."""
        return self.net(multipliers) > _REACHED * self.values

    def penalised(self, point: Point) -> float:
        """Return the penalty function's value."""
        return point.f + float(self.values @ self.largest(point.c)) if self.values.size else point.f

    def are_left_behind(self, point: Point, origin: Point) -> Mask:
        """Say which violations have grown by more than the constraint varies over x's size.

        Far from the feasible set f may fall faster than the penalty rises, whatever the prices.
        """
        if not self.values.size:
            return np.empty(0, bool)
        return self.largest(point.c) > self.largest(origin.c) + self._scales(origin)

    def guesses(self, point: Point) -> Vector:
        """Guess each multiplier, as the ratio of f's variation over x's size to the constraint's.

        At a minimum the two gradients balance in each variable. So the constraint's variation is
        taken only over the variables that f depends on, unless it depends on none of those. In
        min t subject to c(x) <= t, the guess is then right whatever c is.
        """
        sizes = self._solve.sizes(point.x)
        variation = float(abs(point.g) @ sizes) or abs(point.f) or 1
        shared = abs(point.jacobian) @ (sizes * (point.g != 0))
        scales = self.largest(np.where(shared > 0, shared + np.maximum(-point.c, 0), 0))
        return variation / np.where(scales > 0, scales, self._scales(point))

    def raise_for(self, is_low: Mask, point: Point) -> None:
        """Raise these prices after a run that has ended at this point."""
        raised = np.maximum(RISE * self.values, _FIRST_MARGIN * self.guesses(point))
        self.values = np.where(is_low, raised, self.values)

    def lowered(self, point: Point, multipliers: Vector) -> Vector:
        """Return the prices without any great excess over these multipliers of the entries.

        A high price drowns f in the constraint's rounding errors, and shortens the steps along it.
        """
        net, guesses = self.net(multipliers), self.guesses(point)
        enough = _MARGIN * np.where(net > 0, np.maximum(net, _LEAST_SHARE * guesses), guesses)
        return np.where(self.values > _EXCESS * enough, enough, self.values)

    def are_far_too_high(self, point: Point, multipliers: Vector) -> bool:
        """Say whether an active constraint's price is far above what it needs to be."""
        is_high = self.values > _FAR_EXCESS * self.lowered(point, multipliers)
        return bool((is_high & (self.net(multipliers) > 0)).any())

    def _scales(self, point: Point) -> Vector:
        """Return how much each constraint varies over x's size."""
        scales = self.largest(abs(point.jacobian) @ self._solve.sizes(point.x) + abs(point.c))
        return np.where(scales > 0, scales, 1)
