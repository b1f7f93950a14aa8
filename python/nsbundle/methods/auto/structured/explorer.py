"""Trial points: what they add to the model, and what they show of the parts' honesty."""

from typing import NamedTuple

import numpy as np

from nsbundle.core.proofs import ACCEPTABLE
from nsbundle.methods.auto.structured.model import ROUNDING, Model, Step
from nsbundle.methods.auto.structured.rounds import Rounds, Sample
from nsbundle.methods.script import Asking

SERIOUS = 0.02  # the least ratio of the actual decrease to the predicted
_MOST_NON_FINITE = 20
_ON_ROWS, _ON_SPARSE_ROWS = 10 * ROUNDING, 1e-10  # by how much of its terms a row may be missed
_VARIATION_STEP = 0.1  # of x
_EXACT = 1e-10  # of f's terms; rounding inside the parts can reach this


class GivenUp(Exception):
    """The model is no longer of use."""


class Trial(NamedTuple):
    sample: Sample
    fall: float  # from the centre
    error: float  # of its cuts, at the centre
    cuts_step_off: bool


class Explorer:
    def __init__(self, rounds: Rounds, start: Sample, *, is_convex: bool) -> None:
        self._rounds, self._solve = rounds, rounds.solve
        self.model = Model(rounds.solve.region, start, is_convex=is_convex)
        self.model.add_walls(rounds.walls)
        self.f_start = start.point.f
        self.is_last_resort = not rounds.solve.region.fits_densely
        self.is_at_wall = False  # the last trial was
        self._non_finite = 0
        self._roughness = 0.0  # the largest shortfall so far, over the values' size

    @property
    def is_blocked(self) -> bool:
        return self._non_finite > _MOST_NON_FINITE

    @property
    def shortfall(self) -> float:
        """By how much the centre's values may be below the truth, as far as the cuts have shown."""
        model = self.model
        return max(model.shortfall(), self._roughness * model.centre.size) * model.is_convex

    @property
    def is_inexact(self) -> bool:
        return self._roughness > 0 and self.model.centre.has_primals

    def try_step(self, step: Step, share: float = 1.0) -> Asking[Trial | None]:
        """One iteration. None, if the point is outside the domain."""
        model, solve, walls = self.model, self._solve, len(self._rounds.walls)
        x = model.region.clip(model.x + share * step.direction)
        if not np.isfinite(x).all():
            raise GivenUp
        if not model.region.admits(x, _ON_SPARSE_ROWS if model.region.is_sparse else _ON_ROWS):
            x = self._rounds.nearest(x)
        solve.aggregate = model.columns.sums(model.weights)[0]
        sample = yield from self._rounds.evaluate(x)
        yield from solve.end_iteration(solve.best or sample.point, step.decrease)
        self.is_at_wall = len(self._rounds.walls) > walls
        if not sample.point.is_finite:
            self._avoid(sample)
            return None
        shortfall = self._compare(sample)
        f, g = model.f, sample.point.g
        error = abs(f - sample.point.f + float(g @ (x - model.x)))
        # A value below its model counts as the model's.
        fall = f - sample.point.f - shortfall
        rise = float(g @ step.direction) - error + step.decrease  # of the model, at the whole step
        is_exact_at_step = model.is_convex and share == 1
        return Trial(sample, fall, error, is_exact_at_step or rise > step.decrease / 2)

    def absorb(self, sample: Sample, *, moves: bool) -> None:
        """Without convexity, only cuts from the centre and from steps out of it are trusted."""
        model = self.model
        if not model.is_convex:
            if moves:
                model.restart_at(sample)
            else:
                model.add_cuts(sample, np.ones(sample.heights.size, bool))
            return
        model.add_cuts(sample, model.is_raised_by(sample))
        if moves:
            model.move_to(sample)
        self._note_shortfall(model.centre, model.shortfall())

    def measure_variation(self) -> Asking[float]:
        """Of f over x's own size, which tells an offset in f from its scale.

        The model's is no larger, and costs no round.
        """
        model, x, f = self.model, self.model.x, self.model.centre.point.f
        rises = (model.highest_at(x + side * _VARIATION_STEP * x).sum() - f for side in (-1, 1))
        variation = max(*rises, 0.0) / _VARIATION_STEP
        if variation < _VARIATION_STEP * abs(f) and x.any():
            y = (1 - _VARIATION_STEP) * x
            y = np.where(y == model.region.clip(y), y, (1 + _VARIATION_STEP) * x)
            sample = yield from self._rounds.evaluate(self._rounds.nearest(y))
            if sample.point.is_finite:
                self._compare(sample)
                variation = max(variation, abs(sample.point.f - f) / _VARIATION_STEP)
        return float(variation)

    def probe_convexity(self) -> Asking[None]:
        """A cut from afar that only seems to touch f is above it on one side of the centre."""
        centre, x = self.model.centre, self.model.x
        size = min(centre.size, abs(self.f_start - centre.point.f) or np.inf)
        reach = np.fmin(size / abs(centre.leading_slopes).sum(axis=0), self._solve.sizes(x)) / 100
        move = reach * np.random.default_rng(0).uniform(-1, 1, x.size)
        for side in (move, -move):
            sample = yield from self._rounds.evaluate(self._rounds.nearest(x + side))
            if sample.point.is_finite:
                self._compare(sample)

    def _avoid(self, sample: Sample) -> None:
        model = self.model
        if not self.is_at_wall:
            self._non_finite += 1
            if self.is_blocked:
                raise GivenUp
            return
        model.add_walls(self._rounds.walls)
        if model.is_convex and sample.values.size == model.centre.values.size:
            is_finite = np.isfinite(sample.heights) & np.isfinite(sample.slopes).all(axis=1)
            model.add_cuts(sample, is_finite & model.is_raised_by(sample))  # the other parts'

    def _compare(self, sample: Sample) -> float:
        """By how much its values are below their models, if those are to be trusted."""
        if not self.model.is_convex:
            return 0.0
        below = self.model.highest_at(sample.point.x) - sample.values
        shortfall = float(np.maximum(below, 0).sum())
        self._note_shortfall(sample, shortfall)
        return shortfall * self.model.is_convex

    def _note_shortfall(self, sample: Sample, shortfall: float) -> None:
        """A value below its model is inexact, or else the part is not convex.

        One that gives a primal is a maximum over its primals, and so convex.
        """
        size, terms = sample.size, sample.terms
        variation = terms + abs(self.f_start - sample.point.f)
        if (
            shortfall
            <= (_EXACT + sample.precision) * size + (_EXACT + sample.slope_precision) * terms
        ):
            return
        self._roughness = max(self._roughness, shortfall / (size + shortfall))
        if not sample.has_primals and shortfall > ACCEPTABLE / 10 * min(size, variation):
            if not self.is_last_resort:
                raise GivenUp
            self.model.is_convex = False
            self.model.restart_at(self.model.centre)
