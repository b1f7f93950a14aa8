"""The rules that minimise the model itself, by HiGHS: sections 2.2 and 2.10 of Makela's survey."""

from dataclasses import replace
from typing import Any

import numpy as np

from nsbundle.compiled.subproblem import Step, shortest_step
from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.basics.extras import import_extra
from nsbundle.core.basics.options import number
from nsbundle.core.result import Multipliers
from nsbundle.core.result.status import Status
from nsbundle.methods.script import Stop
from nsbundle.methods.textbook.bundle import Bundle, region_of
from nsbundle.methods.textbook.skeleton import Rule, Trial

Sides = tuple[Vector, Vector]

_ROUNDING = 4 * np.finfo(float).eps
_LARGEST_BOX = 1e4  # over x or 1


class CuttingPlane(Rule):
    """Kelley's method: go to the minimum of the model (16). It needs finite bounds."""

    _cuts_a_variable = 10

    def __init__(self) -> None:
        self.highs = import_extra("highspy", "lp").Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.bound = -np.inf
        self.within_reach = np.inf  # the model's decrease in the part of the box that was searched
        self.is_convex = True  # until a cut passes above f, after which nothing is proved

    def direction(self, bundle: Bundle) -> Step:
        sizes = abs(bundle.values) + np.linalg.norm(bundle.subgradients, axis=1) * bundle.distances
        self.is_convex &= bool((bundle.errors >= -self._tolerance - 1e-6 * sizes).all())
        step = self.minimise_model(bundle)
        self.bound = max(self.bound if self.is_convex else -np.inf, bundle.fun - step.decrease)
        self._lower_bound = self.bound if self.is_convex else -np.inf
        return step

    def update(self, bundle: Bundle, trial: Trial) -> bool:
        return trial.decrease > 0

    def is_optimal(self, bundle: Bundle, step: Step, tolerance: float) -> bool:
        return self.is_convex and bundle.fun - self.bound <= tolerance

    def minimise_model(self, bundle: Bundle) -> Step:
        """The decrease comes from the multipliers, so it is a true bound however rough they are."""
        region, x, cuts = region_of(bundle), bundle.x, bundle.errors.size
        lower, upper, levels = region.lower - x, region.upper - x, region.rows @ x
        below = np.minimum(region.row_lower - levels, 0)
        above = np.maximum(region.row_upper - levels, 0)
        errors = abs(bundle.errors) + _rounding(bundle)

        # HiGHS cannot resolve x in a box that is vastly larger. The bound is still the whole box's.
        farthest = _LARGEST_BOX * max(abs(x).max(), 1)
        near_lower, near_upper = np.maximum(lower, -farthest), np.minimum(upper, farthest)
        # In units of the gap and of the box, HiGHS's absolute tolerances are relative ones.
        widths = np.where(upper > lower, near_upper - near_lower, 1)
        span = abs(bundle.jac) @ widths or 1.0
        gap = np.clip(bundle.fun - self.bound, 1e-10 * span, span)
        matrix = np.block([
            [bundle.subgradients * widths, np.full((cuts, 1), -gap)],
            [region.rows * widths, np.zeros((levels.size, 1))],
        ])  # fmt: skip
        units = 1e-4 * abs(matrix).max(axis=1, initial=1e-300)
        solution = self._solve(
            matrix / units[:, None],
            (np.append(np.full(cuts, -np.inf), below) / units, np.append(errors, above) / units),
            (np.append(near_lower / widths, -np.inf), np.append(near_upper / widths, np.inf)),
        )

        duals = -np.array(solution.row_dual) / units
        duals[:cuts] = np.maximum(duals[:cuts], 0)
        if not duals[:cuts].any():
            raise Stop(Status.SUBPROBLEM_FAILED)
        weights, of_rows = np.split(duals / duals[:cuts].sum(), [cuts])
        room = np.where(of_rows > 0, above, below)
        of_rows[~np.isfinite(room)] = room[~np.isfinite(room)] = 0
        slope = weights @ bundle.subgradients + of_rows @ region.rows
        terms = weights @ abs(bundle.subgradients) + abs(of_rows) @ abs(region.rows)
        slope[abs(slope) <= _ROUNDING * (x.size + 1) * terms] = 0
        error = weights @ errors + of_rows @ room
        self.within_reach = error - np.minimum(slope * near_lower, slope * near_upper).sum()
        error -= np.minimum(slope * lower, slope * upper).sum()
        direction = widths * solution.col_value[:-1]
        return Step(direction, error, weights, 0 * slope, error, Multipliers(-slope, of_rows))

    def _solve(self, matrix: Matrix, rows: Sides, columns: Sides) -> Any:
        """Minimise the last variable."""
        (m, n), highs = matrix.shape, self.highs
        highs.clearModel()
        highs.addVars(n, *columns)
        highs.changeColCost(n - 1, 1.0)
        starts, indices = n * np.arange(m), np.tile(np.arange(n), m)
        highs.addRows(
            m, *rows, m * n, starts.astype(np.int32), indices.astype(np.int32), matrix.ravel()
        )
        highs.run()
        solution = highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            raise Stop(Status.SUBPROBLEM_FAILED)
        return solution


def _rounding(bundle: Bundle) -> Vector:
    """Of each cut's error. A cut from far away may have lost all its digits."""
    slopes = np.linalg.norm(bundle.subgradients, axis=1)
    terms = (
        abs(bundle.values) + slopes * bundle.distances + abs(bundle.subgradients) @ abs(bundle.x)
    )
    rounding: Vector = _ROUNDING * terms
    return rounding


class Level(CuttingPlane):
    """Project the centre onto a level set of the model (30). It needs finite bounds.

    Our choice: the level lies `level` of the way from the lower bound up to f, by default a half.
    """

    def __init__(self, level: float = 0.5) -> None:
        super().__init__()
        self.share = 1 - number(0, 0.999, strict=True)("level", level)

    def direction(self, bundle: Bundle) -> Step:
        lowest = super().direction(bundle)
        decrease = self.share * min(bundle.fun - self.bound, self.within_reach)
        level_set = bundle.subgradients, abs(bundle.errors) + _rounding(bundle) - decrease
        step = shortest_step(1.0, region_of(bundle), bundle.x, level_set)
        held = step.multipliers.nonlinear  # The cuts of both subproblems are worth keeping.
        weights = (lowest.weights + held / held.sum()) / 2 if held.any() else lowest.weights
        return replace(lowest, direction=step.direction, decrease=decrease, weights=weights)
