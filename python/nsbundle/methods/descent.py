"""The default method as a part of a script: on a merit function, or to find a feasible point."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nsbundle.compiled.auto import AUTO, build_auto
from nsbundle.compiled.machine import CompiledMachine
from nsbundle.core.arrays import Vector
from nsbundle.core.machine import VALUE, Snapshot, Task
from nsbundle.core.options import LARGEST_COUNT
from nsbundle.core.status import Status
from nsbundle.methods.script import Asking, Solve, Stop

Merit = Callable[[Vector], Asking[tuple[float, Vector] | None]]


def _machine(solve: Solve, x0: Vector, **options: Any) -> CompiledMachine:
    defaults = {name: option.default for name, option in AUTO.options.items()}
    return build_auto(Task(x0, solve.region), defaults | {"maxfev": LARGEST_COUNT} | options)


def check_memory(solve: Solve) -> None:
    """Refuse now, before any evaluation, what `descend` would refuse later."""
    sizes = {name: solve.options[name] for name in ("bundle_size", "limited_memory")}
    _machine(solve, solve.task.x0, **sizes)


def nearest_start(solve: Solve, x: Vector | None = None) -> Vector:
    """The point nearest to x, by default x0, that meets the bounds and the linear constraints."""
    machine = _machine(solve, solve.task.x0 if x is None else x)
    if machine.request != VALUE:
        raise Stop(Status.INFEASIBLE)
    return machine.point


def descend(solve: Solve, merit: Merit, x0: Vector, **options: Any) -> Asking[Snapshot]:
    """Minimise `merit`, until that ends or `merit` answers None."""
    machine = _machine(solve, x0, **options)
    while machine.request == VALUE:
        answer = yield from merit(machine.point.copy())
        if answer is None:
            return replace(machine.snapshot(), status=Status.STOPPED)
        machine.tell(*answer)
    return machine.snapshot()


def minimise_violation(solve: Solve, x0: Vector, *, strictly: bool) -> Asking[Vector]:
    """Lower the largest constraint until it is met, or `strictly` negative. f is not evaluated.

    If that fails, the solve ends, with the point that came nearest.
    """
    found: list[Vector] = []

    def largest(x: Vector) -> Asking[tuple[float, Vector] | None]:
        c, jacobian = yield from solve.constraints(x)
        if (c < 0).all() if strictly else not solve.violation(x, c, jacobian):
            found.append(x)
            return None
        return c.max(), jacobian[np.argmax(c)]

    # Each round's tolerance is relative to where it began, so a violation near zero needs another.
    last = np.inf
    while not found:
        state = yield from descend(solve, largest, x0)
        if not 0 < state.fun < last / 2:
            break
        x0, last = state.x, state.fun
    if found:
        return found[0]
    nearest = yield from solve.evaluate(state.x)
    if state.status is Status.CONVERGED and nearest.violation:
        raise Stop(Status.INFEASIBLE)
    raise Stop(Status.NON_FINITE if state.status is Status.NON_FINITE else Status.STALLED)
