"""The master problem on sparse rows: steps by Clarabel, and the proof's weights by HiGHS.

An interior point leaves the slopes uncancelled at its tolerance; the simplex method does not.
"""

from collections.abc import Callable

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.methods.auto.endings import Reason
from nsbundle.methods.auto.structured.model import Model
from nsbundle.methods.auto.structured.programs import (
    FAR,
    Program,
    lowest_multipliers,
    solve_quadratic,
    sparse,
    unit_rows,
)
from nsbundle.methods.auto.structured.trials import GivenUp

# The model keeps two cuts for each function and this many more. Each slows the factorisation.
_SPARE_CUTS = 30
_NO_WEIGHT = 1e-7  # An interior point gives every cut some weight, so this much counts as none.
_SHORTEST = 1e-2  # The unit of a step is at least this share of x's size.


class ConicMaster:
    """Both libraries have absolute tolerances, so the variables and f get units of their own."""

    descends = True

    def __init__(self) -> None:
        self._last_length = 0.0
        self._lowest: tuple[object, Vector] | None = None

    def solve(self, model: Model, h: Vector, t: float) -> Vector:
        # The unit of the step is the last step's length, or at first that of a subgradient step.
        slope = np.sqrt(h @ model.centre.g**2)
        length = self._last_length or t * slope / np.sqrt(h.size)
        length = max(length, _SHORTEST * _size(model.x, h)) or 1.0
        program, unit, read_weights = _scaled(model, length * np.sqrt(h))
        solution = solve_quadratic(program, h.size, curvature=length**2 / (t * unit))
        if solution is None:
            raise GivenUp(Reason.ROUNDING)
        model.weights = read_weights(solution[1])
        direction: Vector = length * np.sqrt(h) * solution[0][: h.size]
        self._last_length = _size(direction, h)
        return direction

    def cancelling_weights(self, model: Model, h: Vector) -> Vector:
        """Return the multipliers at the model's own minimum, or its weights if it has none."""
        # The linear program is solved again only when the centre or the cuts have changed.
        state = model.centre, model.records["name"][-1]
        if self._lowest is None or self._lowest[0] != state:
            length = _size(model.x, h) or self._last_length or 1.0
            program, _, read_weights = _scaled(model, length * np.sqrt(h))
            duals = lowest_multipliers(program, h.size)
            self._lowest = state, model.weights if duals is None else read_weights(duals)
        return self._lowest[1]

    def prune(self, model: Model) -> None:
        """Drop the idle cuts, oldest first, and then merge the lightest of the fullest function."""
        model.drop_idle(model.weights > _NO_WEIGHT)
        spare = np.count_nonzero(model.group) - 2 * model.centre.function_values.size - _SPARE_CUTS
        idle = np.flatnonzero(model.records["idle"])[: max(spare, 0)]
        model.keep(~np.isin(np.arange(model.weights.size), idle))
        for _ in range(spare - idle.size):
            function = model.function
            cuts = np.flatnonzero(function == np.bincount(function[model.is_cut]).argmax())
            model.merge([cuts[np.argsort(model.weights[cuts])[:2]].astype(np.int32)])

    def for_changing_metric(self) -> "ConicMaster":
        return self


def _size(x: Vector, h: Vector) -> float:
    """Return the root mean square of x, in the units sqrt(h)."""
    return float(np.sqrt(np.mean(x**2 / h)))


def _scaled(model: Model, lengths: Vector) -> tuple[Program, float, Callable[[Vector], Vector]]:
    """Return the master problem's rows on (u, r), for the step d = lengths * u.

    r has an entry for each group, which is its model's change in some unit of f. That unit is
    returned too, and so is a function that turns the rows' multipliers into the columns' weights.
    """
    columns, group, region = model.columns, model.group, model.region
    unit = float(np.sqrt(model.centre.subgradients**2 @ lengths**2).mean())
    unit = unit or float(abs(model.centre.values).mean()) or 1.0
    slopes = sparse.csr_array(
        (columns.values * lengths[columns.rows] / unit, columns.rows, columns.starts),
        shape=(group.size, lengths.size),
    )
    cuts = np.flatnonzero(group)
    groups = sparse.csr_array(
        (-np.ones(cuts.size), (cuts, group[cuts] - 1)), shape=(group.size, model.centre.group_count)
    )
    matrix, norms = unit_rows(sparse.hstack([slopes, groups], format="csr"))
    slacks = np.where(model.is_cut, model.slacks(), model.signed_slacks()) / unit / norms

    # An equality is two columns, which leave no interior. Its upper side stands for both.
    is_fixed = np.append(region.row_lower == region.row_upper, region.lower == region.upper)
    uppers = np.searchsorted(model.sides, np.flatnonzero(is_fixed))
    lowers = np.searchsorted(model.sides, np.flatnonzero(is_fixed) + is_fixed.size)
    is_equality, kept = np.zeros(group.size, bool), slacks < FAR
    is_equality[uppers], kept[lowers] = True, False

    def read_weights(multipliers: Vector) -> Vector:
        weights = np.zeros(group.size)
        weights[kept] = multipliers / norms[kept]
        weights[lowers] = -weights[uppers]
        return np.maximum(weights, 0)

    return Program(matrix[kept], slacks[kept], is_equality[kept]), unit, read_weights
