"""The test for success, made from the weights and the parts' own subgradients."""

from typing import NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.differences.noise import SINGLE_ROUNDING
from nsbundle.methods.auto.structured.model import ROUNDING, Model


class Balance(NamedTuple):
    """No feasible point is lower than the centre by more than `error`."""

    weights: Vector  # of the columns; the bounds' are zero
    of_bounds: Vector
    aggregate: Vector  # what is left, which is only rounding
    error: float


def balance_of(model: Model, weights: Vector) -> Balance:
    """Whatever does not cancel is taken up by a bound, at the price of the way to it.

    So the error is infinite unless each free variable's slopes cancel to rounding.
    """
    region, part, rooms = model.region, model.part, model.rooms()
    rows, n = region.row_lower.size, model.x.size
    totals = np.bincount(part, weights, model.centre.values.size + 1)
    totals[0] = 1
    weights = weights / totals[part]
    weights[: model.sides.size][model.sides % (rows + n) >= rows] = 0
    aggregate, terms = model.columns.sums(weights)
    # Near a smooth minimum the slopes are small, but their rounding errors are not.
    is_near = (part > 0) & (rooms <= abs(model.centre.point.f) + weights @ rooms)
    terms += model.columns[is_near].largest()
    count = min(int(np.count_nonzero(weights)), n)
    cancels = abs(aggregate) <= 4 * ROUNDING * (count + 10) * terms
    of_bounds = np.where(cancels, 0, -aggregate)
    ways = np.where(of_bounds > 0, region.upper - model.x, model.x - region.lower)
    missed = np.maximum(-model.slack(), 0) * (part == 0)  # f there may be below the minimum.
    error = weights @ (rooms + missed) + abs(of_bounds[~cancels]) @ ways[~cancels]
    return Balance(weights, of_bounds, aggregate + of_bounds, float(error))


def is_far_along_a_flat(model: Model, weights: Vector) -> bool:
    """Whether most of x lies in directions that no column with weight has a slope in.

    There f has a noise that it has not at its nearer minima, and which may hide their digits.
    """
    flat, much_shorter = 1e-8, 0.01
    slopes = model.columns[weights > 0].dense()
    units = abs(slopes).max(axis=0)
    slopes, x = slopes[:, units > 0] / units[units > 0], (units * model.x)[units > 0]
    if not x.any():
        return False
    shortest = np.linalg.lstsq(slopes, slopes @ x, rcond=flat)[0]
    return bool(abs(shortest).sum() < much_shorter * abs(x).sum())


def rests_on_single(model: Model, weights: Vector, allowance: float) -> bool:
    """Whether float32 slopes may cancel by their rounding errors alone, or be wrong by more than
    the allowance on the way from where they were taken.
    """
    if not model.centre.slope_precision:
        return False
    cuts = model.columns[(weights > 0) & (model.part > 0)]
    terms = model.columns.sums(weights * (model.part > 0))[1]
    if SINGLE_ROUNDING / 2 * terms @ model.radius(weights) > allowance:
        return True
    if not model.region.fits_densely:
        return False
    columns, part = model.columns[weights > 0].dense(), model.part[weights > 0]
    columns /= np.where(cuts.largest() > 0, cuts.largest(), np.inf)
    columns /= np.where(part > 0, 1, np.linalg.norm(columns, axis=1).clip(1e-300))[:, None]
    _, firsts, group = np.unique(part, return_index=True, return_inverse=True)
    return hides_a_direction(columns - (part > 0)[:, None] * columns[firsts[group]])


def hides_a_direction(slopes: Matrix) -> bool:
    """In which those slopes, whose entries are up to about one, are lost in single precision."""
    exact, resolved = 1e-12, 100 * SINGLE_ROUNDING * np.sqrt(len(slopes))
    spreads = np.linalg.svd(slopes, compute_uv=False)
    return bool(((spreads > exact) & (spreads < resolved)).any())
