"""The steering of a maximum, or of a constrained problem: sequential quadratic programming.

The model has the cut of every piece and entry at the centre, and older ones only across kinks. The
metric is full, and is learnt by BFGS updates from the gradients of the Lagrangian, which is the
functions' sum with the master problem's weights.
"""

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.oracles.precision import DOUBLE_EPSILON
from nsbundle.core.oracles.slopes import as_dense
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.structured.dense import largest_in_groups, solve_dense
from nsbundle.methods.auto.structured.model import Model, ModelStep
from nsbundle.methods.auto.structured.shapes import shows_kink
from nsbundle.methods.auto.structured.trials import SERIOUS, Trials
from nsbundle.methods.auto.structured.units import units_for
from nsbundle.methods.script import Asking

_FIRST_STEP = 0.7  # The first step is this share of |x|, which is bold but misses the origin.
_GOOD = 0.25  # Steps may grow after one that gains this share of the predicted decrease.
# In one round the whole metric grows or shrinks by at most these factors.
_LARGEST_GROWTH = 30.0
_LARGEST_SHRINKAGE = 10.0
# An update keeps the Lagrangian's curvature along the step between these multiples of the metric's
# own. The first is Powell's damping.
_LEAST_CURVATURE, _LARGEST_CURVATURE = 0.2, 1e4
_MOST_RISES = 6  # So many steps in a row may end above the point at which they began.
_PROMISING = 0.1  # They go on while they promise this share of the first one's predicted decrease.
# After they fail, the trust falls by this factor until the step is this share of the first one.
_SHORTENING = 0.3
_RECOVERY = 10.0  # A good step multiplies the trust by this.
# Updates along negative curvature can inflate the metric. Below this trust it is started afresh.
_LEAST_TRUST = 1e-3


class QuasiNewton:
    """The metric is trust * L L', with a trust of at most one.

    In the coordinates of L, a step u stands for d = L u, and a slope g has the image L' g.
    """

    assumes_convexity = False
    most_slow_periods = 4  # In a curved valley the black box is slower still.
    first_length = 1.0

    def __init__(self, start: Evaluation) -> None:
        x, g = start.point.x, start.point.g
        units = units_for(abs(as_dense(start.cuts.slopes)).max(axis=0))
        step = _FIRST_STEP * float(np.linalg.norm(x / units)) or 1.0
        self._factor: Matrix
        self._inverse: Matrix
        self._trust: float
        self._set_diagonal(units * np.sqrt(step / (np.linalg.norm(units * g) or 1.0)))

    def step(self, model: Model, t: float) -> ModelStep:
        slacks = model.slacks()
        t *= self._trust
        images = model.columns.dense() @ self._factor
        u, model.weights = solve_dense(images, slacks / t, model.group, model.weights)
        error = float(model.weights @ slacks)
        return ModelStep(t * self._factor @ u, error + t * float(u @ u), error)

    def squared_length(self, d: Vector) -> float:
        return float(np.sum((self._inverse @ d) ** 2)) / self._trust

    def cancelling_weights(self, model: Model) -> Vector:
        """Correct the weights by least squares, in the variables' own coordinates.

        Only columns with weight take part. Weight that a cut gains comes from the heaviest of its
        group, so that their weights still sum to one.
        """
        weights, is_used = model.weights.copy(), model.weights > 0
        is_cut, used = model.is_cut[is_used], weights[is_used]
        group = model.group[is_used]
        heaviest_of = largest_in_groups(group, used)
        heaviest = heaviest_of[1:]
        columns = model.columns[is_used].dense()
        columns /= np.maximum(used @ abs(columns), np.finfo(float).tiny)
        # Row j is the change of the aggregate when weight j doubles.
        changes = used[:, None] * (columns - is_cut[:, None] * columns[heaviest_of[group]])
        lengths = np.maximum(np.linalg.norm(changes, axis=1), np.finfo(float).tiny)
        if not np.isfinite(changes).all():
            return weights
        inverse = np.linalg.pinv(changes.T / lengths, DOUBLE_EPSILON) * (used / lengths)[:, None]
        for _ in range(3):  # The later passes are iterative refinement.
            correction = -inverse @ (used @ columns)
            correction[heaviest] = 0
            correction[heaviest] = -np.bincount(group, correction)[1:]
            used = used + correction
        weights[is_used] = np.maximum(used, 0)
        return weights

    def rescale(self, factor: float) -> None:
        self._factor = self._factor * factor**0.5
        self._inverse = self._inverse / factor**0.5

    def prune(self, model: Model) -> None:
        model.drop_idle(model.weights > 0)

    def advance(self, trials: Trials, step: ModelStep) -> Asking[None]:
        """Take steps until one ends clearly below the centre, or else go back and shorten them.

        Where the kinks or the constraints curve, a good step rises, and the next from there comes
        down again. So, as in the watchdog technique, it goes on from a trial for as long as the
        model there promises to end below the centre.
        """
        model = trials.model
        start, first, last_decrease = model.centre, step, -np.inf
        metric = self._factor, self._inverse
        for _ in range(_MOST_RISES):
            trial = yield from trials.try_step(step)
            if trial is None:
                break
            decrease = start.f - trial.evaluation.f
            is_good = decrease > _GOOD * first.decrease and not trial.has_run_away
            self._learn(model, trial.evaluation, may_grow=is_good)
            if step is first:
                metric = self._factor, self._inverse
            if trial.has_run_away:
                break
            self.prune(model)
            trials.absorb(trial.evaluation, moves=True)
            if decrease > SERIOUS * first.decrease:
                if is_good:
                    self._trust = min(_RECOVERY * self._trust, 1)
                return
            step = self.step(model, 1)
            is_promising = decrease + step.decrease > _PROMISING * first.decrease
            if decrease < last_decrease or not is_promising:
                break
            last_decrease = decrease
        # What the later steps have taught the metric need not hold back at the centre.
        self._factor, self._inverse = metric
        trials.absorb(start, moves=True)
        if trials.is_at_wall:
            return
        self._shorten(model, first.direction)
        if self._trust < _LEAST_TRUST and not trials.shapes.seems_convex.all():
            self._forget_curvature(model)
            self._shorten(model, first.direction)
            self.rescale(self._trust)
            self._trust = 1.0

    def _shorten(self, model: Model, failed: Vector) -> None:
        """Lower the trust until the step is much shorter than the one that failed.

        That may take many tries, since a step to a vertex of the model ignores the trust.
        """
        longest = _SHORTENING * np.linalg.norm(self._inverse @ failed)
        for _ in range(30):
            if np.linalg.norm(self._inverse @ self.step(model, 1).direction) <= longest:
                break
            self._trust *= _SHORTENING

    def _forget_curvature(self, model: Model) -> None:
        """Go back to a diagonal metric, of the same volume, with full trust."""
        units = units_for(abs(as_dense(model.centre.cuts.slopes)).max(axis=0))
        _, log_volume = np.linalg.slogdet(self._factor / units[:, None])
        self._set_diagonal(units * np.exp(log_volume / units.size))

    def _set_diagonal(self, diagonal: Vector) -> None:
        self._factor = np.diag(diagonal)
        self._inverse = np.diag(1 / diagonal)
        self._trust = 1.0

    def _learn(self, model: Model, trial: Evaluation, *, may_grow: bool) -> None:
        """Make a BFGS update for the step u, over which the Lagrangian's gradient changed by q.

        In product form it is L <- L (I + u c'), with c = u / sqrt(u'u u'q) - q / (u'q).
        """
        is_used = (model.weights > 0) & model.is_cut
        rows = model.records["row"][is_used]
        change = model.weights[is_used] @ (trial.cuts.slopes[rows] - model.centre.cuts.slopes[rows])
        u = self._inverse @ (trial.point.x - model.x)
        q = change @ self._factor
        growth = _self_scaling(u, q, model, trial, may_grow=may_grow)
        if growth != 1:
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


def _self_scaling(
    u: Vector, q: Vector, model: Model, trial: Evaluation, *, may_grow: bool
) -> float:
    """Return a factor for the whole metric, from the curvature u'q / u'u (Oren and Luenberger)."""
    curvature = float(u @ q / (u @ u))
    if curvature > 1:
        # A constraint that has just become active adds curvature in every direction. A kink adds it
        # only in one.
        rows = model.records["row"][(model.weights > 0) & model.is_cut]
        has_active = model.entry_multipliers(model.weights).any()
        is_shared = has_active and not shows_kink(model.centre, trial)[rows].any()
        return max(float(curvature**-0.5), 1 / _LARGEST_SHRINKAGE) if is_shared else 1.0
    if curvature < 0 and model.centre.penalties.size:
        # A long step leaves a curved constraint, whichever way it bends.
        curvature = float(np.linalg.norm(q) / np.linalg.norm(u))
    return 1 / max(curvature, 1 / _LARGEST_GROWTH) if may_grow and curvature < 1 else 1.0
