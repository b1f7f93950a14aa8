"""Trial points: what they add to the model, and whether they show a part inexact or nonconvex.

A convex part's value is never below one of its own cuts. By how much it is, is its *shortfall*.
"""

from typing import NamedTuple

import numpy as np

from nsbundle.compiled.certificate import ACCEPTABLE_FTOL
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.precision import DOUBLE_EPSILON
from nsbundle.core.oracles.slopes import are_finite
from nsbundle.methods.auto.endings import Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.structured.model import Model, ModelStep
from nsbundle.methods.auto.structured.shapes import Shapes
from nsbundle.methods.script import Asking

SERIOUS = 0.02  # A step is serious if f falls by more than this share of the predicted decrease.
_MOST_NON_FINITE = 20
# A trial may miss a row by this share of the row's terms, before it is projected.
_ON_ROWS, _ON_SPARSE_ROWS = 10 * DOUBLE_EPSILON, 1e-10
_VARIATION_STEP = 0.1  # f's variation is measured on this share of x.
_SURPRISE = 1e8  # A first step is out of scale if f rises by this times the predicted decrease.
_NEARBY = 1e-3  # Lasting cuts are tested at this share of their distance from the centre.
_EXACT = 1e-10  # Rounding inside the parts can leave a shortfall of this share of f's terms.


class GivenUp(Exception):
    """The model is no longer of use."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class Trial(NamedTuple):
    evaluation: Evaluation
    decrease: float  # f has fallen by this much from the centre.
    error: float  # This is its cuts' linearisation error at the centre.
    raises_model: bool  # With its cuts, the model predicts under half the decrease for that step.
    has_run_away: bool  # It violates a constraint so far that the centre's cuts said nothing of it.


class Trials:
    def __init__(self, ledger: Ledger, start: Evaluation, *, is_convex: bool) -> None:
        self._ledger, self._solve, self._prices = ledger, ledger.solve, ledger.prices
        self.model = Model(ledger.solve.region, start, is_convex=is_convex)
        self.model.add_walls(ledger.walls)
        self.shapes = Shapes(self.model)
        self._first = ledger.solve.first or start.point
        self.has_fallback = ledger.solve.region.fits_densely  # The black box could take over.
        self.is_at_wall = False  # The last trial has revealed a wall.
        self._has_stepped = False
        self._non_finite = 0
        self._roughness = 0.0  # This is the largest shortfall so far, relative to the values.

    @property
    def f_above(self) -> float:
        """Return the value from which f has come down, which is its value at a feasible start.

        From an infeasible start f may have had to rise. That counts as a fall, as does the penalty.
        """
        first, f = self._first, self.model.centre.f
        if not first.violation:
            return first.f
        return f + abs(first.f - f) + self._prices.penalised(first) - first.f

    @property
    def shortfall(self) -> float:
        """The centre's values may be this far below the truth, by what the cuts have shown."""
        model = self.model
        if not model.is_convex:
            return 0.0
        return max(model.shortfall(), self._roughness * model.centre.magnitude)

    @property
    def is_inexact(self) -> bool:
        return self._roughness > 0 and self.model.centre.has_primals

    def try_step(self, step: ModelStep, share: float = 1.0) -> Asking[Trial | None]:
        """Evaluate f at a share of the step, as one iteration. Return None if it is not finite."""
        model, walls = self.model, len(self._ledger.walls)
        x = model.region.clip(model.x + share * step.direction)
        if not np.isfinite(x).all():
            raise GivenUp(Reason.ROUNDING)
        # Rounding can take a step over a row. And from a centre within a wall's margin, a step
        # along that wall stays within the margin.
        region = self._ledger.region
        if not region.admits(x, _ON_SPARSE_ROWS if region.is_sparse else _ON_ROWS):
            x = self._ledger.nearest(x)
        self._solve.aggregate, _ = model.columns.sums(model.weights)
        evaluation = yield from self._ledger.iterate(x, step.decrease)
        self.is_at_wall = len(self._ledger.walls) > walls
        if evaluation.has_lost_pieces:
            raise GivenUp(Reason.ROUGH)
        if not evaluation.point.is_finite:
            self._learn_from_outside(evaluation)
            return None
        self._test_first_prices(step, evaluation)
        # A value below its model counts as the model's.
        shortfall = self._compare_with_model(evaluation)
        decrease = model.f - evaluation.f - shortfall
        error = abs(model.f - evaluation.f + float(evaluation.g @ (x - model.x)))
        # At the whole step, the new cut lies this far above the old model.
        rise = float(evaluation.g @ step.direction) - error + step.decrease
        is_exact_at_step = model.is_convex and share == 1 and bool(self.shapes.seems_convex.all())
        raises_model = is_exact_at_step or rise > step.decrease / 2
        has_run_away = self._prices.are_left_behind(evaluation.point, model.centre.point).any()
        return Trial(evaluation, decrease, error, raises_model, bool(has_run_away))

    def absorb(self, evaluation: Evaluation, *, moves: bool) -> None:
        """Add its cuts to the model, and make it the centre if the solve `moves`."""
        model = self.model
        self.shapes.absorb(evaluation, moves=moves)
        if model.is_convex:
            self._note_shortfall(model.centre, model.shortfall())

    def measure_variation(self) -> Asking[float]:
        """Return how much f varies over x's own size, which tells an offset in f from its scale.

        The model's variation is no larger than f's, and costs no round. So f is evaluated only if
        the model's is far below |f|.
        """
        model, x, prices = self.model, self.model.x, self._prices
        # A violation counts at its multiplier, since its price is ours and may be far higher.
        shares = prices.net(model.entry_multipliers(model.weights)) / prices.values
        counts = np.append(np.ones(model.centre.values.size), shares)
        f = model.centre.point.f + float(shares @ model.centre.penalties)
        beside = (model.values_at(x + side * _VARIATION_STEP * x) for side in (-1, 1))
        variation = (
            max(*(float((counts * values).sum()) - f for values in beside), 0.0) / _VARIATION_STEP
        )
        if variation < _VARIATION_STEP * abs(f) and x.any():
            y = (1 - _VARIATION_STEP) * x
            y = np.where(y == model.region.clip(y), y, (1 + _VARIATION_STEP) * x)
            evaluation = yield from self._ledger.evaluate(self._ledger.nearest(y))
            if evaluation.point.is_finite:
                self._compare_with_model(evaluation)
                change = evaluation.point.f + float(shares @ evaluation.penalties) - f
                variation = max(variation, abs(change) / _VARIATION_STEP)
        return float(variation)

    def probe_convexity(self) -> Asking[None]:
        """Evaluate f on both sides of the centre, where each variable changes it by about 1%.

        A far cut of a nonconvex part can pass through the centre's value by chance, and so seem
        exact. It is then above the part on one side, which shows as a shortfall.
        """
        centre, x = self.model.centre, self.model.x
        size = min(centre.magnitude, abs(self.f_above - centre.point.f) or np.inf)
        lengths = np.fmin(size / abs(centre.subgradients).sum(axis=0), self._solve.sizes(x)) / 100
        move = lengths * np.random.default_rng(0).uniform(-1, 1, x.size)
        for side in (move, -move):
            evaluation = yield from self._ledger.evaluate(self._ledger.nearest(x + side))
            if evaluation.point.is_finite:
                self._compare_with_model(evaluation)

    def refutes_lasting_cuts(self, weights: Vector) -> Asking[bool]:
        """Say whether a proof rests on a cut that is above its function just beside the centre.

        Descent is drawn to where a far cut crosses a nonconvex function, and the cut seems exact
        there. But it is above the function on one side.
        """
        if not self.shapes.rests_on_lasting_cuts(weights):
            return False
        x, radius = self.model.x, self.model.radius(weights)
        move = _NEARBY * radius * np.random.default_rng(0).uniform(-1, 1, x.size)
        for y in (x + move, x - move):
            evaluation = yield from self._ledger.evaluate(self._ledger.nearest(y))
            if evaluation.point.is_finite and self.shapes.finds_nonconvex(evaluation):
                return True
        return False

    def _test_first_prices(self, step: ModelStep, trial: Evaluation) -> None:
        """Start again from the first trial, if f is far steeper there than at an infeasible start.

        That start is f's own minimum, as in a projection, so its slope has given no scale.
        """
        is_first, self._has_stepped = not self._has_stepped, True
        start = self.model.centre.point
        if is_first and start.violation and trial.point.f - start.f > _SURPRISE * step.decrease:
            self._prices.begin_at(trial.point)
            self._ledger.lowest = trial
            raise GivenUp(Reason.UNDERPRICED)

    def _learn_from_outside(self, evaluation: Evaluation) -> None:
        """Add the new walls, and the cuts of the parts that are finite. Count any other failure."""
        model = self.model
        if not self.is_at_wall:
            self._non_finite += 1
            if self._non_finite > _MOST_NON_FINITE:
                raise GivenUp(Reason.NON_FINITE)
            return
        model.add_walls(self._ledger.walls)
        if model.is_convex and evaluation.values.size == model.centre.values.size:
            cuts = evaluation.cuts
            is_finite = np.isfinite(cuts.values) & are_finite(cuts.slopes)
            is_of_f = cuts.group < evaluation.values.size
            model.add_cuts(evaluation, is_of_f & is_finite & model.is_raised_by(evaluation))

    def _compare_with_model(self, evaluation: Evaluation) -> float:
        """Return the evaluation's shortfall, or zero if the parts are not taken for convex."""
        if not self.model.is_convex:
            return 0.0
        values = evaluation.values
        below = self.model.values_at(evaluation.point.x)[: values.size] - values
        shortfall = float(np.maximum(below, 0).sum())
        self._note_shortfall(evaluation, shortfall)
        return shortfall if self.model.is_convex else 0.0

    def _note_shortfall(self, evaluation: Evaluation, shortfall: float) -> None:
        """A shortfall beyond rounding means that a part is inexact, or else that it is nonconvex.

        A part that gives a primal is a maximum over its primals, and so convex. Without primals,
        a shortfall that could spoil a success is taken for nonconvexity.
        """
        magnitude, terms, precision = evaluation.magnitude, evaluation.terms, evaluation.precision
        rounding = (_EXACT + precision.value_epsilon) * magnitude
        rounding += (_EXACT + precision.slope_epsilon) * terms
        if shortfall <= rounding:
            return
        self._roughness = max(self._roughness, shortfall / (magnitude + shortfall))
        size_of_f = min(magnitude, terms + abs(self.f_above - evaluation.point.f))
        if not evaluation.has_primals and shortfall > ACCEPTABLE_FTOL / 10 * size_of_f:
            if self.has_fallback:
                raise GivenUp(Reason.NONCONVEX)
            self.model.is_convex = False
            functions = np.arange(evaluation.function_values.size)
            self.shapes.mark_nonconvex(functions < evaluation.values.size)
