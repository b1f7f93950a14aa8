"""Finding a point that meets the nonlinear constraints, by the compiled engine."""

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.result.status import Status
from nsbundle.methods.auto.descent import MeritValue, descend
from nsbundle.methods.script import Asking, Solve, Stop


def minimise_violation(solve: Solve, x0: Vector, *, strictly: bool) -> Asking[Vector]:
    """Lower the largest constraint until it is met, or `strictly` negative. f is not evaluated.

    If that fails, the solve ends, with the point that came nearest.
    """
    found: list[Vector] = []

    def largest(x: Vector) -> Asking[MeritValue | None]:
        c, jacobian = yield from solve.constraints(x)
        if (c < 0).all() if strictly else not solve.violation(x, c, jacobian):
            found.append(x)
            return None
        return MeritValue(c.max(), jacobian[np.argmax(c)])

    machine = yield from descend(solve, largest, x0, solve.region, includes_f=False)
    if found:
        return found[0]
    state, proof = machine.snapshot(), machine.proof()
    nearest = yield from solve.evaluate(state.x)
    is_least = state.status is Status.CONVERGED and proof.error <= proof.tolerances.acceptable
    if is_least and nearest.violation:
        raise Stop(Status.INFEASIBLE)
    raise Stop(Status.NON_FINITE if state.status is Status.NON_FINITE else Status.STALLED)
