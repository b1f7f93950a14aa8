"""Finding a first point: inside the linear constraints, and with a finite subgradient."""

import numpy as np

from nsbundle.compiled.auto import unlimited_machine
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.protocol import VALUE, Task
from nsbundle.core.region.constraints import Region
from nsbundle.core.result.status import Status
from nsbundle.methods.conflicts import status_after_failed_projection
from nsbundle.methods.script import Asking, Point, Solve, Stop

_NUDGES = np.repeat([1e-6, 1e-3], 5)  # These are shares of the variables' sizes.


def nearest_start(solve: Solve, x: Vector | None = None, region: Region | None = None) -> Vector:
    """Return the point nearest to x, by default x0, that meets the bounds and the linear rows."""
    return projected(region or solve.region, solve.task.x0 if x is None else x)


def projected(region: Region, x: Vector) -> Vector:
    """Return the point nearest to x that meets the bounds and the dense rows, or raise `Stop`."""
    if not region.row_count and not region.crossed_limits():
        return region.clip(x)
    machine = unlimited_machine(Task(x, region))  # The compiled engine begins with a projection.
    if machine.request != VALUE:
        raise Stop(status_after_failed_projection(region, x))
    return machine.point


def nudge_start(solve: Solve, x: Vector) -> Asking[Point]:
    """Try up to ten random points beside x, away from its bounds, until one is finite.

    A norm has no gradient at its centre, nor a square root at its bound.
    """
    random, region = np.random.default_rng(0), solve.region
    inward = np.where(x <= region.lower, 1, 0) - np.where(x >= region.upper, 1, 0)
    for size in _NUDGES:
        nudge = size * solve.sizes(x) * (2 * inward + random.uniform(-1, 1, x.size))
        try:
            return (yield from solve.evaluate(nearest_start(solve, x + nudge)))
        except Stop as stop:
            if stop.status is not Status.NON_FINITE:
                raise
    raise Stop(Status.NON_FINITE)
