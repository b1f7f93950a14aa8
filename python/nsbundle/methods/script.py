"""Methods written as generators, which read like the algorithms that they are, made into machines.

A *script* takes a `Solve`, asks for what it needs with ``yield from``, and returns a status.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from nsbundle.compiled.certificate import seems_unbounded
from nsbundle.core.basics.arrays import Matrix, Vector, unpack_symmetric, variable_sizes
from nsbundle.core.differences.estimation import Demand
from nsbundle.core.oracles.parts import Path, Round
from nsbundle.core.oracles.precision import Precision
from nsbundle.core.protocol import (
    CONSTRAINT_HESSIAN,
    CONSTRAINTS,
    FINISHED,
    HESSIAN,
    PROBE,
    REPORT,
    VALUE,
    EngineRun,
    Question,
    Snapshot,
    Task,
    Weights,
)
from nsbundle.core.region.nonlinear import Entries
from nsbundle.core.result import Certificate, Multipliers
from nsbundle.core.result.status import Status

_Answer = TypeVar("_Answer")
Asking = Generator[Question, Any, _Answer]


class Stop(Exception):
    """Ends a script from any depth."""

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass(frozen=True, eq=False)
class Point:
    """All that one evaluation tells."""

    x: Vector
    f: float  # an upper bound, if the oracle is inexact
    g: Vector
    c: Vector  # the nonlinear constraints, c <= 0
    jacobian: Matrix
    violation: float  # the largest; zero if each is within its tolerance
    reported: float | None = None  # what an inexact oracle said
    # How far the cuts of f and of the constraints may be above them, if they are from differences.
    uncertainty: float = 0.0
    constraint_uncertainties: Vector | float = 0.0
    jacobian_errors: Matrix | None = None
    primals: Mapping[Path, Any] | None = None  # These parts' primals hold only at x.

    @staticmethod
    def without_constraints(x: Vector, f: float, g: Vector) -> "Point":
        return Point(x, f, g, np.empty(0), np.empty((0, x.size)), 0.0)

    @property
    def value(self) -> float:
        return self.f if self.reported is None else self.reported

    @cached_property
    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.f, self.g, self.c, self.jacobian))


class Solve:
    """A script's side of a solve: its questions, its limits, and its result so far."""

    def __init__(self, task: Task, options: Mapping[str, Any]) -> None:
        self.task, self.options, self.region = task, options, task.region
        self.nit = self.values = self._constraint_calls = 0
        self.first: Point | None = None
        self.centre: Point | None = None  # the result of a success
        self.best: Point | None = None  # the result of anything else
        self.aggregate: Vector | None = None
        self.multipliers: Multipliers | None = None
        # The multipliers and the primal, where they take too long to make at every iteration.
        self.read_weights: Callable[[], Weights] | None = None
        self.certificate: Certificate | None = None
        self.lower_bound: float | None = None
        self.predicted = 0.0
        self.remark = self.note = ""
        self.demand: Demand | None = None
        self.structure: object = None  # of the last answer
        self.uncertainty = 0.0  # of the last cut of f, if it is from differences
        self._constraint_uncertainties: Vector | float = 0.0
        self._jacobian_errors: Matrix | None = None
        self.constraint_numbers = np.empty(0, np.intp)  # See `Entries`.
        self.is_mid_iteration = False
        self.precision = Precision()
        self.engine_runs: list[EngineRun] = []
        self.counters: Mapping[str, int] = {}  # These are further entries of `result.stats`.

    def sizes(self, x: Vector) -> Vector:
        return variable_sizes(x, self.task.x0)

    def size_of_f(self, point: Point) -> float:
        """|f|, unless that is mostly an offset: far more than f has been seen to vary."""
        first = self.first or point
        variation = float(abs(first.g) @ self.sizes(first.x)) + abs(first.f - point.f)
        return min(abs(point.f), max(10 * variation, 1e-6 * abs(point.f)))

    def evaluate(
        self, x: Vector, known: tuple[Vector, Matrix] | None = None, tolerance: float = 0.0
    ) -> Asking[Point]:
        """The function and, unless they are `known`, the constraints."""
        x = self.region.clip(x)
        f, g = yield from self.value(x, VALUE, tolerance)
        c, jacobian = known or (yield from self.constraints(x))
        violation = self.violation(x, c, jacobian)
        uncertainties = self.uncertainty, self._constraint_uncertainties, self._jacobian_errors
        primals = self.structure.point_primals if isinstance(self.structure, Round) else None
        point = Point(x, f + tolerance, g, c, jacobian, violation, f, *uncertainties, primals)
        is_first_finite = point.is_finite and not (self.first and self.first.is_finite)
        if self.first is None or self.best is None or is_first_finite:
            self.first = self.centre = self.best = point
        if not self.first.is_finite:
            raise Stop(Status.NON_FINITE)
        if point.is_finite and not point.violation:
            self._watch(point, self.first)
        if point.is_finite and (point.violation, point.f) < (self.best.violation, self.best.f):
            self.best = point
        return point

    def value(
        self, x: Vector, request: int = PROBE, tolerance: float = 0.0
    ) -> Asking[tuple[float, Vector]]:
        self._test_limits(self.values)
        self.values += request == VALUE
        self.structure = None
        f, g = yield Question(request, x, tolerance)
        self.is_mid_iteration = self.first is not None
        return f, g

    def constraints(self, x: Vector) -> Asking[tuple[Vector, Matrix]]:
        if not self.region.nonlinear:
            return np.empty(0), np.empty((0, x.size))
        self._test_limits(self._constraint_calls // (x.size + 10))
        self._constraint_calls += 1
        entries: Entries = yield Question(CONSTRAINTS, x)
        self._constraint_uncertainties = entries.uncertainties
        self._jacobian_errors = entries.slope_errors
        self.constraint_numbers = entries.numbers
        return entries.values, entries.jacobian

    def hessian(self, x: Vector, entry: int | None = None) -> Asking[Matrix | None]:
        """Of f or of one constraint, if the user gave it."""
        if entry is not None:
            of_entry: Matrix | None = yield Question(CONSTRAINT_HESSIAN, x, entry)
            return of_entry
        if not self.task.has_hessian:
            return None
        given: Matrix = yield Question(HESSIAN, x)
        return (given + given.T) / 2 if given.ndim == 2 else unpack_symmetric(given, x.size)

    def end_iteration(self, centre: Point, predicted: float) -> Asking[None]:
        self.nit, self.is_mid_iteration = self.nit + 1, False
        self.centre, self.predicted = centre, predicted
        if self.task.reports:
            yield Question(REPORT, centre.x)

    def violation(self, x: Vector, c: Vector, jacobian: Matrix) -> float:
        """`ctol` is absolute, except that it shrinks with a constraint in tiny units."""
        c, jacobian = c[self.task.objectives - 1 :], jacobian[self.task.objectives - 1 :]
        if not c.size:
            return 0.0
        scales = abs(jacobian) @ self.sizes(x)
        # Beside a logarithm's guard the slope is no measure of the terms, but the values are.
        values = abs(c if self.first is None else self.first.c[self.task.objectives - 1 :])
        terms = np.fmin(scales, abs(jacobian) @ abs(x) + values)
        allowed = self.options["ctol"] * np.minimum(scales, 1) + 1e-14 * terms
        return 0.0 if (c <= np.where(allowed < np.inf, allowed, 0)).all() else float(c.max())

    def _test_limits(self, evaluations: int) -> None:
        maxiter = self.options["maxiter"]
        if self.first is not None and maxiter is not None and self.nit >= maxiter:
            raise Stop(Status.ITERATION_LIMIT)
        if evaluations >= self.options["maxfev"]:
            raise Stop(Status.EVALUATION_LIMIT)

    def _watch(self, point: Point, first: Point) -> None:
        if self.options["f_target"] is not None and point.f <= self.options["f_target"]:
            self.centre = point
            raise Stop(Status.TARGET_REACHED)
        if seems_unbounded(point.f, first.f, abs(point.x).max()):
            self.best = point
            raise Stop(Status.UNBOUNDED)


def _weights_at(read_weights: Callable[[], Weights], point: Point) -> Weights:
    """Add the primals that belong to the result's own point."""
    multipliers, primals = read_weights()
    for (*outer, number), primal in (point.primals or {}).items():
        entries: Any = primals
        for inner in outer:
            entries = entries[inner]
        entries[number] = primal.copy()
    return multipliers, primals


Script = Callable[[Solve], Asking[Status]]


class ScriptedMachine:
    """A generator cannot be pickled, so this pickles as its answers, and is told them again."""

    def __init__(self, script: Script, task: Task, options: Mapping[str, Any]) -> None:
        self._arguments = script, task, options
        self._solve = Solve(task, options)
        self._generator = script(self._solve)
        self._answers: list[Any] = []
        self._status: Status | None = None
        self.point, self.detail = task.x0, 0.0
        self._advance(None)

    def __reduce__(self) -> tuple[Any, ...]:
        return ScriptedMachine, self._arguments, self._answers[1:]

    def __setstate__(self, answers: list[Any]) -> None:
        for answer in answers:
            if isinstance(answer, Precision):
                self.tell_precision(answer)
            else:
                self._advance(answer)

    @property
    def demand(self) -> Demand | None:
        return self._solve.demand

    def tell(self, value: float, subgradient: Vector) -> None:
        self._advance((float(value), subgradient.copy()))

    def tell_precision(self, precision: Precision) -> None:
        if self._solve.task.may_be_pickled:
            self._answers.append(precision)
        self._solve.precision = precision

    def tell_uncertainty(self, uncertainty: float) -> None:
        self._solve.uncertainty = uncertainty

    def tell_structure(self, structure: object) -> None:
        self._solve.structure = structure

    def tell_hessian(self, hessian: Matrix) -> None:
        self._advance(hessian.copy())

    def resume(self, answer: Any = None) -> None:
        self._advance(answer)

    def _advance(self, answer: Any) -> None:
        if self._solve.task.may_be_pickled:
            self._answers.append(answer)
        try:
            with np.errstate(all="ignore"):  # Scripts test what comes of an overflow.
                self.request, self.point, self.detail = self._generator.send(answer)
        except StopIteration as end:
            self.request, self._status = FINISHED, end.value
        except Stop as end:
            self.request, self._status = FINISHED, end.status

    def snapshot(self) -> Snapshot:
        solve, status = self._solve, self._status
        # With several objectives, only the centre is known to be no worse in all of them.
        at_centre = (status is not None and status.success) or solve.task.objectives > 1
        point = solve.centre if at_centre else solve.best
        if point is None or solve.centre is None:
            point = Point.without_constraints(self.point, np.nan, np.zeros(self.point.size))
        aggregate = point.g if solve.aggregate is None else solve.aggregate
        multipliers = solve.multipliers
        if multipliers is None:
            multipliers = Multipliers(np.zeros(point.x.size), np.zeros(solve.region.row_count))
        return Snapshot(
            status=status,
            x=point.x.copy(),
            fun=point.value,
            best_x=point.x,
            best_fun=np.inf,
            jac=aggregate.copy(),
            gmax=float(abs(aggregate).max()),
            multipliers=multipliers if solve.region.is_constrained else None,
            certificate=solve.certificate,
            read_weights=solve.read_weights and partial(_weights_at, solve.read_weights, point),
            remark=solve.remark,
            note=solve.note,
            lower_bound=solve.lower_bound,
            violation=float(point.c[solve.task.objectives - 1 :].max(initial=0)),
            nit=solve.nit + solve.is_mid_iteration,
            stats={**solve.counters, "nfv": solve.values},
            engine_runs=tuple(solve.engine_runs),
            shown=((solve.centre or point).f, solve.predicted),
        )
