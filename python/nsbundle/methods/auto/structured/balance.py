"""What a set of weights proves, in the parts' own subgradients."""

from typing import NamedTuple

import numpy as np

from nsbundle.compiled.certificate import cancels
from nsbundle.core.basics.arrays import Mask, Vector
from nsbundle.core.region.sparse_rows import fits_densely
from nsbundle.methods.auto.endings import Slopes
from nsbundle.methods.auto.structured.dense import largest_in_groups
from nsbundle.methods.auto.structured.model import Model


class Balance(NamedTuple):
    """For convex parts, no feasible point is lower than the centre by more than `error`."""

    weights: Vector  # There is one for each column. Those of the bounds are zero.
    bound_multipliers: Vector
    aggregate: Vector  # This is what is left after those, which is only rounding.
    error: float
    steepest: Vector  # This is each variable's largest slope near the centre.


def balance_of(model: Model, weights: Vector, level: float) -> Balance:
    """Combine the cuts and rows, and let the bounds take up whatever does not cancel.

    An entry p_i that is left costs |p_i| times the distance to the bound that it points to. So the
    error is infinite unless the slopes of every variable without such a bound cancel to rounding.
    """
    region, group, slacks = model.region, model.group, model.slacks()
    rows, n = region.row_lower.size, model.x.size
    # Each group's weights must sum to exactly one. Group 0 holds the limits, whose need not.
    totals = np.bincount(group, weights, model.centre.group_count + 1)
    totals[0] = 1
    weights = weights / totals[group]
    # The bounds' weights are dropped here, and found again below from what is left.
    is_bound = model.sides % (rows + n) >= rows
    weights[: model.sides.size][is_bound] = 0

    aggregate, terms = model.columns.sums(weights)
    # A cut is near if its error is within |f| of the mean error.
    is_near = _matters(model, weights) & (slacks <= abs(model.centre.f) + weights @ slacks)
    steepest = model.columns[is_near].largest()
    gentlest = model.columns[model.is_cut & (weights > 0)].least_nonzero()
    count = min(int(np.count_nonzero(weights)), n)
    is_left = cancels(aggregate, terms, steepest, gentlest, count, model.x, level) == 0
    bound_multipliers = np.where(is_left, -aggregate, 0)
    distances = np.where(bound_multipliers > 0, region.upper - model.x, model.x - region.lower)
    # Where the centre misses a row by rounding, f may be below the minimum by as much as that buys.
    violations = np.where(model.is_cut, 0, np.maximum(-model.signed_slacks(), 0))
    error = weights @ (slacks + violations) + abs(aggregate[is_left]) @ distances[is_left]
    return Balance(
        weights, bound_multipliers, aggregate + bound_multipliers, float(error), steepest
    )


def slopes_of(model: Model, weights: Vector, bound_multipliers: Vector) -> Slopes | None:
    """Return the model's cuts, each with the heaviest cut of its group as its reference.

    Return None if they are too many for a full matrix.
    """
    if not _fit_densely(model, weights):
        return None
    is_cut = _matters(model, weights)
    cuts, group, cut_weights = model.columns[is_cut].dense(), model.group[is_cut], weights[is_cut]
    heaviest = largest_in_groups(group, cut_weights)
    active_rows = model.columns[~model.is_cut & (weights > 0)].dense()
    return Slopes(cuts, cuts[heaviest[group]], cut_weights > 0, active_rows, bound_multipliers == 0)


def _fit_densely(model: Model, weights: Vector) -> bool:
    return fits_densely((int(np.count_nonzero(weights)), model.x.size))


def _matters(model: Model, weights: Vector) -> Mask:
    """Say which columns are cuts of f, or cuts with weight. An idle constraint says nothing."""
    return model.is_cut & ((model.group <= model.centre.values.size) | (weights > 0))


def is_far_along_a_flat(model: Model, weights: Vector) -> bool:
    """Say whether most of x lies in directions in which no column with weight has a slope.

    Then f has other minima that are far shorter, where its rounding error is far smaller.
    """
    flat, much_shorter = 1e-8, 0.01
    if not _fit_densely(model, weights):
        return False
    slopes = model.columns[weights > 0].dense()
    sizes = abs(slopes).max(axis=0)
    acts = sizes > 0
    slopes, x = slopes[:, acts] / sizes[acts], (sizes * model.x)[acts]
    if not x.any():
        return False
    shortest = np.linalg.lstsq(slopes, slopes @ x, rcond=flat)[0]
    return bool(abs(shortest).sum() < much_shorter * abs(x).sum())
