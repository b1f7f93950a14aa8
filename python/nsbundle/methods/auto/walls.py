"""Walls: linear limits of f's domain, which the solve learns as it goes and then keeps as rows.

A *stated* wall comes from `OutsideDomain`. Where f is merely +inf, a wall is *bisected*: the plane
through n + 1 points on the edge of the domain, which is assumed to be convex.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.parts import OutsideDomain, Path
from nsbundle.core.oracles.precision import DOUBLE_EPSILON
from nsbundle.core.result.status import Status
from nsbundle.methods.script import Asking, Solve, Stop
from nsbundle.methods.starts import nearest_start

# A wall a @ y <= b that is stated again gets a margin of 4 times its last one, and at least
# 4 * 2.5e-13 times the sum of |a_i x_i|. The master problem takes less for rounding.
_MARGIN_GROWTH, _LEAST_REPEAT = 4, 2.5e-13
# The rest are shares of the distance from the point inside to a bisected wall.
_PRECISION = 1e-13  # A bisection ends at this length.
_SPREADS = (1e-3, 3e-5)  # The points lie this far apart; the second suits a curve or an edge.
_MARGIN = 1e-9  # The points may miss their plane by this much, so the solve stays as far inside.
_BEYOND = 1e-6  # f must be infinite this far past a minimum on the wall.

IsInside = Callable[[Vector], Asking[bool]]


class Wall(NamedTuple):
    """The domain lies within normal @ x <= limit. The solve stays inside by a further `margin`."""

    normal: Vector
    limit: float
    margin: float
    part: Path = (0,)
    ray: Any = None  # This joins the part's primal, with the wall's multiplier.
    is_bisected: bool = False


def stated_wall(
    solve: Solve, stated: OutsideDomain, part: Path, x: Vector, earlier: Sequence[Wall]
) -> Wall:
    """Give the wall a margin with which it excludes x, the point at which the part stated it.

    Rounding, or the tolerance of the part's own solver, can leave a wall a little loose. The solve
    then lands on it and is told the same wall again, and each time the margin grows fourfold.
    """
    a, b = stated.a, stated.b
    if not a.any():
        raise Stop(Status.INFEASIBLE if b < 0 else Status.NON_FINITE)
    rounding = DOUBLE_EPSILON * float(abs(a) @ abs(x) + abs(b))
    needed = max(b - float(a @ x) + rounding, 0.0)
    for wall in earlier:
        if wall.limit == b and np.array_equal(wall.normal, a):  # Its margin was not enough.
            needed = max(needed, wall.margin, _LEAST_REPEAT * float(abs(a) @ solve.sizes(x)))
    return Wall(a, b, _MARGIN_GROWTH * needed, part, stated.ray)


def bisected_wall(
    solve: Solve, is_inside: IsInside, inside: Vector, outside: Vector
) -> Asking[tuple[Wall, Vector]]:
    """Find the wall between two points. Also return a point half way to it.

    Rays from `inside` to n + 1 random points round `outside` are bisected. The plane through their
    ends is normal @ (x - inside) = 1. It needs only n of them, so the last one checks it.
    """
    n, random = inside.size, np.random.default_rng(solve.values)
    sizes = solve.sizes(inside) * (abs(outside - inside) / solve.sizes(inside)).max()
    for spread in _SPREADS:
        rays: list[Vector] = []
        for shift in spread * sizes * random.uniform(-1, 1, (10 * (n + 1), n)):
            target = nearest_start(solve, outside + shift)
            if not (yield from is_inside(target)):
                rays.append((yield from _ray_to_wall(is_inside, inside, target - inside)))
            if len(rays) > n:
                break
        if len(rays) <= n:
            break
        normal = np.linalg.lstsq(rays / sizes, np.ones(n + 1), rcond=_MARGIN)[0] / sizes
        if abs(rays @ normal - 1).max() <= _MARGIN:
            wall = Wall(normal, float(normal @ inside) + 1, _MARGIN, is_bisected=True)
            return wall, inside + rays[0] / 2
        outside = target  # The rays may have met two walls at an edge, so try beside it.
    raise Stop(Status.NON_FINITE)


def is_real_at(solve: Solve, wall: Wall, x: Vector) -> Asking[bool]:
    """Say whether f is really infinite just beyond x, which lies on the wall.

    If the domain is not convex, a bisected wall's plane can reach to where there is no wall.
    """
    if not wall.is_bisected:
        return True
    outward = wall.normal * solve.sizes(x) ** 2
    beyond = nearest_start(solve, x + _BEYOND * outward / (wall.normal @ outward))
    if wall.normal @ beyond <= wall.limit + wall.margin:
        return True  # The user's own limits keep x inside the wall here.
    return not (yield from solve.evaluate(beyond)).is_finite


def _ray_to_wall(is_inside: IsInside, start: Vector, ray: Vector) -> Asking[Vector]:
    """Shorten a ray, which leads from inside the domain to outside it, to end on the edge."""
    near, far = 0.0, 1.0
    while far - near > _PRECISION * far and far > _PRECISION:
        middle = (near + far) / 2
        if (yield from is_inside(start + middle * ray)):
            near = middle
        else:
            far = middle
    return near * ray
