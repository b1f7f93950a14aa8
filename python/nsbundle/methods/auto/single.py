"""The certifier's test of a proof whose subgradients are in float32, or may be.

A direction is *resolved* if the cuts' slopes along it differ by well over float32's rounding. Along
any other the proof may be false, in one of two ways:

- The slopes are *weak*: not zero, but so small that rounding errors alone can make them cancel.
- The slopes are all zero. Either f is flat, or rounding has erased its slope, as that of a column
  beside its large offset. Only f's values can tell these apart.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.oracles.precision import DOUBLE_EPSILON, SINGLE_EPSILON, fits_single
from nsbundle.core.oracles.slopes import as_dense
from nsbundle.methods.auto.endings import Candidate, Slopes
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.script import Asking

# These are slopes along a direction d, relative to the sum of |g_i d_i|.
_RESOLVED = 10 * SINGLE_EPSILON
_FLAT = 1e-12  # This is zero even in double precision.
_EXACT = SINGLE_EPSILON / 100  # Values that follow a slope as closely as this show it to be exact.

# A probe's move has a sum of |g_i d_i| of these times the acceptable error. At the last, any slope
# that is not flat changes f by more than that error. The shorter ones spare f huge arguments.
_DISTANCES = 1e4, 1e8, 1 / _FLAT
_MOST_DIRECTIONS = 8  # Ties in the data leave a few directions unseen, and symmetry nearly all.


def slopes_can_be_trusted(ledger: Ledger, candidate: Candidate) -> Asking[bool]:
    """They can, if every direction is resolved or flat, or if they prove not to be rounded."""
    precision = ledger.solve.precision
    if not precision.slopes_fit_single or not ledger.solve.region.fits_densely:
        return True
    slopes, sizes = candidate.read_slopes(), candidate.steepest
    if ledger.lowest is not None and ledger.lowest.values.size > 1:
        # A sum's rounding errors are as large as its parts' slopes, even where those cancel. In
        # return, a direction is resolved if the parts have a slope along it.
        parts = ledger.lowest.subgradients
        sizes = np.maximum(sizes, abs(parts).sum(axis=0))
        slopes = slopes._replace(normals=np.vstack([slopes.normals, as_dense(parts)]))
    acts = slopes.is_free & (sizes > 0)
    if not acts.any():
        return True
    # In these units every variable's slopes, and so their rounding errors, have the same size.
    units = np.zeros(sizes.size)
    units[acts] = 1 / sizes[acts]
    draw = np.where(acts, np.random.default_rng(0).uniform(-1, 1, acts.size), 0)
    doubtful = yield from _doubtful_direction(ledger, candidate, slopes, units, draw)
    if doubtful is None:
        return True
    if precision.slope_epsilon:
        return False
    return (yield from _are_exact(ledger, candidate, doubtful, _in_units(draw, units), sizes))


def _doubtful_direction(
    ledger: Ledger, candidate: Candidate, slopes: Slopes, units: Vector, draw: Vector
) -> Asking[Vector | None]:
    """Return a direction in which the slopes are weak, or are zero though f changes; or None.

    Each direction to probe is the part of the random vector `draw` that is not yet resolved.
    """
    differences, normals = _scaled(slopes, units)
    for _ in range(_MOST_DIRECTIONS):
        resolved = _resolved_directions(np.vstack([differences, normals]))
        weak = _remainder(differences[slopes.has_weight], resolved)
        lengths = np.linalg.norm(weak, axis=1)
        if lengths.max(initial=0) > _FLAT:
            return _in_units(_remainder(weak[lengths.argmax()], resolved), units)
        if len(resolved) >= np.count_nonzero(units):
            break
        direction = _in_units(_remainder(_remainder(draw, resolved), resolved), units)
        found = yield from _probe(ledger, candidate, direction, units)
        if isinstance(found, bool):
            return None if found else direction
        normals = np.vstack([normals, units * found / _length_over_one(units * found)])
    return None


def _scaled(slopes: Slopes, units: Vector) -> tuple[Matrix, Matrix]:
    """Return each cut less its reference, and the normals with length one."""
    cuts, rows = units * slopes.cuts, units * slopes.normals
    rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    return (cuts - units * slopes.references) / _length_over_one(cuts), rows


def _length_over_one(cuts: Matrix) -> Matrix:
    """Return each cut's length, or 1 if that is more.

    A long cut has large rounding errors. Divided by this, no cut's are above float32's epsilon.
    """
    lengths: Matrix = np.linalg.norm(cuts, axis=1, keepdims=True).clip(1)
    return lengths


def _resolved_directions(rows: Matrix) -> Matrix:
    """Return an orthonormal basis of them. Rounding errors grow as the root of the rows' count."""
    _, spreads, directions = np.linalg.svd(rows, full_matrices=False)
    basis: Matrix = directions[spreads > _RESOLVED * np.sqrt(max(len(rows) / rows.shape[1], 1))]
    return basis


def _remainder(vectors: Matrix, basis: Matrix) -> Matrix:
    return vectors - vectors @ basis.T @ basis


def _in_units(direction: Vector, units: Vector) -> Vector:
    """Return it in x's own units, with a sum of |g_i d_i| of one for the steepest slopes."""
    scaled: Vector = units * direction / abs(direction).sum()
    return scaled


def _probe(
    ledger: Ledger, candidate: Candidate, direction: Vector, units: Vector
) -> Asking[Matrix | bool]:
    """Return the first slopes that resolve the direction or, if none do, whether f is flat."""
    centre, acceptable = candidate.centre, candidate.tolerances.acceptable
    sizes = 1 / np.where(units > 0, units, np.inf)
    for point in _points_along(ledger, centre.x, acceptable * direction, _DISTANCES):
        probe = yield from ledger.iterate(point)
        if not probe.point.is_finite:
            break
        slopes = as_dense(probe.of_f.slopes)
        terms = np.maximum(abs(slopes), sizes) @ abs(direction)
        resolving: Matrix = slopes[abs(slopes @ direction) > _RESOLVED * terms]
        if resolving.size:
            return resolving
        if abs(probe.point.f - centre.f) > acceptable:
            return False
    return True


def _are_exact(
    ledger: Ledger, candidate: Candidate, doubtful: Vector, other: Vector, sizes: Vector
) -> Asking[bool]:
    """Say whether f's values show that slopes which fit in float32 were not rounded to it.

    Slopes with so few digits can only be exact if f is piecewise linear. Then a short step
    mostly leaves each slope as it is, and changes its value by exactly slope @ step. That is tried
    at several points along the doubtful direction, and at two far along the `other`.
    """
    x = candidate.centre.x
    terms = max(float(sizes @ abs(x)), candidate.tolerances.acceptable)
    points = [
        *_points_along(ledger, x, terms * doubtful, (0.01, 0.1, 1e3)),
        *_points_along(ledger, x, terms * other, (1e3,)),
    ]
    is_shown: Any = False  # This will say it for each part or piece.
    for point in points:
        far = yield from ledger.iterate(point)
        near = yield from ledger.iterate(ledger.nearest(point - (point - x) / 100))
        if not (far.point.is_finite and near.point.is_finite):
            continue
        step, fits = near.point.x - point, fits_single(far.of_f.slopes)
        is_same = abs(near.of_f.slopes - far.of_f.slopes).sum(axis=1) == 0
        misses = abs(near.of_f.values - far.of_f.values - far.of_f.slopes @ step)
        allowed = _EXACT * abs(far.of_f.slopes) @ abs(step)
        rounding = 100 * DOUBLE_EPSILON * float(sizes @ abs(point))
        if (fits & is_same & (misses > allowed + rounding)).any():
            return False
        is_shown = is_shown | ~fits | (is_same & (allowed > rounding))
    return bool(np.all(is_shown))


def _points_along(
    ledger: Ledger, x: Vector, direction: Vector, distances: tuple[float, ...]
) -> Iterator[Vector]:
    """Yield the points at each distance both ways, or as far as the region allows."""
    for distance in distances:
        for move in (distance * direction, -distance * direction):
            lower, upper, at_x, _ = ledger.region.limits_at(x)
            # These are each limit's change a @ move, and its sum of |a_i move_i|.
            _, _, change, terms = ledger.region.limits_at(move)
            # The direction keeps to the active rows only to rounding, which must not stop it.
            approaches = abs(change) > _RESOLVED * terms
            shares = (np.where(change > 0, upper, lower) - at_x)[approaches] / change[approaches]
            point = x + max(shares.min(initial=1), 0) * move
            if np.isfinite(point).all() and not np.array_equal(point, x):
                yield ledger.nearest(point)
