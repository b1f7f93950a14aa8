"""Running the compiled engine from a script, and reading how it ended."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nsbundle.compiled.auto import AutoMachine, unlimited_machine
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.protocol import VALUE, Snapshot, Task
from nsbundle.core.region.constraints import Region
from nsbundle.core.result.status import Status
from nsbundle.methods.auto import messages
from nsbundle.methods.auto.endings import Candidate, Ending, Reason, Slopes
from nsbundle.methods.script import Asking, Point, Solve, Stop


class MeritValue(NamedTuple):
    """The answer of a *merit function*, which is whatever function the engine is to minimise."""

    value: float
    subgradient: Vector
    uncertainty: float = 0.0  # A cut from differences may be above the function by this much.


Merit = Callable[[Vector], Asking[MeritValue | None]]


def users_options(solve: Solve) -> dict[str, Any]:
    return {name: solve.options[name] for name in ("ftol", "bundle_size", "limited_memory")}


def descend(
    solve: Solve,
    merit: Merit,
    x0: Vector,
    region: Region,
    *,
    includes_f: bool = True,
    after_answer: Callable[[AutoMachine], None] | None = None,
) -> Asking[AutoMachine]:
    """Minimise `merit` until the engine ends or `merit` answers None, and return the engine.

    The user's options and f's precision apply only to a merit function that `includes_f`.
    """
    task = Task(x0, region, is_differenced=solve.task.is_differenced)
    machine = unlimited_machine(task, **(users_options(solve) if includes_f else {}))
    while machine.request == VALUE:
        solve.demand = machine.demand if includes_f else None
        answer = yield from merit(machine.point.copy())
        if answer is None:
            break
        if includes_f:
            machine.tell_precision(solve.precision)
        machine.tell_uncertainty(answer.uncertainty)
        machine.tell(answer.value, answer.subgradient)
        if after_answer is not None:
            after_answer(machine)
    return machine


def ending_of(
    machine: AutoMachine, state: Snapshot, region: Region, users_rows: int
) -> Candidate | Ending:
    """Read an engine that has ended in `state`. The rows of its region after the user's are walls.

    A status that no other engine could improve on, such as a limit, ends the whole solve.
    """
    if state.status is Status.NON_FINITE:
        return Ending(Reason.NON_FINITE)
    if state.status not in (Status.CONVERGED, Status.STALLED):
        raise Stop(state.status or Status.STALLED)
    proof = machine.proof()
    if state.status is Status.STALLED:
        has_begun = math.isfinite(proof.error)
        remark = messages.not_cancelled(proof.error, proof.imbalance) if has_begun else ""
        return Ending(Reason.NO_PROOF, remark)

    limits = state.multipliers
    of_rows = np.empty(0) if limits is None else limits.rows

    def read_slopes() -> Slopes:
        cuts, weights = machine.subgradients()
        is_free = np.ones(state.x.size, bool) if limits is None else limits.bounds == 0
        references = np.broadcast_to(cuts[weights.argmax()], cuts.shape)
        return Slopes(cuts, references, weights > 0, region.rows[of_rows != 0], is_free)

    return Candidate(
        centre=Point.without_constraints(state.x, state.fun, state.jac),
        aggregate=state.jac,
        error=proof.error,
        radius=proof.radius,
        tolerances=proof.tolerances,
        steepest=proof.steepest,
        wall_multipliers=of_rows[users_rows:],
        read_slopes=read_slopes,
    )
