"""The steering of a sum: a diagonal metric, and a master problem.

The metric's inverse is 1 / (size * h), plus the curvature of any smooth parts. h holds the squares
of the variables' units, and the size follows Kiwiel's proximity control.
"""

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.slopes import column_lengths
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.structured.masters import Master
from nsbundle.methods.auto.structured.model import Model, ModelStep
from nsbundle.methods.auto.structured.smooth_parts import SmoothParts
from nsbundle.methods.auto.structured.trials import SERIOUS, Trial, Trials
from nsbundle.methods.auto.structured.units import units_for
from nsbundle.methods.script import Asking

_LARGEST_CHANGE = 30.0  # The metric's size changes by at most this factor in a round.
_RETREAT = 0.1  # The metric is multiplied by this after NaN, infinity or a runaway.
_EASIER = 0.3  # It is multiplied by this when the master problem was too hard to solve.
# The predicted decrease is alpha + t |p|**2. The second term's share says how much the metric
# limits the step. The size is nudged by these factors until that share is between these two.
_SMALL_SHARE, _LARGE_SHARE = 0.02, 0.1
_NUDGE_DOWN, _NUDGE_UP = 0.8, 1.5
# On a cone, such as f near a kink, that share does not depend on t, so nudges could take t to zero.
# It therefore stops at this factor below the largest size at which a serious step was limited by t.
_MOST_NUDGED = 10
_OVERSHOOT = 3  # A null step was too long if its cuts' error is this times the predicted decrease.
_PATIENCE = 8  # The metric shrinks for that only after so many null steps in a row.
_WILD = 1000  # It shrinks at once if f rises by this times the predicted decrease.
_WORTH_REFACTORING = 8  # The diagonal h is renewed only when an entry changes by this factor.
_NEWTON_GAIN = 0.1  # Polishing goes on while a step leaves this share of the aggregate, or less.
_ALIKE = 0.01  # Near a minimum, a smooth part's cuts differ by at most this share of the slopes.


class Proximal:
    assumes_convexity = True
    most_slow_periods = 1
    first_length = np.inf

    def __init__(self, start: Evaluation, master: Master) -> None:
        self._master = master
        self._smooth = SmoothParts(start)
        self._null_steps = 0  # There have been so many in a row.
        self._largest_size = 0.0  # The metric has limited a serious step at this size.
        self._slopes = np.zeros(start.point.x.size)
        self._h = np.ones(start.point.x.size)
        self._note_slopes(start)
        x, g = start.point.x, start.point.g
        # The first step predicts a decrease of the parts' magnitudes, or of the sum of |g_i x_i| if
        # that is larger. If both are zero, it has length one.
        steepness = float(self._h @ g**2) or float(self._h @ self._slopes**2) or 1.0
        decrease = max(float(abs(start.values).sum()), float(abs(g) @ abs(x)))
        self._size: float = decrease / steepness or steepness**-0.5
        self._diagonal = self._h  # The metric is the size times this.

    def step(self, model: Model, t: float) -> ModelStep:
        direction = self._master.solve(model, self._diagonal, t * self._size)
        error = float(model.weights @ model.slacks())
        return ModelStep(direction, error + self.squared_length(direction) / t, error)

    def squared_length(self, d: Vector) -> float:
        return float(d @ (d / self._diagonal) / self._size)

    def cancelling_weights(self, model: Model) -> Vector:
        return self._master.cancelling_weights(model, self._diagonal)

    def rescale(self, factor: float) -> None:
        self._size *= factor

    def prune(self, model: Model) -> None:
        self._master.prune(model)

    def advance(self, trials: Trials, step: ModelStep) -> Asking[None]:
        if not self._master.descends:  # A smaller metric makes the master problem easier.
            self.rescale(_EASIER)
            return
        trial = yield from trials.try_step(step)
        if trial is None:
            self.rescale(1 if trials.is_at_wall else _RETREAT)
            return
        is_serious = trial.decrease > SERIOUS * step.decrease and not trial.has_run_away
        self._null_steps = 0 if is_serious else self._null_steps + 1
        if is_serious and step.quadratic_share > _SMALL_SHARE:
            self._largest_size = max(self._largest_size, self._size)
        self.rescale(_RETREAT if trial.has_run_away else self._change_after(step, trial))
        self._note_slopes(trial.evaluation)
        self._smooth.learn(trials.model.centre, trial.evaluation)
        self._diagonal = self._h  # The master problem keeps its factor if this is the same object.
        if self._smooth.curvature.any():
            self._diagonal = self._h / (1 + self._size * self._h * self._smooth.curvature)
            self._master = self._master.for_changing_metric()
        self.prune(trials.model)
        trials.absorb(trial.evaluation, moves=is_serious)

    def polish(self, trials: Trials, noise: float) -> Asking[bool]:
        """Take Newton steps along the kinks, for as long as they shorten the aggregate fast.

        They gain nothing in f. But the slopes then cancel with one cut of each smooth part, where a
        proof by samples would need one for each variable.
        """
        model, curvature = trials.model, self._smooth.curvature
        if not curvature.any() or not self._are_smooth_here(model):
            return False
        newton = np.where(curvature > 0, 1 / curvature, self._size * self._diagonal)
        is_smooth = np.isin(model.centre.cuts.group, self._smooth.groups)
        centre, last_square = model.centre, np.inf
        while True:
            model.renew(model.is_cut & is_smooth[model.records["row"]], centre, is_smooth, True)
            model.move_to(centre)
            self._master.solve(model, newton, 1)
            aggregate, _ = model.columns.sums(self._master.cancelling_weights(model, newton))
            square = float(aggregate @ (newton * aggregate))
            if not 0 < square < _NEWTON_GAIN**2 * last_square:
                return True
            trial = yield from trials.try_step(ModelStep(-newton * aggregate, square, 0.0))
            if trial is None or trial.decrease < -noise:
                return True
            centre, last_square = trial.evaluation, square

    def _are_smooth_here(self, model: Model) -> bool:
        """Say whether the smooth parts' aggregate is near their slope. At a kink it is not."""
        groups = self._smooth.groups
        aggregate, _ = model.columns.sums(model.weights * np.isin(model.group - 1, groups))
        slope = model.centre.of_f.slopes[groups].sum(axis=0)
        return bool((abs(aggregate - slope) <= _ALIKE * self._slopes).all())

    def _change_after(self, step: ModelStep, trial: Trial) -> float:
        """Return the factor for the metric's size after a trial.

        The parabola through the centre and the trial has its minimum at 1 / (2 (1 - ratio)) times
        the step, where ratio is the actual decrease over the predicted. But a sum gains many cuts
        from a long step, and those shorten the next. So the size is slow to follow that downwards.
        """
        ratio = trial.decrease / step.decrease
        share = step.quadratic_share
        change = 1 / (2 * (1 - ratio)) if ratio < 1 else np.inf
        if ratio > SERIOUS:
            least = _NUDGE_UP if trial.error < step.decrease else 1
            return min(max(change, least), _LARGEST_CHANGE) if share > _LARGE_SHARE else 1.0
        has_overshot = trial.error > _OVERSHOOT * step.decrease and self._null_steps >= _PATIENCE
        if has_overshot or ratio < -_WILD or not trial.raises_model:
            return max(change, 1 / _LARGEST_CHANGE)
        if share > _SMALL_SHARE or self._size * _MOST_NUDGED < self._largest_size:
            return 1.0
        # While the cuts limit the step, the share goes as 1 / size.
        return min(max(share / _SMALL_SHARE, 1 / _LARGEST_CHANGE), _NUDGE_DOWN)

    def _note_slopes(self, evaluation: Evaluation) -> None:
        """Update h from each variable's largest slope so far, as the 2-norm over the parts."""
        self._slopes = np.maximum(self._slopes, column_lengths(evaluation.of_f.slopes))
        h = units_for(self._slopes) ** 2
        if not np.maximum(h / self._h, self._h / h).max() < _WORTH_REFACTORING:
            self._h = h
