"""The oracle that a solver is handed in a sweep, and the record that it leaves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nsbundle.core.arrays import Vector, real_array
from nsbundle.core.constraints import read_region
from nsbundle.core.nonlinear import Inequalities
from nsbundle.core.oracle import checked_answer, checked_value
from nsbundle.problems import Problem
from nsbundle.regression.results.runs import Outcome, Subject

_EPSILON = np.finfo(float).eps
_FEASIBILITY_TOLERANCE = 1e-6


class BudgetSpent(BaseException):
    """Not an `Exception`, so that a solver's own error handling does not swallow it."""


@dataclass(frozen=True)
class Evaluation:
    value: float
    signature: float
    feasible: bool
    x: Vector | None  # if it is the best so far, or n = 2


@dataclass(frozen=True)
class Ending:
    """How a solver finished, and what it claimed."""

    failure: str | None = None
    out_of_budget: bool = False
    fun: float | None = None
    x: Vector | None = None
    nit: int | None = None
    status: int | None = None


Event = Evaluation | Ending


class RecordingOracle:
    """Reports every evaluation to `send`, and enforces the budget.

    With `noise`, the solver sees f and g changed by up to that many units in the last place.
    """

    def __init__(
        self, problem: Problem, budget: int, send: Callable[[Event], None], noise: int, seed: int
    ) -> None:
        self._problem, self._budget, self._send, self._noise = problem, budget, send, noise
        self._random = np.random.default_rng(seed)
        self._weights = 1 + np.arange(problem.n) * 0.6180339887498949 % 1
        self._region = read_region(problem.bounds, problem.constraints, problem.n)
        region = self._region
        self._inequalities = Inequalities(region.nonlinear, region.lower, region.upper)
        self._feasible_values: list[float] = []
        self._count, self._best = 0, math.inf

    def __call__(self, x: object) -> tuple[float, Vector]:
        if self._count >= self._budget:
            self._send(Ending(out_of_budget=True))
            raise BudgetSpent
        point = self._point("the solver's x", x)
        value, subgradient = self._evaluate(point)
        self._count += 1
        feasible = self._is_feasible(point)
        improves = feasible and -math.inf < value < self._best
        if feasible:
            self._feasible_values.append(value)
        if improves:
            self._best = value
        with np.errstate(all="ignore"):
            signature = float((self._weights * point).sum())
            if self._noise:
                steps = self._random.integers(-self._noise, self._noise + 1, point.size + 1)
                factors = 1 + _EPSILON * steps
                answer = float(value * factors[0]), subgradient * factors[1:]
            else:
                answer = value, subgradient
        kept = point if improves or point.size == 2 else None
        self._send(Evaluation(value, signature, feasible, kept))
        return answer

    def verify(self, returned: object) -> Ending:
        """Hold what the solver returned against what it evaluated."""
        claim = _read_claim(returned, self._problem.n)
        nit, status = (
            int(claim[key]) if isinstance(claim.get(key), int | np.integer) else None
            for key in ("nit", "status")
        )

        def failed(reason: str) -> Ending:
            return Ending(failure=reason, nit=nit, status=status)

        values = np.array(self._feasible_values)
        values = values[np.isfinite(values)]
        if not values.size:
            return failed("evaluated no feasible point with a finite value")
        fun = x = None
        if claim.get("fun") is not None:
            reported = checked_value(claim["fun"])
            fun = float(values[np.argmin(abs(values - reported))])
            if not abs(reported - fun) <= 1e-12 * (1 + abs(fun)):
                return failed(f"reported f = {reported!r}, which it evaluated at no feasible point")
        if claim.get("x") is not None:
            x = self._point("the returned x", claim["x"])
            if not self._is_feasible(x):
                return failed("returned a point that violates the constraints")
            at_x = self._evaluate(x)[0]
            fun = at_x if fun is None else fun
            if not at_x - fun <= 1e-6 * (1 + abs(fun)):
                return failed(f"reported f = {fun!r} for a point where f = {at_x!r}")
        return Ending(fun=fun, x=x, nit=nit, status=status)

    def _point(self, name: str, x: object) -> Vector:
        point = np.atleast_1d(real_array(name, x))
        if point.shape != (self._problem.n,):
            raise ValueError(f"{name} must have shape ({self._problem.n},); got {point.shape}")
        return point

    def _evaluate(self, point: Vector) -> tuple[float, Vector]:
        value, subgradient = checked_answer(self._problem.fun(point.copy()), point.size)
        return float(value), subgradient.copy()

    def _is_feasible(self, x: Vector) -> bool:
        if not self._region.is_constrained:
            return True
        with np.errstate(all="ignore"):
            lower, upper, levels, _ = self._region.limits_at(x)
            slack = _FEASIBILITY_TOLERANCE * np.maximum(abs(levels), 1)
            if not ((lower <= levels + slack) & (levels - slack <= upper)).all():
                return False
        c = self._inequalities(x)[0] if self._region.nonlinear else np.empty(0)
        return bool((c <= _FEASIBILITY_TOLERANCE).all())


def _read_claim(returned: Any, n: int) -> Mapping[str, Any]:
    """What a solver returned, as x, fun, nit and status. Any of them may be missing."""
    names = {
        "x": "x",
        "f": "fun",
        "fun": "fun",
        "nit": "nit",
        "iterm": "status",
        "status": "status",
    }
    if isinstance(returned, Mapping):
        return {ours: returned[name] for name, ours in names.items() if name in returned}
    claim = {
        ours: getattr(returned, name) for name, ours in names.items() if hasattr(returned, name)
    }
    if claim:
        return claim
    if isinstance(returned, float | int | np.floating):
        return {"fun": returned}
    if isinstance(returned, tuple | list) and len(returned) >= 2:
        first, second = returned[:2]
        if np.shape(first) == (n,) and np.shape(second) == ():
            return {"x": first, "fun": second}
        if np.shape(first) == () and np.shape(second) == (n,):
            return {"fun": first, "x": second}
    if isinstance(returned, np.ndarray | list | tuple) and len(np.atleast_1d(returned)) == n:
        return {"x": returned}
    return {}


@dataclass
class Record:
    """Gathers the events of one solve."""

    problem: Problem
    ending: Ending | None = None
    _values: list[float] = field(default_factory=list)
    _signatures: list[float] = field(default_factory=list)
    _points: list[tuple[float, ...]] = field(default_factory=list)
    _infeasible: list[int] = field(default_factory=list)
    _best: Evaluation | None = None

    def add(self, event: Event) -> None:
        if isinstance(event, Ending):
            self.ending = self.ending or event
            return
        if not event.feasible:
            self._infeasible.append(len(self._values))
        elif math.isfinite(event.value) and (self._best is None or event.value < self._best.value):
            self._best = event
        self._values.append(event.value)
        self._signatures.append(event.signature)
        if event.x is not None and event.x.size == 2:
            self._points.append(tuple(event.x.tolist()))

    def outcome(self) -> Outcome:
        """Where the solver made no claim that holds, the result is its best point."""
        ending = self.ending or Ending()
        fun, x = (self._best.value, self._best.x) if self._best else (math.nan, None)
        if ending.fun is not None and (ending.x is not None or ending.fun != fun):
            fun, x = ending.fun, ending.x
        return Outcome(
            problem=Subject.of(self.problem),
            fun=fun,
            x=() if x is None else tuple(x.tolist()),
            nfev=len(self._values),
            nit=ending.nit,
            status=ending.status,
            failure=ending.failure,
            out_of_budget=ending.out_of_budget,
            values=tuple(self._values),
            signatures=tuple(self._signatures),
            points=tuple(self._points),
            infeasible=tuple(self._infeasible),
        )
