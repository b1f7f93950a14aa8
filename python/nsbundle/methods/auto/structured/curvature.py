"""The steering of a maximum of smooth pieces, which is sequential quadratic programming.

The model has every piece's cut at the centre. The metric is full, and is learnt by BFGS updates
from the gradients of the Lagrangian, which is the pieces' sum with the master problem's weights.
"""

import numpy as np

from nsbundle.compiled import fortran_solvers
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.precision import DOUBLE_EPSILON
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.structured.model import Model, ModelStep
from nsbundle.methods.auto.structured.trials import SERIOUS, Trials
from nsbundle.methods.auto.structured.units import units_for
from nsbundle.methods.script import Asking

_FIRST_STEP = 0.7  # The first step is this share of |x|, which is bold but misses the origin.
_GOOD = 0.25  # Steps may grow after one that gains this share of the predicted decrease.
_LARGEST_GROWTH = 30.0  # The whole metric grows by at most this factor in a round.
# An update keeps the Lagrangian's curvature along the step between these multiples of the metric's
# own. The first is Powell's damping.
_LEAST_CURVATURE, _LARGEST_CURVATURE = 0.2, 1e4
_MOST_RISES = 6  # So many steps in a row may end above the point at which they began.
_PROMISING = 0.1  # They go on while they promise this share of the first one's predicted decrease.
# After they fail, the trust falls by this factor until the step is this share of the first one.
_SHORTENING = 0.3
_RECOVERY = 10.0  # A good step multiplies the trust by this.


class QuasiNewton:
    """The metric is trust * L L', with a trust of at most one.

    In the coordinates of L, a step u stands for d = L u, and a slope g has the image L' g.
    """

    assumes_convexity = False
    most_slow_periods = 4  # In a curved valley the black box is slower still.
    first_length = 1.0

    def __init__(self, start: Evaluation) -> None:
        x, g = start.point.x, start.point.g
        units = units_for(abs(start.slopes).max(axis=0))
        step = _FIRST_STEP * float(np.linalg.norm(x / units)) or 1.0
        diagonal = units * np.sqrt(step / (np.linalg.norm(units * g) or 1.0))
        self._factor = np.diag(diagonal)
        self._inverse = np.diag(1 / diagonal)
        self._trust = 1.0

    def step(self, model: Model, t: float) -> ModelStep:
        is_cut, slacks = model.is_cut, model.slacks()
        t *= self._trust
        order = np.argsort(~is_cut, kind="stable")  # The subproblem wants the cuts first.
        # Its sides are the upper ones, the lower ones and their rounding errors.
        sides = np.zeros((3, slacks.size))
        sides[0] = slacks[order] / t
        sides[1] = np.inf
        images = model.columns.dense()[order] @ self._factor
        u, weights = fortran_solvers.solve_proximal(
            int(np.count_nonzero(is_cut)), images.T, np.ones(model.x.size), sides.T
        )
        model.weights[order] = weights
        error = float(model.weights @ slacks)
        return ModelStep(t * self._factor @ u, error + t * float(u @ u), error)

    def squared_length(self, d: Vector) -> float:
        return float(np.sum((self._inverse @ d) ** 2)) / self._trust

    def cancelling_weights(self, model: Model) -> Vector:
        """Correct the weights by least squares, in the variables' own coordinates.

        Only columns with weight take part. Weight that a cut gains comes from the heaviest cut, so
        that the cuts' weights still sum to one.
        """
        weights, is_used = model.weights.copy(), model.weights > 0
        is_cut, used = model.is_cut[is_used], weights[is_used]
        heaviest = np.argmax(np.where(is_cut, used, 0))
        columns = model.columns[is_used].dense()
        columns /= np.maximum(used @ abs(columns), np.finfo(float).tiny)
        # Row j is the change of the aggregate when weight j doubles.
        changes = used[:, None] * (columns - np.outer(is_cut, columns[heaviest]))
        lengths = np.maximum(np.linalg.norm(changes, axis=1), np.finfo(float).tiny)
        if not np.isfinite(changes).all():
            return weights
        inverse = np.linalg.pinv(changes.T / lengths, DOUBLE_EPSILON) * (used / lengths)[:, None]
        for _ in range(3):  # The later passes are iterative refinement.
            correction = -inverse @ (used @ columns)
            correction[heaviest] = 0
            correction[heaviest] = -correction @ is_cut
            used = used + correction
        weights[is_used] = np.maximum(used, 0)
        return weights

    def rescale(self, factor: float) -> None:
        self._factor = self._factor * factor**0.5
        self._inverse = self._inverse / factor**0.5

    def prune(self, model: Model) -> None:
        """Keep the limits, the centre's cuts, and those of earlier trials that have weight."""
        is_central = np.array([y is model.x for y in model.records["point"]])
        model.keep((model.weights > 0) | ~model.is_cut | is_central)

    def advance(self, trials: Trials, step: ModelStep) -> Asking[None]:
        """Take steps until one ends clearly below the centre, or else go back and shorten them.

        Where the kinks curve, a good step rises, and the next from there comes down again. So, as
        in the watchdog technique, it goes on from a trial for as long as the model there promises
        to end below the centre.
        """
        model = trials.model
        start, first, last_decrease = model.centre, step, -np.inf
        for _ in range(_MOST_RISES):
            trial = yield from trials.try_step(step)
            if trial is None:
                break
            decrease = start.point.f - trial.evaluation.point.f
            is_good = decrease > _GOOD * first.decrease
            self._learn(model, trial.evaluation, may_grow=is_good)
            model.restart_at(trial.evaluation)
            if decrease > SERIOUS * first.decrease:
                if is_good:
                    self._trust = min(_RECOVERY * self._trust, 1)
                return
            step = self.step(model, 1)
            is_promising = decrease + step.decrease > _PROMISING * first.decrease
            if decrease < last_decrease or not is_promising:
                break
            last_decrease = decrease
        model.restart_at(start)
        if not trials.is_at_wall:
            self._shorten(model, first.direction)

    def _shorten(self, model: Model, failed: Vector) -> None:
        """Lower the trust until the step is much shorter than the one that failed.

        That may take many tries, since a step to a vertex of the model ignores the trust.
        """
        longest = _SHORTENING * np.linalg.norm(self._inverse @ failed)
        for _ in range(30):
            if np.linalg.norm(self._inverse @ self.step(model, 1).direction) <= longest:
                break
            self._trust *= _SHORTENING

    def _learn(self, model: Model, trial: Evaluation, *, may_grow: bool) -> None:
        """Make a BFGS update for the step u, over which the Lagrangian's gradient changed by q.

        In product form it is L <- L (I + u c'), with c = u / sqrt(u'u u'q) - q / (u'q). If it
        `may_grow`, the whole metric is first scaled to the curvature u'q / u'u (Oren, Luenberger).
        """
        is_used = (model.weights > 0) & model.is_cut
        pieces = model.records["source"][is_used].astype(int)
        change = model.weights[is_used] @ (trial.slopes[pieces] - model.centre.slopes[pieces])
        u = self._inverse @ (trial.point.x - model.x)
        q = change @ self._factor
        if may_grow and u @ q < u @ u:
            growth = (u @ u) / max(u @ q, u @ u / _LARGEST_GROWTH)
            self.rescale(growth)
            u = u / growth**0.5
            q = q * growth**0.5
        # Both limits move q towards u, for which the update would change nothing.
        if u @ q < _LEAST_CURVATURE * (u @ u):
            q = u + (1 - _LEAST_CURVATURE) * (u @ u) / (u @ u - u @ q) * (q - u)
        while q @ q > _LARGEST_CURVATURE * (u @ q) > 0 and np.isfinite(q).all():
            q = (q + u) / 2
        c = u / np.sqrt(u @ u) / np.sqrt(u @ q) - q / (u @ q)
        if np.isfinite(c).all():
            self._factor = self._factor + np.outer(self._factor @ u, c)
            self._inverse = self._inverse - np.outer(u / (1 + c @ u), c @ self._inverse)
