"""The one place that calls the user's code, checks what comes back, counts and prints."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.differences.estimation import Differences
from nsbundle.core.oracles.answers import (
    Function,
    checked_hessian,
    checked_subgradient,
    checked_value,
    split_answer,
)
from nsbundle.core.oracles.differenced import PieceDifferences
from nsbundle.core.oracles.parts import OutsideDomain, Round
from nsbundle.core.oracles.pieces import Pieces
from nsbundle.core.oracles.precision import PrecisionRecord, is_single
from nsbundle.core.oracles.slopes import Rows
from nsbundle.core.oracles.structure import Reader
from nsbundle.core.protocol import (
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
from nsbundle.core.region.nonlinear import Inequalities
from nsbundle.core.result import Iterate, Result
from nsbundle.core.result.interruptions import attach_result
from nsbundle.core.result.status import Status, message_of
from nsbundle.driver.outcome import Recorder, as_maximum
from nsbundle.driver.printing import Printer

Callback = Callable[[Iterate], object]

_RESTING = (VALUE, PROBE, FINISHED)


class _BudgetSpent(Exception):
    """Between one difference and the next."""


class Driver:
    """One solve in progress. If the task's `sense` is -1, the machine is told -f."""

    def __init__(
        self,
        machine: Machine,
        printer: Printer,
        *,
        hess: Function | None,
        callback: Callback | None = None,
        maxfev: int | None = None,
        maxtime: float | None = None,
        record: bool = False,
        keeps_best: bool = True,
        task: Task | None = None,
        records_precision: bool = False,
    ) -> None:
        self._machine = machine
        self._sense = sense = 1 if task is None else task.sense
        self._precision = PrecisionRecord() if records_precision else None
        self._next_reading = 0.0 if records_precision else math.inf
        self._printer = printer
        self._hess = hess
        self._callback = callback
        self._maxfev = math.inf if maxfev is None else maxfev
        self._deadline = None if maxtime is None else time.monotonic() + maxtime
        self._limit = Status.EVALUATION_LIMIT  # that `_maxfev` stands for
        self._keeps_best = keeps_best
        self._has_parts = task is not None and task.is_structured
        self._region = None if task is None else task.region
        self._inequalities = None
        if task is not None and task.region.nonlinear:
            region = task.region
            self._inequalities = Inequalities(region.nonlinear, region.lower, region.upper)
        self.n = machine.point.size
        self._nfev = self._nhev = self._probes = 0
        self._recorder = Recorder(self.n, sense) if record else None
        self._untold: tuple[Vector, float] | None = None  # a value that awaits its differences
        self._fault = ""  # of the last part or piece that was not finite
        self._unreported: list[Snapshot] = []
        self.note = ""  # This ends the message, whatever the status.
        self.result: Result | None = None
        printer.start()
        self.settle()

    def complete(self, oracle: Function) -> Result:
        """Answer every request with `oracle`."""
        with self._keeping_best():
            while self.result is None:
                try:
                    # A copy: the oracle may keep or overwrite its argument.
                    answer = oracle(self._machine.point.copy())
                except OutsideDomain as outside:
                    self._tell_structure(Round.outside(outside, self._machine.point))
                    continue
                if type(answer) is not tuple or len(answer) != 2:
                    answer = split_answer(answer)
                f, g = self.checked(answer[0], answer[1])
                self.tell(f, g)
        return self.result

    def complete_by_structure(self, read: Reader) -> Result:
        """The same, with every part of a sum or piece of a maximum."""
        with self._keeping_best():
            while self.result is None:
                started = time.perf_counter()
                answer = read(self.next_point())
                self._printer.note_evaluation(time.perf_counter() - started)
                self._tell_structure(answer)
        return self.result

    def complete_by_differences(self, fun: Function, differences: Differences) -> Result:
        """The same, with a function that gives only its value."""

        def value_at(point: Vector) -> float:
            try:
                value = fun(point)
            except OutsideDomain:
                return math.inf
            f = checked_value(value)
            if f is not value:
                self._note_types(is_single(value), False)
            return self._sense * f

        def probe(point: Vector) -> Vector:
            self._count_probe()
            return np.array([value_at(point)])

        with self._keeping_best():
            while self.result is None:
                x, demand = self.next_point(), self._machine.demand
                f = value_at(x.copy())
                self._untold = x, f
                try:
                    estimate = differences.estimate(probe, x, np.array([f]), demand)
                except _BudgetSpent:
                    self._finish(self._machine.snapshot(), self._limit)
                else:
                    self._untold = None
                    if self._nfev - self._probes >= self._next_reading and math.isfinite(f):
                        self._read_digits(np.array([f]), np.empty((0, self.n)))
                    self._machine.tell_structure(estimate)
                    self._machine.tell_uncertainty(estimate.uncertainties[0])
                    self.tell(f, estimate.subgradients[0])
        return self.result

    def complete_by_differenced_pieces(
        self, read: Callable[[Vector], Pieces], differences: PieceDifferences
    ) -> Result:
        """The same, with pieces that give only their values."""

        def probe(point: Vector) -> Pieces:
            self._count_probe()
            return read(point)

        with self._keeping_best():
            while self.result is None:
                x, demand, started = self.next_point(), self._machine.demand, time.perf_counter()
                pieces = read(x)
                self._untold = x, self._sense * pieces.cut()[0]
                try:
                    pieces, uncertainty = differences.completed(pieces, probe, x, demand)
                except _BudgetSpent:
                    self._finish(self._machine.snapshot(), self._limit)
                    continue
                self._untold = None
                self._printer.note_evaluation(time.perf_counter() - started)
                self._machine.tell_uncertainty(uncertainty)
                if self._sense > 0:
                    self._tell_structure(pieces)
                else:
                    self.tell(*self.checked(*pieces.cut()))
        return self.result

    def _count_probe(self) -> None:
        if self._deadline is not None:
            self._watch_clock()
        if self._nfev + 1 >= self._maxfev:  # The value at x is still to be counted.
            raise _BudgetSpent
        self._nfev += 1
        self._probes += 1

    @contextmanager
    def _keeping_best(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            state = self._machine.snapshot()
            try:
                result = self.result or self._conclusion(state, Status.STOPPED)
            except Exception:  # The model was half updated, or the user's primals do not add.
                result = self._conclusion(replace(state, read_weights=None), Status.STOPPED)
            attach_result(error, None if math.isnan(result.fun) else result)
            raise

    def checked(self, value: object, subgradient: object) -> tuple[float, Vector]:
        """Return the user's answer as the machine is to be told it, and note its precision."""
        f, g = checked_value(value), checked_subgradient(subgradient, self.n)
        if f is not value or g is not subgradient:  # They were not float64.
            self._note_types(is_single(value), is_single(subgradient))
        if self._nfev >= self._next_reading and math.isfinite(f):
            self._read_digits(np.array([f]), g[None])
        return (f, g) if self._sense > 0 else (-f, -g)

    def _tell_structure(self, answer: Round | Pieces) -> None:
        f, g = answer.cut()
        if not math.isfinite(f) or not np.isfinite(g).all():
            self._fault = answer.fault()
        self._note_types(answer.has_single_values, answer.has_single_slopes)
        if self._nfev - self._probes >= self._next_reading and math.isfinite(f):
            self._read_digits(answer.values, answer.slopes_by_part())
        self._machine.tell_structure(answer)
        self.tell(f, g)

    def _note_types(self, has_single_values: bool, has_single_slopes: bool) -> None:
        record = self._precision
        if record is not None and record.note_types(has_single_values, has_single_slopes):
            self._machine.tell_precision(record.precision)

    def _read_digits(self, values: Vector, slopes: Rows) -> None:
        if (record := self._precision) is not None:
            if record.read_digits(self._nfev - self._probes, values, slopes):
                self._machine.tell_precision(record.precision)
            self._next_reading = record.next_reading

    @property
    def tolerance(self) -> float:
        """How far below f the next value may be."""
        return self._machine.detail

    def next_point(self) -> Vector:
        return self._machine.point.copy()

    def tell(self, f: float, g: Vector) -> None:
        """Pass on a checked answer."""
        machine = self._machine
        if self._recorder is not None:
            self._recorder.add(machine.point, f, g)
        self._nfev += 1
        machine.tell(f, g)
        if self._deadline is not None:
            self._watch_clock()
        if machine.request > PROBE or self._nfev >= self._maxfev:
            self.settle()

    def settle(self) -> None:
        """Run on until an evaluation is wanted or the solve has ended.

        If any of the user's code raises, calling this again takes up where it left off.
        """
        machine = self._machine
        while self.result is None and machine.request not in _RESTING:
            if machine.request == REPORT:
                state = machine.snapshot()
                f, gmax = state.shown
                self._printer.iteration(replace(state, shown=(self._sense * f, gmax)), self._nfev)
                if state.nit > 0:
                    self._unreported.append(state)
                machine.resume()
            elif machine.request == HESSIAN and self._hess is not None:
                hessian = checked_hessian(self._hess(machine.point.copy()), self.n)
                self._nhev += 1
                machine.tell_hessian(hessian)
            elif self._inequalities is not None and machine.request == CONSTRAINTS:
                machine.resume(self._inequalities(machine.point, machine.demand))
                # A search for a feasible point can go on for long without a value of f.
                if machine.request == CONSTRAINTS and self._nfev and self._is_late():
                    self._finish(machine.snapshot(), Status.TIME_LIMIT)
            elif self._inequalities is not None:
                machine.resume(self._inequalities.hessian(machine.point, int(machine.detail)))

        # The callback comes only now, so that its last call can show the result itself.
        ended = machine.request == FINISHED or self._nfev >= self._maxfev
        last = machine.snapshot() if ended else None
        while self._unreported and self.result is None:
            state = self._unreported.pop(0)
            if last is None or state.nit < last.nit:
                self._call_back(state, None)
        if last is not None and self.result is None:
            status = last.status or self._limit
            if last.nit > 0:
                self._call_back(last, status)
            self._finish(last, status)

    def _is_late(self) -> bool:
        return self._deadline is not None and time.monotonic() >= self._deadline

    def _watch_clock(self) -> None:
        if self._nfev < self._maxfev and self._is_late():
            self._maxfev, self._limit = self._nfev, Status.TIME_LIMIT

    def stop(self) -> None:
        self._finish(self._machine.snapshot(), Status.STOPPED)

    def _call_back(self, state: Snapshot, status: Status | None) -> None:
        if self._callback is None:
            return
        x, fun = self._outcome(state, status)
        iterate = Iterate(
            x.copy(), self._sense * fun, self._sense * state.jac, state.gmax, state.nit, self._nfev
        )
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
        if self.result is None:
            self.result = self._conclusion(state, status)
            self._printer.finish(self.result, state.engine_runs)

    def _conclusion(self, state: Snapshot, status: Status) -> Result:
        x, fun = self._outcome(state, status)
        if self._untold is not None and (
            math.isnan(fun) or (self._untold[1] < fun and self._inequalities is None)
        ):
            x, fun = self._untold
        region, multipliers, primal = self._region, state.multipliers, None
        if state.read_weights is not None:
            weights, primal = state.read_weights()
            multipliers = weights if multipliers or weights.pieces.size else None
        if self._inequalities is not None and multipliers is not None:
            nonlinear = self._inequalities.multipliers(multipliers.nonlinear)
            multipliers = replace(multipliers, nonlinear=nonlinear)
        remark = state.remark if status is state.status else ""
        if status is Status.NON_FINITE:
            remark = self._fault or remark
        crossed = region.crossed_limits() if region and status is Status.INFEASIBLE else None
        sentences = message_of(status, self._sense), remark, state.note, self.note
        nfev = self._nfev + (self._untold is not None)
        result = Result(
            x=x,
            fun=fun,
            jac=state.jac,
            success=status.success,
            status=status,
            message=crossed or " ".join(filter(None, sentences)),
            nit=state.nit,
            nfev=nfev,
            njev=nfev - self._probes,
            nhev=self._nhev,
            gmax=state.gmax,
            multipliers=multipliers,
            maxcv=max(state.violation, region.violation(x) if region else 0.0),
            lower_bound=state.lower_bound,
            certificate=state.certificate if status.success else None,
            stats={**state.stats, **Counter(map(str, state.engine_runs))},
            trace=None if self._recorder is None else self._recorder.trace(),
            primal=primal if self._has_parts else None,
        )
        return result if self._sense > 0 else as_maximum(result)
