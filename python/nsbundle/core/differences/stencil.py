"""One set of difference steps, fitted to a function's shape and noise, and the slopes it gives.

The *reach* is the change in f over which a subgradient must hold. Each vector of the basis is as
long as it takes to change f by that much, and a step is a share of it: the share that makes the
change the geometric mean of reach and noise.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.differences.directions import Directions, Mask
from nsbundle.core.differences.noise import measure_noise, rounding_of

Values = Callable[[Vector], Vector]

# The reach, and the change that a step makes, are at least these multiples of the noise.
_LEAST_REACH, _LEAST_CHANGE = 300, 30
_LEEWAY = 30  # The steps are fitted again if their change misses its aim by this factor.
_NEAR_ENOUGH = 3  # A fit ends within this factor of its aim.
_SHORTENINGS = (1, 3, 9, 27)  # Each attempt divides the steps by one of these.
_GOOD = 1e-3  # An attempt whose error is this share of the aim is the last.
# The base lies up to 20 steps a variable from x, so that the steps seldom cross the n kinks there.
# But it lies within this share of the reach.
_SHIFT, _SHIFT_SHARE = 20, 0.3
_MARGIN = 5  # A cut's uncertainty covers its slopes' errors over this many reaches.
_MOST_SURVEYS = 10  # Each survey in a row gains at least a digit, of the sixteen that there are.
_WORTH_SURVEYING = 10  # Another follows if a vector has grown by this factor.
_FARTHEST = 1e15  # A vector along which f does not change grows to this times |x|, or times 1.


class Estimate(NamedTuple):
    subgradients: Matrix  # one for each value
    uncertainties: Vector  # how far each one's cut may be above its function
    slope_errors: Matrix  # how wrong the noise may have made each entry of the subgradients

    @staticmethod
    def filled(count: int, n: int, slope: float, error: float) -> "Estimate":
        return Estimate(
            np.full((count, n), slope), np.full(count, error), np.full((count, n), error)
        )


class Query(NamedTuple):
    values_at: Values
    x: Vector
    values: Vector
    reach: Vector
    rows: Mask  # Only these of the values matter.
    verifies: bool  # The subgradients check a proof, so no slope may go unseen.


class Stencil:
    def __init__(self, directions: Directions, count: int) -> None:
        self._directions = directions
        self._random = np.random.default_rng(0)
        self._age = 0  # estimates since the basis last turned
        self._period = directions.axes.size + 3
        self._seen: deque[Matrix] = deque(maxlen=self._period)  # the latest subgradients
        self._was_verifying = False
        # Of the last fit: the reach that was asked for, the one that the noise allowed, the
        # steepest slopes within that, and the noise that showed.
        self._asked = self._reach = self._measured = np.zeros(count)
        self._slopes = np.zeros((count, directions.axes.size))

    def estimate(self, query: Query) -> tuple[Estimate, Mask]:
        """Return the estimate, and which of the values the steps were too short to change."""
        n, rows = query.x.size, query.rows
        is_fitted = self._refresh(query)
        best = Estimate.filled(rows.size, n, np.nan, np.inf)
        is_lost = np.zeros(rows.size, dtype=bool)
        for shortening in _SHORTENINGS:
            noise = self._noise(query)
            reach = np.maximum(query.reach, _LEAST_REACH * noise)
            share, shift = self._share_and_shift(noise, reach, rows, shortening)
            aim, unavoidable = share * self._reach, np.sqrt(n) * noise
            g, change, miss, defect, sensitivity = self._attempt(query, share, shift)
            if not is_fitted and not _is_within(_LEEWAY, (change / aim)[rows].max()):
                self._adapt(query)
                is_fitted = True
                continue
            uncertainties = defect + _MARGIN * reach * np.maximum(miss, unavoidable) / aim
            better = uncertainties < best.uncertainties
            best.subgradients[better], best.uncertainties[better] = g[better], uncertainties[better]
            best.slope_errors[better] = np.outer(np.maximum(miss / np.sqrt(n), noise), sensitivity)[
                better
            ]
            is_lost[better] = (change < _LEAST_CHANGE * noise)[better]
            if (miss <= _NEAR_ENOUGH * unavoidable + _GOOD * aim)[rows].all():
                break
        if self._directions.can_turn:
            self._seen.append(np.where(rows[:, None], best.subgradients, 0))
        return best, is_lost

    def _refresh(self, query: Query) -> bool:
        """Fit the steps, if there are enough subgradients to turn them or the reach has changed."""
        self._age = (self._age + 1) % self._period
        if self._age == 0 and self._seen:
            self._directions.turn(np.vstack(self._seen))
        begins_to_verify, self._was_verifying = query.verifies > self._was_verifying, query.verifies
        if not _is_within(_LEEWAY**2, (query.reach / self._asked)[query.rows]):
            self._slopes, self._measured = np.zeros_like(self._slopes), np.zeros_like(self._reach)
        elif self._age > 0 and not begins_to_verify:
            return False
        self._adapt(query)
        return True

    def _adapt(self, query: Query) -> None:
        self._fit(query)
        has_turned = self._age == 0 and bool(self._seen)
        if self._directions.can_turn and (query.verifies or (has_turned and self._is_blind(query))):
            self._survey(query)

    def _is_blind(self, query: Query) -> bool:
        """Whether the subgradients have no slope along some vector that a step could tell."""
        noise = self._noise(query)
        share, _ = self._share_and_shift(noise, self._reach, query.rows)
        changes = share * abs(np.array(self._seen) @ self._directions.vectors.T).max(axis=0)
        return bool((changes < _LEAST_CHANGE * noise[:, None]).all(axis=0).any())

    def _survey(self, query: Query) -> None:
        """Turn to the subgradients beyond the vectors' ends, for as long as that lengthens them.

        A kink that no subgradient has shown can cut every vector short, and so hide a slope that
        runs beside it.
        """
        directions, rows = self._directions, query.rows

        def rise(there: Query) -> float:
            return float(((there.values - query.values) / self._reach)[rows].max())

        def beside(step: Vector) -> Query:
            end = directions.clip(query.x + _NEAR_ENOUGH * step)
            return query._replace(x=end, values=query.values_at(end))

        for _ in range(_MOST_SURVEYS):
            before = directions.vectors.copy()
            share, _ = self._share_and_shift(self._noise(query), self._reach, rows)
            ends = (max(beside(vector), beside(-vector), key=rise) for vector in before)
            directions.turn(np.vstack([self._attempt(end, share, 1)[0][rows] for end in ends]))
            self._fit(query)
            if not directions.growth_since(before) > _WORTH_SURVEYING:
                break

    def _noise(self, query: Query) -> Vector:
        return np.maximum(rounding_of(query.values, self._slopes, query.x), self._measured)

    def _share_and_shift(
        self, noise: Vector, reach: Vector, rows: Mask, shortening: float = 1
    ) -> tuple[float, float]:
        """A step's share of its vector, and how many steps the base lies from x."""
        aim = np.maximum(np.sqrt(noise) * np.sqrt(reach) / shortening, _LEAST_CHANGE * noise)
        n = self._directions.axes.size
        shift = min(_SHIFT_SHARE * (reach / aim)[rows].min() / np.sqrt(n), _SHIFT * n)
        return (aim / self._reach)[rows].min(), max(shift, 1)

    def _attempt(
        self, query: Query, share: float, shift: float
    ) -> tuple[Matrix, Vector, Vector, Vector, Vector]:
        """Forward differences from a base beside x, since bundle methods land on kinks.

        With them come the largest change, and how far they miss the values behind the base and at
        x. For a convex function the first miss is at least the sum of the steps' errors. Last
        comes each slope's sensitivity to an error in the changes.
        """
        values_at, x, values = query[:3]
        directions, root_n = self._directions, np.sqrt(x.size)
        ways = share * self._ways(x, 10 * share * shift * root_n)
        weights = ways * (1 + shift * self._random.random(x.size))
        base = directions.clip(x + directions.combine(weights))
        at_base = values_at(base)
        if not np.isfinite(at_base).all():
            base, at_base = x, values
        ends, steps = directions.ends(base, ways)
        changes = np.array([values_at(end) for end in ends]) - at_base
        largest = abs(changes).max(axis=0)
        # Differences that are all lost must not read as zero, which a solver takes for a proof.
        grain = np.maximum(np.spacing(abs(values)), self._measured)
        changes += (largest <= grain) * grain * self._random.uniform(-1, 1, changes.shape)
        g = directions.subgradients(steps, changes)
        behind = directions.clip(base - directions.combine(ways) / root_n)
        miss = root_n * abs(values_at(behind) - at_base - g @ (behind - base))
        defect = abs(values - at_base - g @ (x - base))
        return g, largest, miss, defect, directions.sensitivity(steps)

    def _ways(self, x: Vector, share: float) -> Vector:
        """Either way at random, or inward if that share of a vector would meet a bound."""
        inward = self._directions.inward(x, min(share, 1))
        return np.where(inward == 0, np.sign(self._random.random(x.size) - 0.5), inward)

    def _fit(self, query: Query) -> None:
        """Find the vectors' lengths and the noise; again, if the noise demands longer ones."""
        _, x, values, self._asked, rows, _ = query
        directions = self._directions

        def values_at(point: Vector) -> Vector:
            return query.values_at(directions.clip(point))

        def size_at(point: Vector) -> float:
            size = (abs(values_at(point) - values) / self._reach)[rows].max()
            return np.inf if np.isnan(size) else float(size)

        for _ in range(4):
            self._reach = np.maximum(query.reach, _LEAST_REACH * self._noise(query))
            directions.inward(x, 1)
            directions.fit(partial(_length_along, size_at, x, directions.widths))
            self._slopes = np.outer(self._reach, 1 / directions.axes)
            rounding = rounding_of(values, self._slopes, x)
            share, shift = self._share_and_shift(rounding, self._reach, rows)
            # Far along a flat direction, f has a rounding error that it has not at x.
            terms = (abs(values) / self._reach)[rows].min() + (abs(x) / directions.axes).sum()
            directions.shorten(_NEAR_ENOUGH * max(terms / (share * shift), 1))
            line = directions.combine(self._ways(x, 1))
            self._measured = measure_noise(values_at, x, line, 10 * share)
            if (_LEAST_REACH * self._noise(query) < _NEAR_ENOUGH * self._reach)[rows].all():
                break


def _is_within(factor: float, ratios: Vector) -> bool:
    return bool(np.all((ratios > 1 / factor) & (ratios < factor)))


def _length_along(
    size_at: Callable[[Vector], float], x: Vector, widths: Vector, vector: Vector
) -> float:
    """The multiple of the vector at which `size_at` is about 1, one way or the other.

    It is no longer than the bounds are wide. They would clip a longer one's steps to nothing.
    """
    largest_change, most_tries = 1e3, 40
    longest = float((np.minimum(_FARTHEST * np.maximum(abs(x), 1), widths) / abs(vector)).min())
    short, long, length = 0.0, np.inf, min(1.0, longest)
    for _ in range(most_tries):
        size = max(size_at(x + length * vector), size_at(x - length * vector))
        if 1 / _NEAR_ENOUGH < size < _NEAR_ENOUGH:
            return float(length / np.sqrt(size))
        short, long = (length, long) if size < 1 else (short, length)
        if long < _NEAR_ENOUGH * short or short == longest:
            return short
        length = min(length / min(max(size, 1 / largest_change), largest_change), longest)
        if short > 0 and long < np.inf:
            length = np.sqrt(short * long)
    return length
