"""The supervisor, which starts every engine, and passes its candidate to the certifier."""

from collections.abc import Callable, Sequence

from nsbundle.compiled.auto import unlimited_machine
from nsbundle.core.protocol import EngineRun, Task
from nsbundle.core.result.status import Status
from nsbundle.methods.auto import messages
from nsbundle.methods.auto.certify import certify
from nsbundle.methods.auto.descent import users_options
from nsbundle.methods.auto.endings import Candidate, Ending, Reason
from nsbundle.methods.auto.engines import BLACK_BOX, ENGINES, Engine, Outcome
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.stages import Stages
from nsbundle.methods.script import Asking, Solve, Stop


def supervise(
    solve: Solve,
    *,
    engines: Sequence[Engine] = ENGINES,
    direct_run: Callable[[Ledger], Outcome] | None = None,
) -> Asking[Status]:
    """Run engines until one is certified, or none is left.

    A plain black box has already run (see `direct.py`). `direct_run` enters that in the ledger.
    """
    ledger, spent = Ledger(solve), set[Engine]()
    stages = Stages(ledger)
    ending = Ending(Reason.NO_PROOF)
    if direct_run is not None:
        ending = yield from _run(ledger, BLACK_BOX, direct_run(ledger))
        if not _deserves_another_run(ledger, ending, has_progressed=True):
            return _conclude(solve, ending)
    elif not solve.region.is_sparse and (solve.region.nonlinear or engines is not ENGINES):
        # Refuse now, before any evaluation, a work array that would be too large later.
        unlimited_machine(Task(solve.task.x0, solve.region), **users_options(solve))

    while True:
        start = yield from ledger.start()
        left = (engine for engine in engines if engine not in spent and engine.suits(ledger, start))
        if (engine := next(left, None)) is None:
            return _conclude(solve, ending)
        has_unused_structure = solve.task.is_structured and start.has_structure
        if has_unused_structure and engine.name == BLACK_BOX.name and not solve.engine_runs:
            solve.note = messages.AS_BLACK_BOX
        best_before = solve.best
        ending = yield from _run(ledger, engine, engine.run(ledger, start))
        # Another engine would trust the lowest value, which inexact parts have made too low.
        if ending.reason in (Reason.CERTIFIED, Reason.INEXACT):
            return _conclude(solve, ending)
        is_last = engine is engines[-1]
        if (yield from stages.begin_next(start, ending, is_last=is_last)):
            continue
        if not _deserves_another_run(ledger, ending, has_progressed=solve.best is not best_before):
            spent.add(engine)
            if is_last:
                return _conclude(solve, ending)


def _run(ledger: Ledger, engine: Engine, outcome: Outcome) -> Asking[Ending]:
    """Let the engine run and the certifier judge, and record how that ended."""
    runs = ledger.solve.engine_runs
    runs.append(EngineRun(engine.name))
    try:
        ended = yield from outcome
        ending = (yield from certify(ledger, ended)) if isinstance(ended, Candidate) else ended
    except Stop as stop:
        runs[-1] = EngineRun(engine.name, stop.status.name.lower().replace("_", " "))
        raise
    runs[-1] = EngineRun(engine.name, ending.reason.value)
    return ending


def _deserves_another_run(ledger: Ledger, ending: Ending, *, has_progressed: bool) -> bool:
    """Say whether the ledger now holds something with which the same engine may do better.

    That is a new wall, or a lower point that refutes its proof. After values that are not finite,
    the ledger begins to bisect for walls, which is too dear to do any sooner.
    """
    region = ledger.solve.region
    if ending.reason is Reason.NON_FINITE and not region.is_sparse:
        was_bisecting, ledger.bisects_walls = ledger.bisects_walls, True
        return not was_bisecting
    return ending.reason is Reason.WALL or (ending.reason is Reason.REFUTED and has_progressed)


def _conclude(solve: Solve, ending: Ending) -> Status:
    solve.remark = ending.remark
    if ending.reason is Reason.CERTIFIED:
        return Status.CONVERGED
    return Status.NON_FINITE if ending.reason is Reason.NON_FINITE else Status.STALLED
