"""Steps for a sum: a diagonal metric, whose size follows Kiwiel's rule, and a master problem."""

from typing import Protocol

import numpy as np

from nsbundle.compiled.master import Basis
from nsbundle.core.basics.arrays import Vector
from nsbundle.methods.auto.structured.explorer import SERIOUS, Explorer, GivenUp, Trial
from nsbundle.methods.auto.structured.model import Model, Step
from nsbundle.methods.auto.structured.rounds import Sample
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
        rooms = model.rooms() / t
        direction, is_solved = self._call(model, rooms, h, _GAP)
        if not is_solved:
            raise GivenUp
        return t * direction

    def cancel(self, model: Model, h: Vector) -> Vector:
        """Their limit as t grows, on the present active set."""
        self._call(model, np.zeros(model.weights.size), h, None)
        return model.weights

    def prune(self, model: Model) -> None:
        model.drop_idle(np.isin(model.records["name"], self._basis.names))

    def _call(
        self, model: Model, rooms: Vector, h: Vector, gap: float | None
    ) -> tuple[Vector, bool]:
        names = model.records["name"]
        return self._basis.solve(model.columns, names, model.part, rooms, h, model.weights, gap)


class Proximal:
    assumes_convexity = True
    most_slow_looks = 1
    first_length = np.inf

    def __init__(self, start: Sample, master: Master) -> None:
        self._master = master
        self._slopes = np.zeros(start.point.x.size)
        self._h = np.ones(start.point.x.size)
        self._note_slopes(start)
        x, g = start.point.x, start.point.g
        # The first step would take f, or its terms, to zero. If they are, it has length one.
        steepness = float(self._h @ g**2) or float(self._h @ self._slopes**2) or 1.0
        fall = max(float(abs(start.values).sum()), float(abs(g) @ abs(x)))
        self._t: float = fall / steepness or steepness**-0.5

    def step(self, model: Model, boost: float) -> Step:
        t = boost * self._t
        direction = self._master.solve(model, self._h, t)
        error = float(model.weights @ model.rooms())
        return Step(direction, error + self.squared_length(direction) / boost, error)

    def squared_length(self, d: Vector) -> float:
        return float(d @ (d / self._h) / self._t)

    def cancel(self, model: Model) -> Vector:
        return self._master.cancel(model, self._h)

    def rescale(self, factor: float) -> None:
        self._t *= factor

    def prune(self, model: Model) -> None:
        self._master.prune(model)

    def advance(self, explorer: Explorer, step: Step) -> Asking[None]:
        trial = yield from explorer.try_step(step)
        if trial is None:
            self.rescale(1 if explorer.is_at_wall else _RETREAT)
            return
        self.rescale(_change_after(step, trial))
        if -trial.fall < 10 * abs(explorer.model.centre.point.f):  # Far up, slopes mislead.
            self._note_slopes(trial.sample)
        self.prune(explorer.model)
        explorer.absorb(trial.sample, moves=trial.fall > SERIOUS * step.decrease)

    def _note_slopes(self, sample: Sample) -> None:
        slopes = np.sqrt(np.einsum("ki,ki->i", sample.slopes, sample.slopes))
        self._slopes = np.maximum(self._slopes * np.where(slopes > 0, _MEMORY, 1), slopes)
        h = units_for(self._slopes) ** 2
        if not np.maximum(h / self._h, self._h / h).max() < _WORTH_REFACTORING:
            self._h = h


def _change_after(step: Step, trial: Trial) -> float:
    """To the minimum of the parabola through the centre and the trial, where that is called for."""
    ratio, grip = trial.fall / step.decrease, 1 - step.error / step.decrease
    change = 1 / (2 * (1 - ratio)) if ratio < 1 else np.inf
    is_null = ratio <= SERIOUS
    if change >= 1:
        change = max(min(change, grip / _LEAST_GRIP), 1)
    elif is_null and not trial.cuts_step_off:  # The next step would be the same.
        change = 0
    elif grip >= _LOOSE_GRIP and not (is_null and trial.error > _OVERSHOOT * step.decrease):
        change = 1
    return min(max(change, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
