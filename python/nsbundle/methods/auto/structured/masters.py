"""The master problem of a sum, by one of two methods in `fortran/subproblem/master/`.

The active-set method is exact, but a solve may take n steps of n**2 operations each.
A sweep of coordinate descent takes only as long as the cuts have nonzeros.
"""

from typing import Protocol

import numpy as np

from nsbundle.compiled.master import Basis, Sweeps
from nsbundle.core.basics.arrays import Mask, Vector
from nsbundle.core.oracles.precision import DOUBLE_EPSILON
from nsbundle.methods.auto.endings import Reason
from nsbundle.methods.auto.structured.model import Model
from nsbundle.methods.auto.structured.trials import GivenUp

# A master problem is solved until its duality gap is this share of the predicted decrease.
_GAP_OF_ACTIVE_SET, _GAP_OF_SWEEPS = 0.01, 0.2
_CHEAP_TO_FACTOR = 200  # With so few variables, the active set can factor afresh in every round.
_LONGEST_IDLE = 20  # Large models are slow to find a dropped cut again, so sweeps wait this long.
_DESCENT = 0.9  # With a gap below this share, the model still falls along the step.
_MOST_SWEEPS = 2000  # A step is taken after so many, however large the gap still is.
# The sweeps give up after so many steps that do not descend: soon if the active set can take over.
_MOST_MISSES_WITH_SUCCESSOR, _MOST_MISSES = 10, 30
# The search for a zero aggregate p goes on while `_MOST_SWEEPS` multiply |p| by less than this.
_CANCELLING = 0.3
_MOST_CUTS = 300  # Under sweeps, a part with more has its lighter half merged.
# In a model with more nonzeros, every part with the median number of cuts or more is merged too.
_MOST_NONZEROS = 2e7
_FEWEST_CUTS = 10  # A part with so few cuts is never merged.


class Master(Protocol):
    descends: bool  # The model is known to fall along the last step.

    def solve(self, model: Model, h: Vector, t: float) -> Vector:
        """Return the step in the metric t diag(h), and set `model.weights`; or raise `GivenUp`."""

    def cancelling_weights(self, model: Model, h: Vector) -> Vector:
        """Return the last step's weights, adjusted so that the aggregate is as short as can be.

        `model.weights` may be overwritten with them. The next step sets it again.
        """

    def prune(self, model: Model) -> None:
        """Drop or merge the cuts that it no longer needs. This is called once a round."""

    def for_changing_metric(self) -> "Master":
        """Return the master to use from now on, since a new h in every round spoils a factor."""


class ActiveSetMaster:
    """A dual active-set method, which starts warm."""

    descends = True

    def __init__(self, n: int) -> None:
        self._n, self._basis = n, Basis(n)
        self._prices = np.empty(0)  # The basis was factored with the cuts at these prices.

    def solve(self, model: Model, h: Vector, t: float) -> Vector:
        # Dividing the slacks by t leaves the factorisation as it is, and divides the step by t.
        slacks = model.slacks() / t
        direction, is_solved = self._call(model, slacks, h, _GAP_OF_ACTIVE_SET)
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

    def for_changing_metric(self) -> Master:
        return self if self._n <= _CHEAP_TO_FACTOR else SweepingMaster()

    def _call(
        self, model: Model, slacks: Vector, h: Vector, gap: float | None
    ) -> tuple[Vector, bool]:
        if not np.array_equal(self._prices, model.centre.entry_prices):
            self._prices = model.centre.entry_prices
            self._basis.forget_factor()
        names = model.records["name"]
        return self._basis.solve(model.columns, names, model.group, slacks, h, model.weights, gap)


class SweepingMaster:
    """Block coordinate descent, which starts from the last weights."""

    def __init__(self, *, has_successor: bool = False) -> None:
        self.descends = True
        self._misses_left = _MOST_MISSES_WITH_SUCCESSOR if has_successor else _MOST_MISSES

    def solve(self, model: Model, h: Vector, t: float) -> Vector:
        """With a large t the step can be poor while the weights are good, as a proof needs them."""
        sweeps = _sweeps_on(model, np.ones(model.weights.size, bool), model.slacks(), t * h)
        gap = sweeps.run(_GAP_OF_SWEEPS, _MOST_SWEEPS)
        self.descends = gap < _DESCENT
        self._misses_left -= not self.descends
        if self._misses_left < 0 or not np.isfinite(gap):
            raise GivenUp(Reason.ROUNDING)
        model.weights = sweeps.all_weights()
        return sweeps.step()

    def cancelling_weights(self, model: Model, h: Vector) -> Vector:
        """With slacks of zero, the sweeps seek the shortest aggregate of the columns with weight.

        They end when it is only rounding, or when its opposite is a descent direction of them all.
        """
        sweeps = _sweeps_on(model, model.weights > 0, np.zeros(model.weights.size), h)
        _, terms = model.columns.sums(model.weights)
        rounding = float(h @ (4 * DOUBLE_EPSILON * terms) ** 2)
        length = np.inf
        while sweeps.run(_DESCENT, _MOST_SWEEPS, negligible=rounding) > _DESCENT:
            last_length, length = length, float(np.linalg.norm(sweeps.step() / np.sqrt(h)))
            if not length < _CANCELLING * last_length:
                break
        return sweeps.all_weights()

    def prune(self, model: Model) -> None:
        """A part that has too many cuts gets one in place of the lighter half."""
        model.drop_idle(model.weights > 0, _LONGEST_IDLE)
        most = _MOST_CUTS
        function = model.function
        counts = np.bincount(function[model.is_cut])
        if model.columns.values.size > _MOST_NONZEROS:
            most = max(int(np.median(counts)) - 1, _FEWEST_CUTS)
        halves = []
        for full in np.flatnonzero(counts > most):
            cuts = np.flatnonzero(function == full).astype(np.int32)
            halves.append(cuts[np.argsort(model.weights[cuts], kind="stable")[: cuts.size // 2]])
        model.merge(halves)

    def for_changing_metric(self) -> Master:
        return self


def _sweeps_on(model: Model, is_used: Mask, slacks: Vector, h: Vector) -> Sweeps:
    return Sweeps(model.columns, model.group, slacks, h, model.weights, is_used)
