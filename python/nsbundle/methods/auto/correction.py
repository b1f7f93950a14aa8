"""Steps from a minimum of the penalty function to a feasible point beside it."""

import numpy as np

from nsbundle.compiled.subproblem import shortest_step
from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.script import Asking, Point, Stop

_MOST_STEPS = 5


def feasible_point_beside(
    ledger: Ledger, centre: Point, radius: Vector, highest_f: float
) -> Asking[Point | None]:
    """Return a feasible point whose f is at most `highest_f`, or None."""
    end = yield from _along_a_chord(ledger, centre, highest_f)
    if end is None or end.violation or not end.f <= highest_f:
        end = yield from _by_projections(ledger, centre, radius)
    return end if end is not None and end.f <= highest_f else None


def _along_a_chord(ledger: Ledger, centre: Point, highest_f: float) -> Asking[Point | None]:
    """Go just far enough towards a recent point inside. For convex functions that cannot fail."""
    is_violated = centre.c > 0
    chords = []
    for inside in ledger.recent:
        if not inside.violation and (inside.c[is_violated] < 0).all():
            share = (centre.c[is_violated] / (centre.c - inside.c)[is_violated]).max()
            chords.append((centre.f + share * (inside.f - centre.f), share, inside))
    f, share, inside = min(chords, key=lambda chord: chord[0], default=(np.inf, 0, centre))
    if not f <= highest_f:
        return None
    end = (yield from ledger.evaluate(centre.x + share * (inside.x - centre.x))).point
    return end if end.is_finite else None


def _by_projections(ledger: Ledger, centre: Point, radius: Vector) -> Asking[Point | None]:
    """Take the shortest steps that satisfy the constraints' cuts.

    Lengths are measured against `radius`, within which the cuts of recent points are used too.
    """
    solve = ledger.solve
    radius = np.maximum(radius, solve.options["ftol"] * solve.sizes(centre.x))
    near = [p for p in ledger.recent if (abs(p.x - centre.x) <= 2 * radius).all()]
    points = [centre]
    while points[-1].violation:
        if len(points) > _MOST_STEPS:
            return None
        last = points[-1]
        # After two steps the older cuts are left out, since a nonconvex constraint's may conflict.
        older = near + points[:-1] if len(points) <= 2 else []
        normals = np.concatenate([last.jacobian, *(p.jacobian[p.c > 0] for p in older)])
        at_last = ((p.c + p.jacobian @ (last.x - p.x))[p.c > 0] for p in older)
        x = _nearest(ledger, last.x, radius, normals, -np.concatenate([last.c, *at_last]))
        if x is None:
            return None
        points.append((yield from ledger.evaluate(x)).point)
        if not points[-1].is_finite:
            return None
    return points[-1]


def _nearest(
    ledger: Ledger, x: Vector, radius: Vector, normals: Matrix, slacks: Vector
) -> Vector | None:
    """Return the nearest y in the region with normals @ (y - x) <= slacks."""
    region = ledger.region
    if region.is_sparse:
        try:
            return ledger.project(region.with_rows(normals, slacks + normals @ x), x)
        except Stop:
            return None
    y = x + shortest_step(radius**-2, region, x, (normals, slacks)).direction
    return y if np.isfinite(y).all() else None
