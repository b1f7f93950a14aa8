"""New prices and a new start, after a run that has ended with nonlinear constraints unsettled.

The structured engine steers the prices as it goes, and seldom needs this. The black box cannot,
so for it this is the exact penalty method of Makela's survey, 4.2. Each run is one *stage*.
"""

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.methods.auto.endings import Ending, Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.feasibility import minimise_violation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.script import Asking, Point

_MOST_STAGES = 40
_IN_VAIN = 0.9  # Higher prices have bought nothing if this share of the violation is left.
_NUDGE = 1e-3  # This is a share of the variables' sizes.


class Stages:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._solve, self._prices = ledger, ledger.solve, ledger.prices
        self._count = 0
        self._last_violation = np.inf
        self._random = np.random.default_rng(0)

    def begin_next(self, start: Evaluation, ending: Ending, *, is_last: bool) -> Asking[bool]:
        """Set the next run's prices and start, and return whether they call for the same engine.

        A failure that they cannot explain is left to the next engine, unless this one `is_last`.
        """
        ledger, prices, reason = self._ledger, self._prices, ending.reason
        if not prices.values.size or self._count == _MOST_STAGES:
            return False
        if reason in (Reason.WALL, Reason.CONSTRAINT):
            return False
        self._count += 1
        end = (ledger.lowest or start).point
        if reason is Reason.UNDERPRICED:  # The engine has chosen new prices and a new start.
            return True
        if reason is Reason.RUNAWAY:
            prices.raise_for(ledger.are_left_behind(end, start.point), end)
            ledger.lowest = start
            return True
        if reason is Reason.OVERPRICED:
            prices.values = prices.lowered(end, ledger.entry_multipliers())
            return True
        if reason is Reason.REFUTED and self._solve.best is not None:
            yield from self._move_to(self._solve.best.x)
            return False
        if reason is Reason.VIOLATED or (is_last and end.violation):
            prices.raise_for(prices.largest(end.c) > 0, end)
            yield from self._move_to((yield from self._restart(end)))
            return True
        # Prices from a wild start can be what defeated a run. A multiplier that has reached its
        # price says nothing of the true one.
        before, multipliers = prices.values, ledger.entry_multipliers()
        is_known = ~prices.are_reached_by(multipliers)[prices.constraint_of]
        prices.values = prices.lowered(end, multipliers * is_known)
        return is_last and bool((prices.values < before).any())

    def _move_to(self, x: Vector) -> Asking[None]:
        """Make x the next start, whether or not it is the lowest point."""
        evaluation = yield from self._ledger.evaluate(self._ledger.nearest(x))
        if evaluation.point.is_finite:
            self._ledger.lowest = evaluation

    def _restart(self, end: Point) -> Asking[Vector]:
        """Return where to start after a stage that has ended at this infeasible point."""
        solve = self._solve
        was_in_vain = end.violation > _IN_VAIN * self._last_violation
        self._last_violation = end.violation
        if not was_in_vain:
            # Without a nudge, the next stage may keep to a line of symmetry and end on a saddle.
            return end.x + _NUDGE * solve.sizes(end.x) * self._random.uniform(-1, 1, end.x.size)
        if solve.best is not None and not solve.best.violation:
            return solve.best.x
        return (yield from minimise_violation(solve, end.x, self._ledger.region, strictly=False))
