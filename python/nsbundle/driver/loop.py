"""The one place that calls the user's code, checks what comes back, counts and prints."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nsbundle.core.arrays import Vector
from nsbundle.core.differences import Differences
from nsbundle.core.machine import (
    CONSTRAINTS,
    FINISHED,
    HESSIAN,
    PROBE,
    REPORT,
    VALUE,
    Machine,
    Snapshot,
    Task,
)
from nsbundle.core.nonlinear import Inequalities
from nsbundle.core.oracle import (
    Function,
    checked_hessian,
    checked_subgradient,
    checked_value,
    split_answer,
)
from nsbundle.core.pieces import PieceReader
from nsbundle.core.result import Iterate, Result, Trace
from nsbundle.core.status import Status
from nsbundle.driver.printing import Printer

Callback = Callable[[Iterate], object]

_RESTING = (VALUE, PROBE, FINISHED)


class _BudgetSpent(Exception):
    """Between one difference and the next."""


class Run:
    """One solve in progress."""

    def __init__(
        self,
        machine: Machine,
        printer: Printer,
        *,
        hess: Function | None,
        callback: Callback | None = None,
        maxfev: int | None = None,
        record: bool = False,
        keeps_best: bool = True,
        task: Task | None = None,
        recover: Callable[[Snapshot], Machine | None] | None = None,
    ) -> None:
        self._machine = machine
        self._recover = recover
        self._printer = printer
        self._hess = hess
        self._callback = callback
        self._maxfev = math.inf if maxfev is None else maxfev
        self._keeps_best = keeps_best
        self._region = None if task is None else task.region
        self._inequalities = None
        if task is not None and task.region.nonlinear:
            region = task.region
            self._inequalities = Inequalities(region.nonlinear, region.lower, region.upper)
        self.n = machine.point.size
        self._nfev = self._nhev = self._probes = 0
        self._evaluations: list[tuple[Vector, float, Vector]] | None = [] if record else None
        self._unreported: list[Snapshot] = []
        self.result: Result | None = None
        printer.start()
        self.settle()

    def complete(self, oracle: Function) -> Result:
        """Answer every request with `oracle`."""
        while self.result is None:
            # A copy: the oracle may keep or overwrite its argument.
            answer = oracle(self._machine.point.copy())
            if type(answer) is not tuple or len(answer) != 2:
                answer = split_answer(answer)
            self.tell(checked_value(answer[0]), checked_subgradient(answer[1], self.n))
        return self.result

    def complete_by_pieces(self, pieces: Function, read: PieceReader) -> Result:
        """The same, with a function that gives every piece of a maximum."""
        while self.result is None:
            answer = read(pieces(self.next_point()), self.n)
            self._machine.tell_structure(answer)
            self.tell(*answer.largest())
        return self.result

    def complete_by_differences(self, fun: Function, differences: Differences) -> Result:
        """The same, with a function that gives only its value."""

        def probe(point: Vector) -> Vector:
            if self._nfev + 1 >= self._maxfev:  # The value at x is still to be counted.
                raise _BudgetSpent
            self._nfev += 1
            self._probes += 1
            return np.array([checked_value(fun(point))])

        while self.result is None:
            x = self.next_point()
            f = checked_value(fun(x.copy()))
            try:
                (g,), (doubt,) = differences.estimate(probe, x, np.array([f]), self._machine.demand)
            except _BudgetSpent:
                self._nfev += 1
                state = self._machine.snapshot()
                if math.isnan(state.fun):
                    state = replace(state, x=x, fun=f)
                self._finish(state, Status.EVALUATION_LIMIT)
            else:
                self._machine.tell_doubt(doubt)
                self.tell(f, g)
        return self.result

    @property
    def tolerance(self) -> float:
        """How far below f the next value may be."""
        return self._machine.detail

    def next_point(self) -> Vector:
        return self._machine.point.copy()

    def tell(self, f: float, g: Vector) -> None:
        """Pass on a checked answer."""
        machine = self._machine
        if self._evaluations is not None:
            self._evaluations.append((machine.point.copy(), f, g.copy()))
        self._nfev += 1
        machine.tell(f, g)
        if machine.request > PROBE or self._nfev >= self._maxfev:
            self.settle()

    def settle(self) -> None:
        """Run on until an evaluation is wanted or the solve has ended.

        If any of the user's code raises, calling this again takes up where it left off.
        """
        while self.result is None and (machine := self._current()).request not in _RESTING:
            if machine.request == REPORT:
                state = machine.snapshot()
                self._printer.iteration(state, self._nfev)
                if state.nit > 0:
                    self._unreported.append(state)
                machine.resume()
            elif machine.request == HESSIAN and self._hess is not None:
                hessian = checked_hessian(self._hess(machine.point.copy()), self.n)
                self._nhev += 1
                machine.tell_hessian(hessian)
            elif self._inequalities is not None and machine.request == CONSTRAINTS:
                machine.resume(self._inequalities(machine.point, machine.demand))
            elif self._inequalities is not None:
                machine.resume(self._inequalities.hessian(machine.point, int(machine.detail)))

        machine = self._machine
        # The callback comes only now, so that its last call can show the result itself.
        ended = machine.request == FINISHED or self._nfev >= self._maxfev
        last = machine.snapshot() if ended else None
        while self._unreported and self.result is None:
            state = self._unreported.pop(0)
            if last is None or state.nit < last.nit:
                self._call_back(state, None)
        if last is not None and self.result is None:
            status = last.status or Status.EVALUATION_LIMIT
            if last.nit > 0:
                self._call_back(last, status)
            self._finish(last, status)

    def _current(self) -> Machine:
        """The machine, or the one that takes over from it."""
        if self._machine.request == FINISHED and self._recover is not None:
            state = self._machine.snapshot()
            if state.status is Status.NON_FINITE:
                self._machine, self._recover = self._recover(state) or self._machine, None
        return self._machine

    def stop(self) -> None:
        self._finish(self._machine.snapshot(), Status.STOPPED)

    def _call_back(self, state: Snapshot, status: Status | None) -> None:
        if self._callback is None:
            return
        x, fun = self._outcome(state, status)
        iterate = Iterate(x.copy(), fun, state.jac.copy(), state.gmax, state.nit, self._nfev)
        try:
            self._callback(iterate)
        except StopIteration:
            self._finish(state, Status.STOPPED)

    def _outcome(self, state: Snapshot, status: Status | None) -> tuple[Vector, float]:
        """The centre, to which a success applies; otherwise the lowest point evaluated."""
        succeeded = status is not None and status.success
        if self._keeps_best and not succeeded and state.best_fun < state.fun:
            return state.best_x, state.best_fun
        return state.x, state.fun

    def _finish(self, state: Snapshot, status: Status) -> None:
        if self.result is not None:
            return
        x, fun = self._outcome(state, status)
        region, multipliers = self._region, state.multipliers
        if self._inequalities is not None and multipliers is not None:
            nonlinear = self._inequalities.multipliers(multipliers.nonlinear)
            multipliers = replace(multipliers, nonlinear=nonlinear)
        remark = state.remark if status is state.status else ""
        crossed = region.crossed_limits() if region and status is Status.INFEASIBLE else None
        self.result = Result(
            x=x,
            fun=fun,
            jac=state.jac,
            success=status.success,
            status=status,
            message=crossed or f"{status.message} {remark}".rstrip(),
            nit=state.nit,
            nfev=self._nfev,
            njev=self._nfev - self._probes,
            nhev=self._nhev,
            gmax=state.gmax,
            multipliers=multipliers,
            maxcv=max(state.violation, region.violation(x) if region else 0.0),
            lower_bound=state.lower_bound,
            certificate=state.certificate if status.success else None,
            stats=state.stats,
            trace=self._trace(),
        )
        self._printer.finish(self.result)

    def _trace(self) -> Trace | None:
        if self._evaluations is None:
            return None
        return Trace(
            x=np.array([x for x, _, _ in self._evaluations]).reshape(-1, self.n),
            fun=np.array([f for _, f, _ in self._evaluations]),
            jac=np.array([g for _, _, g in self._evaluations]).reshape(-1, self.n),
        )
