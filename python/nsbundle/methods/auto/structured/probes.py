"""Whether float32 has erased a slope from every part, as that of a column beside its offset.

Only f's values can tell such a direction from a flat one. `fortran/solvers/auto/probes.f90` does
the same for a black box.
"""

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.differences.noise import SINGLE_ROUNDING
from nsbundle.core.proofs import ACCEPTABLE, LOST_IN_SINGLE
from nsbundle.core.result.status import Status
from nsbundle.methods.auto.structured.rounds import Rounds, Sample
from nsbundle.methods.script import Asking

_RESOLVED = 10 * SINGLE_ROUNDING  # a slope along a direction, over the size of its terms
_REACHES = 1e4, -1e4, 1e8, -1e8, 1e12, -1e12  # a move's terms, over the tolerance
_OVER_ERROR = 10  # the least tolerance, over the certificate's error, which includes the noise
_MOST_DIRECTIONS = 8


def confirm(rounds: Rounds, centre: Sample) -> Asking[Status]:
    """Let a success stand, unless its slopes are in single precision and prove blind."""
    solve, proof = rounds.solve, rounds.solve.certificate
    if proof is None or not centre.slope_precision or solve.region.is_sparse:
        return Status.CONVERGED
    remark, solve.remark, solve.certificate = solve.remark, "", None  # A limit may end the solve.
    tolerance = max(ACCEPTABLE * abs(centre.point.f), _OVER_ERROR * proof.error)
    if (yield from _is_blind(rounds, centre, tolerance)):
        solve.remark = LOST_IN_SINGLE
        return Status.STALLED
    solve.remark, solve.certificate = remark, proof
    return Status.CONVERGED


def _is_blind(rounds: Rounds, centre: Sample, tolerance: float) -> Asking[bool]:
    """Whether f changes by more than `tolerance` in a direction in which no slope shows it."""
    region, x, slopes = rounds.region, centre.point.x, centre.slopes
    is_free = (region.lower < x) & (x < region.upper)
    lower, upper, levels, terms = (part[: region.row_count] for part in region.limits_at(x))
    active_rows = region.rows[np.minimum(upper - levels, levels - lower) <= _RESOLVED * terms]
    totals = abs(centre.leading_slopes).sum(axis=0)
    for _ in range(_MOST_DIRECTIONS):
        sizes = is_free * np.maximum(abs(slopes).max(axis=0), totals)
        unseen = _unseen_direction(np.vstack([slopes, active_rows]), sizes)
        if unseen is None:
            break
        found = yield from _probe(rounds, centre, unseen, tolerance)
        if isinstance(found, bool):
            return found
        slopes = np.vstack([slopes, found])
    return False


def _probe(
    rounds: Rounds, centre: Sample, direction: Vector, tolerance: float
) -> Asking[Matrix | bool]:
    """The first slopes that show the direction or, if none do, whether f changes along it."""
    region, x = rounds.solve.region, centre.point.x
    for reach in _REACHES:
        move = _within_bounds(reach * tolerance * direction, region.lower - x, region.upper - x)
        sample = yield from rounds.evaluate(rounds.nearest(x + move))
        if not sample.point.is_finite:
            break
        shows = abs(sample.slopes @ direction) > _RESOLVED * abs(sample.slopes) @ abs(direction)
        if shows.any():
            showing: Matrix = sample.slopes[shows]
            return showing
        # A row may have turned the move aside, and its slopes account for that.
        aside = abs(sample.point.x - (x + move)) @ abs(sample.leading_slopes).sum(axis=0)
        if abs(sample.point.f - centre.point.f) > tolerance + aside:
            return True
    return False


def _unseen_direction(normals: Matrix, sizes: Vector) -> Vector | None:
    """One that no normal resolves. With slopes of those sizes, its terms add up to 1."""
    acts = sizes > 0
    normals = normals[:, acts] / sizes[acts]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
    _, spreads, directions = np.linalg.svd(normals, full_matrices=False)
    seen = directions[spreads > _RESOLVED * spreads.max(initial=0)]
    if len(seen) == acts.sum():
        return None
    draw, unseen = np.random.default_rng(0).uniform(-1, 1, acts.sum()), np.zeros(sizes.size)
    draw -= seen.T @ (seen @ draw)
    unseen[acts] = draw / abs(draw).sum() / sizes[acts]
    return unseen


def _within_bounds(move: Vector, lower: Vector, upper: Vector) -> Vector:
    shares = np.where(move > 0, upper, lower)[move != 0] / move[move != 0]
    return move * float(shares.min(initial=1))
