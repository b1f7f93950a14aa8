"""Finding a point that meets the nonlinear constraints, by the compiled engine."""

import numpy as np

from nsbundle.compiled.auto import AutoMachine
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.result.status import Status
from nsbundle.methods.auto import messages
from nsbundle.methods.auto.descent import MeritValue, descend
from nsbundle.methods.script import Asking, Solve, Stop
from nsbundle.methods.starts import nearest_start

_NUDGE = 0.1  # The third search begins within this share of the variables' sizes of the start.


def minimise_violation(solve: Solve, x0: Vector, *, strictly: bool) -> Asking[Vector]:
    """Lower the largest constraint until it is met, or `strictly` negative. f is not evaluated.

    A nonconvex constraint can have a local minimum, or a saddle, that is infeasible. So the search
    is repeated from the solve's start, and from a point beside that. If all three fail, the solve
    ends, with the point that came nearest.
    """
    found: list[Vector] = []

    def largest(x: Vector) -> Asking[MeritValue | None]:
        c, jacobian = yield from solve.constraints(x)
        if (c < 0).all() if strictly else not solve.violation(x, c, jacobian):
            found.append(x)
            return None
        return MeritValue(c.max(), jacobian[np.argmax(c)])

    start = nearest_start(solve)
    nudge = _NUDGE * solve.sizes(start) * np.random.default_rng(0).uniform(0, 1, start.size)
    places = [start, nearest_start(solve, start + nudge)]
    if not np.array_equal(x0, start):
        places.insert(0, x0)
    machines = []
    for place in places:
        machines.append((yield from descend(solve, largest, place, solve.region, includes_f=False)))
        if found:
            return found[0]

    lowest = min(machines, key=lambda machine: np.nan_to_num(machine.snapshot().fun, nan=np.inf))
    state = lowest.snapshot()
    nearest = yield from solve.evaluate(state.x)
    if nearest.violation and any(_has_proved(machine, state.fun) for machine in machines):
        solve.remark = messages.locally_infeasible(nearest.violation)
        raise Stop(Status.INFEASIBLE)
    raise Stop(Status.NON_FINITE if state.status is Status.NON_FINITE else Status.STALLED)


def _has_proved(machine: AutoMachine, least: float) -> bool:
    """Say whether the engine has proved a minimum, and no other search has ended clearly lower."""
    state, proof = machine.snapshot(), machine.proof()
    acceptable = proof.tolerances.acceptable
    is_proved = state.status is Status.CONVERGED and proof.error <= acceptable
    return is_proved and state.fun <= least + acceptable
