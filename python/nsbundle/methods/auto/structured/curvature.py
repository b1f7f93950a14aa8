"""Steps for a maximum of smooth pieces: a full metric, learnt from the Lagrangian's gradients."""

import numpy as np

from nsbundle.compiled import fortran_solvers
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.precision import DOUBLE_EPSILON
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.structured.model import Model, ModelStep
from nsbundle.methods.auto.structured.trials import SERIOUS, Trials
from nsbundle.methods.auto.structured.units import units_for
from nsbundle.methods.script import Asking

_FIRST_STEP = 0.7  # of x's size: bold, but not onto the origin
_GOOD = 0.25  # a ratio of the actual decrease to the predicted, after which steps may grow
_LARGEST_GROWTH = 30.0  # of the whole metric, in a round
# Of the Lagrangian along a step, over the metric's own. The least is Powell's.
_LEAST_CURVATURE, _LARGEST_CURVATURE = 0.2, 1e4
_MOST_RISES = 6  # steps in a row that end above their start
_PROMISING = 0.1  # of the first step's predicted decrease
_SHORTENING, _RECOVERY = 0.3, 10.0  # of the step after a failure; of the trust after a success


class QuasiNewton:
    """The metric is L L', times a trust of at most one. In the coordinates of L a step u is L u,
    and a slope g is L' g.
    """

    assumes_convexity = False
    most_slow_periods = 4  # In a curved valley the black box is slower still.
    first_length = 1.0

    def __init__(self, start: Evaluation) -> None:
        x, g, units = start.point.x, start.point.g, units_for(abs(start.slopes).max(axis=0))
        step = _FIRST_STEP * float(np.linalg.norm(x / units)) or 1.0
        diagonal = units * np.sqrt(step / (np.linalg.norm(units * g) or 1.0))
        self._factor, self._inverse = np.diag(diagonal), np.diag(1 / diagonal)
        self._trust = 1.0

    def step(self, model: Model, t: float) -> ModelStep:
        group, slacks, t = model.group, model.slacks(), t * self._trust
        order = np.argsort(group == 0, kind="stable")  # The cuts come first.
        sides = np.zeros((3, slacks.size))
        sides[0], sides[1] = slacks[order] / t, np.inf
        images = model.columns.dense()[order] @ self._factor
        u, weights = fortran_solvers.solve_proximal(
            int(np.count_nonzero(group)), images.T, np.ones(model.x.size), sides.T
        )
        model.weights[order] = weights
        error = float(model.weights @ slacks)
        return ModelStep(t * self._factor @ u, error + t * float(u @ u), error, model.columns)

    def squared_length(self, d: Vector) -> float:
        return float(np.sum((self._inverse @ d) ** 2)) / self._trust

    def cancel(self, model: Model) -> Vector:
        """By least squares on the columns that have weight, in the variables' own coordinates."""
        weights, is_used = model.weights.copy(), model.weights > 0
        is_cut, shares = model.group[is_used] > 0, weights[is_used]
        columns, reference = model.columns[is_used].dense(), np.argmax(shares * is_cut)
        columns /= np.maximum(shares @ abs(columns), np.finfo(float).tiny)
        changes = shares[:, None] * (columns - np.outer(is_cut, columns[reference]))
        lengths = np.maximum(np.linalg.norm(changes, axis=1), np.finfo(float).tiny)
        if not np.isfinite(changes).all():
            return weights
        correct = np.linalg.pinv(changes.T / lengths, DOUBLE_EPSILON) * (shares / lengths)[:, None]
        for _ in range(3):
            correction = -correct @ (shares @ columns)
            correction[reference] = 0
            correction[reference] = -correction @ is_cut
            shares = shares + correction
        weights[is_used] = np.maximum(shares, 0)
        return weights

    def rescale(self, factor: float) -> None:
        self._factor, self._inverse = self._factor * factor**0.5, self._inverse / factor**0.5

    def prune(self, model: Model) -> None:
        """Of earlier trials, only the cuts that have weight stay."""
        is_central = np.array([y is model.x for y in model.records["point"]])
        model.keep((model.weights > 0) | (model.group == 0) | is_central)

    def advance(self, trials: Trials, step: ModelStep) -> Asking[None]:
        """Where the kinks curve, a good step rises, and the next from there comes down again. So
        it goes on from a trial for as long as the model there promises to end below the start.
        """
        model = trials.model
        start, first, last_fall = model.centre, step, -np.inf
        for _ in range(_MOST_RISES):
            trial = yield from trials.try_step(step)
            if trial is None:
                break
            fall = start.point.f - trial.evaluation.point.f
            is_good = fall > _GOOD * first.decrease
            self._learn(model, trial.evaluation, may_grow=is_good)
            model.restart_at(trial.evaluation)
            if fall > SERIOUS * first.decrease:
                self._trust = min(self._trust * (_RECOVERY if is_good else 1), 1)
                return
            step = self.step(model, 1)
            if fall < last_fall or not fall + step.decrease > _PROMISING * first.decrease:
                break
            last_fall = fall
        model.restart_at(start)
        if not trials.is_at_wall:
            self._shorten(model, first.direction)

    def _shorten(self, model: Model, failed: Vector) -> None:
        """Where the pieces meet in a vertex, the trust can fall far before the step changes."""
        longest = _SHORTENING * np.linalg.norm(self._inverse @ failed)
        for _ in range(30):
            if np.linalg.norm(self._inverse @ self.step(model, 1).direction) <= longest:
                break
            self._trust *= _SHORTENING

    def _learn(self, model: Model, evaluation: Evaluation, *, may_grow: bool) -> None:
        """A self-scaling BFGS update, in product form: L <- L (I + u c')."""
        is_used = (model.weights > 0) & (model.group > 0)
        pieces = model.records["source"][is_used].astype(int)
        change = model.weights[is_used] @ (evaluation.slopes[pieces] - model.centre.slopes[pieces])
        u, q = self._inverse @ (evaluation.point.x - model.x), change @ self._factor
        if may_grow and u @ q < u @ u:
            growth = (u @ u) / max(u @ q, u @ u / _LARGEST_GROWTH)
            self.rescale(growth)
            u, q = u / growth**0.5, q * growth**0.5
        if u @ q < _LEAST_CURVATURE * (u @ u):
            q = u + (1 - _LEAST_CURVATURE) * (u @ u) / (u @ u - u @ q) * (q - u)
        while q @ q > _LARGEST_CURVATURE * (u @ q) > 0 and np.isfinite(q).all():
            q = (q + u) / 2
        c = u / np.sqrt(u @ u) / np.sqrt(u @ q) - q / (u @ q)
        if np.isfinite(c).all():
            self._factor = self._factor + np.outer(self._factor @ u, c)
            self._inverse = self._inverse - np.outer(u / (1 + c @ u), c @ self._inverse)
