"""The Jacobian of a maximum's pieces, from their values alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.differences.estimation import Demand, Differences
from nsbundle.core.differences.forward import ForwardDifferences
from nsbundle.core.oracles.pieces import MAGNITUDE, Pieces


class PieceDifferences:
    """Forward differences are used until the pieces prove rough, or the method makes a demand.

    After that only their maximum is differenced, like any other function.
    """

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self._forward: ForwardDifferences | None = ForwardDifferences(lower, upper)
        self._careful = Differences(lower, upper)

    def completed(
        self, pieces: Pieces, read: Callable[[Vector], Pieces], x: Vector, demand: Demand | None
    ) -> tuple[Pieces, float]:
        """Return the pieces at x with their slopes, and the uncertainty of their maximum's cut."""
        if not np.isfinite(pieces.values).all():
            return pieces, 0.0
        if self._forward is not None and demand is None:
            callers_settings = np.geterr()

            def values_at(y: Vector) -> Vector:
                with np.errstate(**callers_settings):
                    return read(y).values

            heights = abs(pieces.values) if pieces.iext == MAGNITUDE else pieces.values
            with np.errstate(all="ignore"):
                slopes = self._forward.estimate(values_at, x, pieces.values, heights)
            if slopes is not None:
                return replace(pieces, jacobian=slopes.jacobian, slope_errors=slopes.errors), 0.0
        self._forward = None
        (g,), (uncertainty,), _ = self._careful.estimate(
            lambda y: np.array([read(y).cut()[0]]), x, np.array([pieces.cut()[0]]), demand
        )
        return pieces.with_subgradient(g), uncertainty
