"""How far two rows ended from the best value, in terms that no units or offset of f can change."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from nsbundle.regression.results.runs import Outcome

# These are shares of the span, from the start down to the best value.
_ALIKE = 2e-9  # Smaller gaps are all alike.
_CLEAR = 1e-3  # A larger gap is plainly no solution.
_DIGITS_OF_BEST = (1e-6, 1e-4)  # the least and the most by which a best known value may be off

_USUAL, _RARE = 3, 50  # ratios of a gap under new rounding to the largest of the reruns'
ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Ends:
    """A *gap* is an end's height above the lowest value known."""

    span: float
    floor: float  # a difference that means nothing
    printed: float  # the part of the floor that is due to the digits printed
    low: float  # the smallest gap of the baseline and its reruns
    high: float  # and the largest
    gap: float  # the candidate's
    is_below_best: bool  # the candidate is below the best known value, by more than its digits
    some_ran_off: bool  # as are some reruns, though not all; the gaps leave those out

    @staticmethod
    def of(baseline: Outcome, candidate: Outcome) -> "Ends":
        every, start = baseline.final_values(), start_of(baseline, candidate)
        known = [row.problem.f_best for row in (baseline, candidate)]
        best = next((value for value in known if value is not None), None)
        printed = max(baseline.f_resolution, candidate.f_resolution) / 2

        def span_above(bottom: float) -> float:
            return 1 + abs(bottom) if start is None else max(start, *every) - bottom

        believable = math.inf
        if best is not None:
            least, most = (share * span_above(best) for share in _DIGITS_OF_BEST)
            digits = min(max(_last_digit(best), least), most)
            believable = best - digits - ROUNDING * abs(best) - printed
        funs = [fun for fun in every if fun >= believable]
        if best is None or not funs:
            # With no best value that the baseline respects, only a vast fall is beyond belief.
            funs, best = every, min(every)
            believable = best - (span_above(best) or math.inf) / _CLEAR
        bottom = min(best, *funs)
        span, lowest = span_above(bottom), min(bottom, candidate.fun)
        floor = _ALIKE * span + ROUNDING * abs(bottom) + printed
        gaps = min(funs) - lowest, max(funs) - lowest, candidate.fun - lowest
        return Ends(span, floor, printed, *gaps, candidate.fun < believable, funs != every)

    @property
    def is_chaotic(self) -> bool:
        """Whether rounding alone decides if the problem gets solved."""
        return self.high - self.low > _CLEAR * self.span + self.floor

    @property
    def is_usual(self) -> bool:
        return self.gap <= self._limit(_USUAL)

    @property
    def is_clearly_higher(self) -> bool:
        return self.gap > self._limit(_RARE)

    @property
    def is_no_higher(self) -> bool:
        return self.gap <= self.high + min(self.high, _CLEAR * self.span) + self.floor

    @property
    def is_lower(self) -> bool:
        return self.gap < self.low / 2 - self.floor

    @property
    def is_far_lower(self) -> bool:
        return self.gap < self.low - _CLEAR * self.span - self.floor

    def _limit(self, ratio: float) -> float:
        """The nearer the reruns' worst is to the start, the less room there is above it."""
        room = (self.span / self.high) ** (1 / 3) if self.high > 0 else ratio
        return self.high * max(min(ratio, room), 1) + self.floor


def has_run_off(values: Any, start: float, best: float) -> Any:
    """Say which values are vastly below the best known one, as those of an unbounded f are."""
    return values < best - (abs(start - best) or math.inf) / _CLEAR


def start_of(baseline: Outcome, candidate: Outcome) -> float | None:
    """The first feasible value, from a path or else from the test problem."""
    for row in (baseline, candidate):
        values = row.best_so_far()
        if values.size and values[-1] < math.inf:
            return float(values[values < math.inf][0])
    problem = baseline.problem.rebuild() or candidate.problem.rebuild()
    return None if problem is None else float(problem.fun(problem.x0)[0])


def _last_digit(value: float) -> float:
    return float(f"1e{Decimal(f'{value:.15g}').normalize().as_tuple().exponent}")
