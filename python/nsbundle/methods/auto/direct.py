"""The fast path for a plain black box: the driver talks straight to the compiled engine.

The supervisor takes over when that engine ends, or when the function states a wall.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from nsbundle.compiled.auto import AutoMachine
from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.differences.estimation import Demand
from nsbundle.core.oracles.parts import Round
from nsbundle.core.oracles.precision import Precision
from nsbundle.core.protocol import FINISHED, EngineRun, Machine, Snapshot, Task
from nsbundle.core.result.status import Status
from nsbundle.methods.auto.descent import ending_of
from nsbundle.methods.auto.endings import Ending, Reason
from nsbundle.methods.auto.engines import BLACK_BOX, Outcome
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.supervisor import supervise
from nsbundle.methods.conflicts import status_after_failed_projection
from nsbundle.methods.script import Point, ScriptedMachine, Stop


class DirectMachine:
    request: int
    point: Vector
    detail = 0.0

    def __init__(self, task: Task, options: Mapping[str, Any]) -> None:
        self._arguments = task, options
        self._engine = AutoMachine(task, options)
        self._current: Machine = self._engine  # Later it is the supervisor.
        self._start = self._engine.point.copy()
        self._precision = Precision()
        self._outside: Round | None = None  # This is the answer that stated a wall.
        self._follow()

    @property
    def demand(self) -> Demand | None:
        return self._current.demand

    def tell(self, value: float, subgradient: Vector) -> None:
        if self._current is not self._engine:
            self._current.tell(value, subgradient)
        elif self._outside is None:  # The engine is not told an answer that states a wall.
            self._engine.tell(value, subgradient)
            self.request = self._engine.request
            if self.request != FINISHED:
                return  # The engine has written its next point into the array that both share.
        self._follow()

    def tell_precision(self, precision: Precision) -> None:
        self._precision = precision
        self._current.tell_precision(precision)

    def tell_uncertainty(self, uncertainty: float) -> None:
        self._current.tell_uncertainty(uncertainty)

    def tell_structure(self, structure: object) -> None:
        if self._current is self._engine and isinstance(structure, Round):
            self._outside = structure
        self._current.tell_structure(structure)

    def tell_hessian(self, hessian: Matrix) -> None:
        raise RuntimeError("the default method asks for no Hessian")

    def resume(self, answer: Any = None) -> None:
        self._current.resume(answer)
        self._follow()

    def snapshot(self) -> Snapshot:
        state = self._current.snapshot()
        if self._current is self._engine:
            return replace(state, engine_runs=(EngineRun(BLACK_BOX.name),))
        return state

    def _follow(self) -> None:
        """Hand over to the supervisor if it is time, and pass on the current request."""
        engine = self._engine
        if self._current is engine and (engine.request == FINISHED or self._outside is not None):
            direct_run = partial(
                _enter_in_ledger, engine, self._start, self._precision, self._outside
            )
            script = partial(supervise, direct_run=direct_run)
            self._current = ScriptedMachine(script, *self._arguments)
        self.request = self._current.request
        self.point = self._current.point


def _enter_in_ledger(
    engine: AutoMachine, start: Vector, precision: Precision, outside: Round | None, ledger: Ledger
) -> Outcome:
    """Copy the engine's counts and points into the ledger, and return how it ended."""
    solve, state = ledger.solve, engine.snapshot()
    solve.precision, solve.counters = precision, state.stats
    solve.nit, solve.values = state.nit, state.stats["nfv"]
    solve.aggregate, solve.multipliers = state.jac, state.multipliers
    if solve.values:
        # The engine keeps no subgradient with these points, so the aggregate stands in for it.
        solve.centre = solve.best = Point.without_constraints(state.x, state.fun, state.jac)
        solve.first = Point.without_constraints(start, engine.proof().f_start, state.jac)
        if state.best_fun < state.fun:
            solve.best = Point.without_constraints(state.best_x, state.best_fun, state.jac)
    if state.status is Status.INFEASIBLE:
        raise Stop(status_after_failed_projection(solve.region, solve.task.x0))
    if outside is None:
        return ending_of(engine, state, solve.region, solve.region.row_count)

    ledger.note_walls(outside, engine.point)
    solve.values += 1
    if solve.best is not None:
        yield from solve.end_iteration(solve.best, state.shown[1])
    return Ending(Reason.WALL)
