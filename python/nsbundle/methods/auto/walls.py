"""Minimising a function that is +inf outside a convex domain which nobody has stated.

Each infinite value reveals a wall. Bisection finds points on it, the plane through them joins the
linear constraints, and the default method goes on.
"""

from dataclasses import dataclass, replace

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.protocol import Snapshot
from nsbundle.core.region.constraints import Region
from nsbundle.core.result.status import Status
from nsbundle.methods.descent import Cut, adopt, descend, nearest_start, nudge_start
from nsbundle.methods.script import Asking, Point, Solve, Stop

# These are relative to the distance from the point inside to the wall.
_PRECISION = 1e-13  # of a bisection
_SPREADS = (1e-3, 3e-5)  # of a wall's points; the second is for a curved wall, or beside an edge
_MARGIN = 1e-9  # that a wall keeps from its points, and by which those may miss a plane
_BEYOND = 1e-6  # where f must be infinite, past a minimum on a wall


def resume_within_domain(ended: Snapshot, solve: Solve) -> Asking[Status]:
    """Go on from a run that NaN or infinity has ended."""
    x, f = (ended.best_x, ended.best_fun) if ended.best_fun < np.inf else (ended.x, ended.fun)
    start = Point(x, f, ended.jac, np.empty(0), np.empty((0, x.size)), 0.0)
    solve.nit, solve.first, solve.centre, solve.best = ended.nit, start, start, start
    if not start.is_finite:
        start = yield from nudge_start(solve, x)
    search, region = _Search(solve, start), solve.region
    yield from search.visit(nearest_start(solve))
    while True:
        state = yield from descend(solve, search.merit, search.lowest.x, region)
        if search.outside is None:
            break
        region = yield from _with_wall(search, search.outside, region)
        search.outside = None

    if state.multipliers is not None:
        of_rows, of_walls = np.split(state.multipliers.rows, [len(solve.region.rows)])
        state = replace(state, multipliers=replace(state.multipliers, rows=of_rows))
        if state.status is Status.CONVERGED and of_walls.any():
            # In a domain that is not convex, a wall may reach to where there is none.
            beyond = nearest_start(solve, state.x + _BEYOND * (state.x - search.inside))
            loss = _MARGIN * of_walls.sum()
            if (yield from search.visit(beyond)).is_finite or loss > _BEYOND * abs(state.fun):
                return Status.NON_FINITE
    adopt(solve, state, search.lowest)
    return state.status or Status.STALLED


@dataclass
class _Search:
    solve: Solve
    lowest: Point
    outside: Vector | None = None
    _total: Vector | float = 0.0
    _count: int = 0

    @property
    def inside(self) -> Vector:
        """The mean of the finite points."""
        return (self._total + self.lowest.x) / (self._count + 1)

    def visit(self, x: Vector) -> Asking[Point]:
        point = yield from self.solve.evaluate(x)
        if point.is_finite:
            self._total, self._count = self._total + point.x, self._count + 1
        return point

    def merit(self, x: Vector) -> Asking[Cut | None]:
        point = yield from self.solve.evaluate(x)
        if point.f == np.inf:
            self.outside = x
            return None
        if point.is_finite and point.f < self.lowest.f:
            self.lowest = point
        yield from self.solve.end_iteration(self.lowest, np.nan)
        return Cut(point.f, point.g, point.doubt)


def _with_wall(search: _Search, outside: Vector, region: Region) -> Asking[Region]:
    """On a wall, normal @ (x - inside) = 1."""
    solve, inside, n = search.solve, search.inside, outside.size
    random = np.random.default_rng(solve.values)
    sizes = solve.sizes(inside) * (abs(outside - inside) / solve.sizes(inside)).max()
    for spread in _SPREADS:
        rays: list[Vector] = []
        for turn in spread * sizes * random.uniform(-1, 1, (10 * (n + 1), n)):
            target = nearest_start(solve, outside + turn)
            if not (yield from _is_inside(solve, target)):
                rays.append((yield from _to_wall(solve, inside, target - inside)))
            if len(rays) > n:
                break
        else:
            break
        outside = target  # If the first was behind an edge, this is not.
        normal = np.linalg.lstsq(rays / sizes, np.ones(n + 1), rcond=_MARGIN)[0] / sizes
        if abs(rays @ normal - 1).max() <= _MARGIN:
            yield from search.visit(inside + rays[0] / 2)
            return region.with_rows(normal[None], np.array([normal @ inside + 1 - _MARGIN]))
    raise Stop(Status.NON_FINITE)


def _to_wall(solve: Solve, inside: Vector, ray: Vector) -> Asking[Vector]:
    """The part of the ray on which f is finite."""
    near, far = 0.0, 1.0
    while far - near > _PRECISION * far and far > _PRECISION:
        middle = (near + far) / 2
        is_inside = yield from _is_inside(solve, inside + middle * ray)
        near, far = (middle, far) if is_inside else (near, middle)
    return near * ray


def _is_inside(solve: Solve, x: Vector) -> Asking[bool]:
    return (yield from solve.evaluate(x)).f < np.inf
