"""The default method as a part of a script: on a merit function, or to find a feasible point."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nsbundle.compiled.auto import AUTO_OPTIONS, AutoMachine
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.basics.options import LARGEST_COUNT
from nsbundle.core.protocol import VALUE, Snapshot, Task
from nsbundle.core.region.constraints import Region
from nsbundle.core.result.status import Status
from nsbundle.methods.script import Asking, Point, Solve, Stop

_NUDGES = np.repeat([1e-6, 1e-3], 5)  # of the variables' sizes


class Cut(NamedTuple):
    value: float
    subgradient: Vector
    doubt: float = 0.0


Merit = Callable[[Vector], Asking[Cut | None]]


def _machine(task: Task, **options: Any) -> AutoMachine:
    defaults = {name: option.default for name, option in AUTO_OPTIONS.items()}
    return AutoMachine(task, defaults | {"maxfev": LARGEST_COUNT} | options)


def _users_options(solve: Solve) -> dict[str, Any]:
    return {name: solve.options[name] for name in ("ftol", "bundle_size", "limited_memory")}


def check_memory(solve: Solve) -> None:
    """Refuse now, before any evaluation, what `descend` would refuse later."""
    _machine(Task(solve.task.x0, solve.region), **_users_options(solve))


def nearest_start(solve: Solve, x: Vector | None = None, region: Region | None = None) -> Vector:
    """The point nearest to x, by default x0, that meets the bounds and the linear constraints."""
    machine = _machine(Task(solve.task.x0 if x is None else x, region or solve.region))
    if machine.request != VALUE:
        raise Stop(Status.INFEASIBLE)
    return machine.point


def finite_start(solve: Solve) -> Asking[Point]:
    """The nearest start or, if only a subgradient is not finite there, a point beside it."""
    x = nearest_start(solve)
    try:
        return (yield from solve.evaluate(x))
    except Stop:
        first = solve.first
        if first is None or first.is_finite or not np.isfinite([first.f, *first.c]).all():
            raise
    return (yield from nudge_start(solve, x))


def nudge_start(solve: Solve, x: Vector) -> Asking[Point]:
    """As at the centre of a norm, or a square root's bound."""
    random, region = np.random.default_rng(0), solve.region
    inward = 1.0 * (x <= region.lower) - (x >= region.upper)
    for size in _NUDGES:
        nudge = size * solve.sizes(x) * (2 * inward + random.uniform(-1, 1, x.size))
        try:
            return (yield from solve.evaluate(nearest_start(solve, x + nudge)))
        except Stop as stop:
            if stop.status is not Status.NON_FINITE:
                raise
    raise Stop(Status.NON_FINITE)


def descend(
    solve: Solve,
    merit: Merit,
    x0: Vector,
    region: Region,
    *,
    as_asked: bool = True,
    after_answer: Callable[[AutoMachine], None] | None = None,
) -> Asking[Snapshot]:
    """Minimise `merit`, until that ends or it answers None; `as_asked`, by the user's options."""
    task = Task(x0, region, is_differenced=solve.task.is_differenced)
    machine = _machine(task, **(_users_options(solve) if as_asked else {}))
    while machine.request == VALUE:
        solve.demand = machine.demand if as_asked else None
        cut = yield from merit(machine.point.copy())
        if cut is None:
            return replace(machine.snapshot(), status=Status.STOPPED)
        machine.tell_doubt(cut.doubt)
        machine.tell(cut.value, cut.subgradient)
        if after_answer is not None:
            after_answer(machine)
    return machine.snapshot()


def adopt(solve: Solve, state: Snapshot, centre: Point) -> None:
    """Make the end of a descent the result."""
    solve.centre, solve.aggregate, solve.multipliers = centre, state.jac, state.multipliers
    solve.certificate, solve.remark = state.certificate, state.remark


def minimise_violation(solve: Solve, x0: Vector, *, strictly: bool) -> Asking[Vector]:
    """Lower the largest constraint until it is met, or `strictly` negative. f is not evaluated.

    If that fails, the solve ends, with the point that came nearest.
    """
    found: list[Vector] = []

    def largest(x: Vector) -> Asking[Cut | None]:
        c, jacobian = yield from solve.constraints(x)
        if (c < 0).all() if strictly else not solve.violation(x, c, jacobian):
            found.append(x)
            return None
        return Cut(c.max(), jacobian[np.argmax(c)])

    state = yield from descend(solve, largest, x0, solve.region, as_asked=False)
    if found:
        return found[0]
    nearest = yield from solve.evaluate(state.x)
    if state.status is Status.CONVERGED and nearest.violation:
        raise Stop(Status.INFEASIBLE)
    raise Stop(Status.NON_FINITE if state.status is Status.NON_FINITE else Status.STALLED)
