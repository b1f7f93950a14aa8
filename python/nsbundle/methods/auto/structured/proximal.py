"""The steering of a sum: the metric size * diag(h), and a master problem.

h holds the squares of the variables' units. The size follows Kiwiel's proximity control.
"""

from typing import Protocol

import numpy as np

from nsbundle.compiled.master import Basis
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.slopes import column_lengths
from nsbundle.methods.auto.endings import Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.structured.model import Model, ModelStep
from nsbundle.methods.auto.structured.trials import SERIOUS, GivenUp, Trial, Trials
from nsbundle.methods.auto.structured.units import units_for
from nsbundle.methods.script import Asking

_LARGEST_CHANGE = 30.0  # The metric's size changes by at most this factor in a round.
_RETREAT = 0.1  # The metric is multiplied by this after NaN, infinity or a runaway.
_GAP = 0.01  # A master problem is solved to this share of the predicted decrease.
# The predicted decrease is alpha + t |p|**2. If t |p|**2 is at least this share of it, the metric
# limits the step more than the cuts do.
_LARGE_SHARE = 0.3
_OVERSHOOT = 3  # A null step was too long if its cuts' error is this times the predicted decrease.
_WORTH_REFACTORING = 8  # The diagonal h is renewed only when an entry changes by this factor.


class Master(Protocol):
    def solve(self, model: Model, h: Vector, t: float) -> Vector:
        """Return the step in the metric t diag(h), and set `model.weights`; or raise `GivenUp`."""

    def cancelling_weights(self, model: Model, h: Vector) -> Vector:
        """Return the last step's weights, adjusted so that the aggregate is as short as can be.

        `model.weights` may be overwritten with them. The next step sets it again.
        """

    def prune(self, model: Model) -> None:
        """Drop or merge the cuts that it no longer needs. This is called once a round."""


class CompiledMaster:
    """The dual active-set method of `fortran/subproblem/master/`, which starts warm."""

    def __init__(self, n: int) -> None:
        self._basis = Basis(n)
        self._prices = np.empty(0)  # The basis was factored with the cuts at these prices.

    def solve(self, model: Model, h: Vector, t: float) -> Vector:
        # Dividing the slacks by t leaves the factorisation as it is, and divides the step by t.
        slacks = model.slacks() / t
        direction, is_solved = self._call(model, slacks, h, _GAP)
        if not is_solved:
            raise GivenUp(Reason.ROUNDING)
        return t * direction

    def cancelling_weights(self, model: Model, h: Vector) -> Vector:
        """Set the model's weights to their limit as t grows, and return them.

        That limit has slacks of zero. No column may enter, so there is nothing that can fail.
        """
        self._call(model, np.zeros(model.weights.size), h, gap=None)
        return model.weights

    def prune(self, model: Model) -> None:
        model.drop_idle(np.isin(model.records["name"], self._basis.names))

    def _call(
        self, model: Model, slacks: Vector, h: Vector, gap: float | None
    ) -> tuple[Vector, bool]:
        if not np.array_equal(self._prices, model.centre.entry_prices):
            self._prices = model.centre.entry_prices
            self._basis.forget_factor()
        names = model.records["name"]
        return self._basis.solve(model.columns, names, model.group, slacks, h, model.weights, gap)


class Proximal:
    assumes_convexity = True
    most_slow_periods = 1
    first_length = np.inf

    def __init__(self, start: Evaluation, master: Master) -> None:
        self._master = master
        self._slopes = np.zeros(start.point.x.size)
        self._h = np.ones(start.point.x.size)
        self._note_slopes(start)
        x, g = start.point.x, start.point.g
        # The first step predicts a decrease of the parts' magnitudes, or of the sum of |g_i x_i| if
        # that is larger. If both are zero, it has length one.
        steepness = float(self._h @ g**2) or float(self._h @ self._slopes**2) or 1.0
        decrease = max(float(abs(start.values).sum()), float(abs(g) @ abs(x)))
        self._size: float = decrease / steepness or steepness**-0.5

    def step(self, model: Model, t: float) -> ModelStep:
        direction = self._master.solve(model, self._h, t * self._size)
        error = float(model.weights @ model.slacks())
        return ModelStep(direction, error + self.squared_length(direction) / t, error)

    def squared_length(self, d: Vector) -> float:
        return float(d @ (d / self._h) / self._size)

    def cancelling_weights(self, model: Model) -> Vector:
        return self._master.cancelling_weights(model, self._h)

    def rescale(self, factor: float) -> None:
        self._size *= factor

    def prune(self, model: Model) -> None:
        self._master.prune(model)

    def advance(self, trials: Trials, step: ModelStep) -> Asking[None]:
        trial = yield from trials.try_step(step)
        if trial is None:
            self.rescale(1 if trials.is_at_wall else _RETREAT)
            return
        is_serious = trial.decrease > SERIOUS * step.decrease and not trial.has_run_away
        self.rescale(_RETREAT if trial.has_run_away else _change_after(step, trial))
        self._note_slopes(trial.evaluation)
        self.prune(trials.model)
        trials.absorb(trial.evaluation, moves=is_serious)

    def _note_slopes(self, evaluation: Evaluation) -> None:
        """Update h from each variable's largest slope so far, as the 2-norm over the parts."""
        self._slopes = np.maximum(self._slopes, column_lengths(evaluation.of_f.slopes))
        h = units_for(self._slopes) ** 2
        if not np.maximum(h / self._h, self._h / h).max() < _WORTH_REFACTORING:
            self._h = h


def _change_after(step: ModelStep, trial: Trial) -> float:
    """Return the factor for the metric's size after a trial.

    The parabola through the centre and the trial has its minimum at 1 / (2 (1 - ratio)) times the
    step, where ratio is the actual decrease over the predicted. That is the usual factor.
    """
    ratio = trial.decrease / step.decrease
    quadratic_share = 1 - step.error / step.decrease
    change = 1 / (2 * (1 - ratio)) if ratio < 1 else np.inf
    is_null = ratio <= SERIOUS
    has_overshot = trial.error > _OVERSHOOT * step.decrease or not trial.raises_model
    if change < 1 and quadratic_share >= _LARGE_SHARE and not (is_null and has_overshot):
        return 1.0  # The new cuts will shorten the step by themselves.
    return min(max(change, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
