"""Finding a point that meets the nonlinear constraints, by the compiled engine."""

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.region.constraints import Region
from nsbundle.core.result.status import Status
from nsbundle.methods.auto import messages
from nsbundle.methods.auto.certify import proves_violation
from nsbundle.methods.auto.descent import MeritValue, descend
from nsbundle.methods.script import Asking, Solve, Stop
from nsbundle.methods.starts import nearest_start

# The last searches begin at these multiples of a random move, of the variables' sizes.
_NUDGES = 0.1, -1.0, 3.0


def minimise_violation(
    solve: Solve, x0: Vector, region: Region, *, strictly: bool
) -> Asking[Vector]:
    """Lower the largest constraint until it is met, or `strictly` negative.

    A nonconvex constraint can have a local minimum, or a saddle, that is infeasible. So the search
    is repeated from the least infeasible point, from the solve's start, and from points round
    that. If all fail, the solve ends. Only then is f evaluated, at the point that came nearest.
    """
    if not region.fits_densely:
        raise Stop(Status.STALLED)
    region = region.dense()
    found: list[Vector] = []

    def largest(x: Vector) -> Asking[MeritValue | None]:
        c, jacobian = yield from solve.constraints(x)
        if (c < 0).all() if strictly else not solve.violation(x, c, jacobian):
            found.append(x)
            return None
        return MeritValue(c.max(), jacobian[np.argmax(c)])

    start = nearest_start(solve, region=region)
    nudge = solve.sizes(start) * np.random.default_rng(0).uniform(0, 1, start.size)
    places = [x0, x0 if solve.best is None else solve.best.x, start]
    places += [start + share * nudge for share in _NUDGES]
    machines = []
    for place in {place.tobytes(): place for place in places}.values():
        machines.append((yield from descend(solve, largest, place, region, includes_f=False)))
        if found:
            return found[0]

    lowest = min(machines, key=lambda machine: np.nan_to_num(machine.snapshot().fun, nan=np.inf))
    state = lowest.snapshot()
    nearest = yield from solve.evaluate(state.x)
    if nearest.violation and any(proves_violation(machine, state.fun) for machine in machines):
        solve.remark = messages.locally_infeasible(nearest.violation)
        raise Stop(Status.INFEASIBLE)
    raise Stop(Status.NON_FINITE if state.status is Status.NON_FINITE else Status.STALLED)
