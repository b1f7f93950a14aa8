"""Steering the constraints' prices by the master problem, before each step of descent."""

from collections.abc import Callable

import numpy as np

from nsbundle.core.basics.arrays import Mask, Vector
from nsbundle.methods.auto.prices import RISE, Prices
from nsbundle.methods.auto.structured.model import Model, ModelStep

_MOST_RISES = 3  # At most so many are made before one step.
_ROUNDING = 1e-12  # A step may seem to violate a cut by this share of the sum of |z_i d_i|.


class Pricing:
    def __init__(self, model: Model, prices: Prices, solve_master: Callable[[], ModelStep]) -> None:
        self._model, self._prices, self._solve_master = model, prices, solve_master
        self._lowered_at: Vector | None = None
        self._settled_at: Vector | None = None

    def step(self) -> ModelStep:
        """Return the next step, at prices that suit it. They fall slowly, as the centre moves."""
        step = self._solve_master()
        if self._prices.values.size and self._lowered_at is not self._model.x:
            self._lowered_at = self._model.x
            step = self._lowered(step, RISE)
        return self._raised(step)

    def settled(self, step: ModelStep) -> ModelStep:
        """Return the step again, after the prices have fallen all the way. A proof needs that."""
        if not self._prices.values.size or self._settled_at is self._model.x:
            return step
        self._settled_at = self._model.x
        return self._raised(self._lowered(step, np.inf))

    def _lowered(self, step: ModelStep, largest_fall: float) -> ModelStep:
        model, prices = self._model, self._prices
        lowered = prices.lowered(model.centre.point, model.entry_multipliers(model.weights))
        if not (lowered < prices.values).any():
            return step
        return self._step_at(np.maximum(lowered, prices.values / largest_fall))

    def _raised(self, step: ModelStep) -> ModelStep:
        prices = self._prices
        for _ in range(_MOST_RISES if prices.values.size else 0):
            is_low = self._are_too_low(step)
            if not is_low.any():
                break
            step = self._step_at(np.where(is_low, RISE * prices.values, prices.values))
        return step

    def _are_too_low(self, step: ModelStep) -> Mask:
        """Say which constraints' cuts the step violates, because f outweighs their price.

        A step can also violate them merely because it is short. Then f changes far less than the
        penalty does, and no price counts as too low.
        """
        model, prices, centre = self._model, self._prices, self._model.centre
        is_missed = prices.are_reached_by(model.entry_multipliers(model.weights))
        if not is_missed.any():
            return is_missed
        at_step = model.values_at(model.x + step.direction)
        of_f, left = np.split(at_step, [centre.values.size])
        terms = prices.largest(abs(centre.cuts.slopes[centre.entry_rows]) @ abs(step.direction))
        is_missed &= left > _ROUNDING * terms
        gain = (centre.penalties - left)[is_missed].sum()
        change_of_f = (of_f - model.values()[: of_f.size]).sum()
        is_low: Mask = is_missed & (abs(change_of_f) >= abs(gain) / 2)
        return is_low

    def _step_at(self, values: Vector) -> ModelStep:
        factors = values / self._prices.values
        self._prices.values = values
        self._model.reprice(self._model.centre.priced(self._prices), factors)
        return self._solve_master()
