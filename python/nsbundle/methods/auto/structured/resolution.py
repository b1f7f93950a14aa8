"""Whether a proof from differences would hold for the true slopes too.

Slopes are measured here in units of their errors, variable by variable. A direction is *resolved*
if the Lagrangian's slope along it can change by many such units: by a shift of the weights, or over
a short move. Then the true minimum is near, whatever the errors are.
"""

import numpy as np

from nsbundle.compiled.certificate import Tolerances
from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.structured.balance import Balance
from nsbundle.methods.auto.structured.dense import largest_in_groups
from nsbundle.methods.auto.structured.model import Model
from nsbundle.methods.script import Asking

_CLEARLY = 10  # Slopes must differ by this many times their errors.
_LEAST_ERROR = 1e-12  # This is a share of the slopes themselves.
_LONGEST = 1e8  # A longer change of slope is shortened, lest its rounding hide the others.
# Over a probe's move, the errors could hide these shares of the acceptable error in f.
_HIDDEN = 1e-6, 1e-4, 1e-2, 1.0


def is_resolved(
    ledger: Ledger, model: Model, balance: Balance, allowed: Tolerances
) -> Asking[bool]:
    """Say whether every direction is. Those that the proof's own cuts leave open are probed."""
    centre = model.centre
    errors = np.zeros(model.x.size) if centre.slope_errors is None else centre.slope_errors
    if centre.point.jacobian_errors is not None:
        errors = errors + model.entry_multipliers(balance.weights) @ centre.point.jacobian_errors
    is_free = (errors > 0) & (abs(balance.bound_multipliers) < _CLEARLY * errors)
    if not is_free.any():
        return True
    errors = np.maximum(errors, _LEAST_ERROR * balance.steepest)[is_free]
    shifts = _shifts(model, balance.weights)[:, is_free] / errors
    for _ in range(errors.size + 1):
        if not np.isfinite(shifts).all():
            break
        lengths = np.linalg.norm(shifts, axis=1, keepdims=True)
        _, spreads, directions = np.linalg.svd(shifts / np.maximum(lengths / _LONGEST, 1))
        if np.count_nonzero(spreads > _CLEARLY) == errors.size:
            return True
        move = np.zeros(model.x.size)
        move[is_free] = allowed.acceptable * directions[-1] / errors
        for side in (move, -move):
            change = yield from _change_along(ledger, model, balance.weights, side, allowed)
            if change is None:
                return False
            shifts = np.vstack([shifts, change[is_free] / errors])
    return False


def _shifts(model: Model, weights: Vector) -> Matrix:
    """Return how the aggregate changes as weight moves among the columns that have some.

    A piece, an entry or a limit counts times its weight, since it cannot lose more than that.
    """
    is_used = weights > 0
    columns, weights, group = model.columns[is_used].dense(), weights[is_used], model.group[is_used]
    # Each limit is a kind of its own, and so are the cuts of each piece or entry.
    names = np.where(group > 0, model.records["row"][is_used], -1 - np.arange(group.size))
    kinds = np.unique(names, return_inverse=True)[1].astype(np.int32)
    of_kind = columns[largest_in_groups(kinds, weights)[kinds]]
    of_group = columns[largest_in_groups(group, weights)[group]] * (group > 0)[:, None]
    between_kinds = np.bincount(kinds, weights)[kinds, None] * (of_kind - of_group)
    return np.vstack([between_kinds, columns - of_kind])


def _change_along(
    ledger: Ledger, model: Model, weights: Vector, move: Vector, allowed: Tolerances
) -> Asking[Vector | None]:
    """Return the first change of slope that clearly resists the move, or None if there is none."""
    centre, least = model.centre, _CLEARLY * allowed.acceptable
    by_row = np.bincount(model.records["row"], weights * model.is_cut, centre.cuts.values.size)
    for share in _HIDDEN:
        target = model.x + share * move
        if not np.isfinite(target).all():
            break
        y = ledger.nearest(target)
        if (target - y) @ move > share * (move @ move) / 2:  # A limit has taken half of the move.
            normal: Vector = (target - y) * (2 * least / ((target - y) @ move))
            return normal
        probe = yield from ledger.evaluate(y)
        if not probe.point.is_finite or probe.has_lost_pieces:
            break
        change: Vector = by_row @ (probe.cuts.slopes - centre.cuts.slopes)
        if change @ move > least:
            return change
        if probe.f - centre.f > least and probe.g @ move > least:  # Another piece has come up.
            return probe.g
    return None
