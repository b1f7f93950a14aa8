"""Steps for a sum: a diagonal metric, whose size follows Kiwiel's rule, and a master problem."""

from typing import Protocol

import numpy as np

from nsbundle.compiled.master import Basis
from nsbundle.core.basics.arrays import Vector
from nsbundle.methods.auto.endings import Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.structured.model import Model, ModelStep
from nsbundle.methods.auto.structured.trials import SERIOUS, GivenUp, Trial, Trials
from nsbundle.methods.auto.structured.units import units_for
from nsbundle.methods.script import Asking

_LARGEST_CHANGE = 30.0  # of the metric's size, in a round
_RETREAT = 0.1  # of the metric, after NaN or infinity
_GAP = 0.01  # of the predicted decrease, to which a master problem is solved
# The share of the decrease that a larger metric would multiply; the cuts hold the rest back.
_LEAST_GRIP, _LOOSE_GRIP = 0.01, 0.3
_OVERSHOOT = 3  # the error of a null step's cuts, over the predicted decrease
_MEMORY = 0.9  # of a variable's largest slope, from round to round
_WORTH_REFACTORING = 8  # a change in a variable's entry of the metric


class Master(Protocol):
    def solve(self, model: Model, h: Vector, t: float) -> Vector:
        """The step in the metric t diag(h). It sets the model's weights."""

    def cancel(self, model: Model, h: Vector) -> Vector:
        """Weights with which the columns come as near to cancelling as it can bring them."""

    def prune(self, model: Model) -> None:
        """Once a round."""


class CompiledMaster:
    def __init__(self, n: int) -> None:
        self._basis = Basis(n)

    def solve(self, model: Model, h: Vector, t: float) -> Vector:
        slacks = model.slacks() / t
        direction, is_solved = self._call(model, slacks, h, _GAP)
        if not is_solved:
            raise GivenUp(Reason.ROUNDING)
        return t * direction

    def cancel(self, model: Model, h: Vector) -> Vector:
        """Their limit as t grows, on the present active set."""
        self._call(model, np.zeros(model.weights.size), h, None)
        return model.weights

    def prune(self, model: Model) -> None:
        model.drop_idle(np.isin(model.records["name"], self._basis.names))

    def _call(
        self, model: Model, slacks: Vector, h: Vector, gap: float | None
    ) -> tuple[Vector, bool]:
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
        # The first step would take f, or its terms, to zero. If they are, it has length one.
        steepness = float(self._h @ g**2) or float(self._h @ self._slopes**2) or 1.0
        fall = max(float(abs(start.values).sum()), float(abs(g) @ abs(x)))
        self._t: float = fall / steepness or steepness**-0.5

    def step(self, model: Model, t: float) -> ModelStep:
        direction = self._master.solve(model, self._h, t * self._t)
        error = float(model.weights @ model.slacks())
        return ModelStep(
            direction, error + self.squared_length(direction) / t, error, model.columns
        )

    def squared_length(self, d: Vector) -> float:
        return float(d @ (d / self._h) / self._t)

    def cancel(self, model: Model) -> Vector:
        return self._master.cancel(model, self._h)

    def rescale(self, factor: float) -> None:
        self._t *= factor

    def prune(self, model: Model) -> None:
        self._master.prune(model)

    def advance(self, trials: Trials, step: ModelStep) -> Asking[None]:
        trial = yield from trials.try_step(step)
        if trial is None:
            self.rescale(1 if trials.is_at_wall else _RETREAT)
            return
        self.rescale(_change_after(step, trial))
        if -trial.decrease < 10 * abs(trials.model.centre.point.f):  # Far up, slopes mislead.
            self._note_slopes(trial.evaluation)
        self.prune(trials.model)
        trials.absorb(trial.evaluation, moves=trial.decrease > SERIOUS * step.decrease)

    def _note_slopes(self, evaluation: Evaluation) -> None:
        slopes = np.sqrt(np.einsum("ki,ki->i", evaluation.slopes, evaluation.slopes))
        self._slopes = np.maximum(self._slopes * np.where(slopes > 0, _MEMORY, 1), slopes)
        h = units_for(self._slopes) ** 2
        if not np.maximum(h / self._h, self._h / h).max() < _WORTH_REFACTORING:
            self._h = h


def _change_after(step: ModelStep, trial: Trial) -> float:
    """To the minimum of the parabola through the centre and the trial, where that is called for."""
    ratio, grip = trial.decrease / step.decrease, 1 - step.error / step.decrease
    change = 1 / (2 * (1 - ratio)) if ratio < 1 else np.inf
    is_null = ratio <= SERIOUS
    if change >= 1:
        change = max(min(change, grip / _LEAST_GRIP), 1)
    elif is_null and not trial.raises_model:  # The next step would be the same.
        change = 0
    elif grip >= _LOOSE_GRIP and not (is_null and trial.error > _OVERSHOOT * step.decrease):
        change = 1
    return min(max(change, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
