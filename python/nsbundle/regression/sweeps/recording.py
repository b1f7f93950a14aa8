"""The oracle that a solver is handed in a sweep."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector, real_array
from nsbundle.core.oracles.answers import checked_answer, checked_value
from nsbundle.core.oracles.pieces import LARGEST, MAGNITUDE, PieceReader
from nsbundle.core.region.constraints import read_region
from nsbundle.core.region.nonlinear import Inequalities
from nsbundle.problems import Problem
from nsbundle.regression.sweeps.perturbation import Noise
from nsbundle.regression.sweeps.record import Ending, Evaluations, Event

_FEASIBILITY_TOLERANCE = 1e-6
# How far a reported f may be from one evaluated, and from that at the reported x, over the fall.
_AS_EVALUATED, _AS_REPORTED = 1e-11, 1e-6
_NUMBERS = 10**5  # in the points that wait to be reported
_FLOAT64 = np.dtype(np.float64)


class BudgetSpent(BaseException):
    """Not an `Exception`, so that a solver's own error handling does not swallow it."""


class RecordingOracle:
    """Reports every evaluation to `send`, and enforces the budget.

    Reports wait for `flush` and go in batches, which is far cheaper, unless they must go
    `at_once` because the process may die. A value below `floor` spends the budget.
    """

    def __init__(
        self,
        problem: Problem,
        budget: int,
        send: Callable[[Event], None],
        noise: Noise | None,
        *,
        at_once: bool,
        floor: float = -math.inf,
    ) -> None:
        self._problem, self._budget, self._send, self._noise = problem, budget, send, noise
        self._shape, self._batch = (problem.n,), 1 if at_once else _NUMBERS // problem.n
        self._weights = 1 + np.arange(problem.n) * 0.6180339887498949 % 1
        self._region = region = read_region(problem.bounds, problem.constraints, problem.n)
        self._inequalities = Inequalities(region.nonlinear, region.lower, region.upper)
        self._read_pieces = PieceReader(MAGNITUDE if problem.absolute else LARGEST)
        self._waiting: list[tuple[Vector, float]] = []
        self._feasible_values: list[float] = []
        self._count, self._best, self._floor = 0, math.inf, floor

    def __call__(self, x: object) -> tuple[float, Vector]:
        point, moved = self._admit(x)
        value, subgradient = checked_answer(self._problem.fun(moved), point.size)
        value = float(value)
        self._note(point, value)
        return (
            self._noise.add_to(value, subgradient) if self._noise else (value, subgradient.copy())
        )

    def pieces(self, x: object) -> tuple[Vector, Matrix]:
        """Of a minimax problem. Their largest is what counts as the value."""
        point, moved = self._admit(x)
        answer = self._read_pieces(self._problem.pieces(moved), point.size)
        self._note(point, answer.cut()[0])
        values, jacobian = answer.values.copy(), answer.jacobian.copy()
        return self._noise.add_to_pieces(values, jacobian) if self._noise else (values, jacobian)

    def _admit(self, x: object) -> tuple[Vector, Vector]:
        """The point asked for, and the one to evaluate."""
        if self._count >= self._budget:
            self.flush()
            self._send(Ending(out_of_budget=True))
            raise BudgetSpent
        point = self._point("the solver's x", x)
        moved = self._noise.move(point) if self._noise else point.copy()
        if self._noise and self._region.is_bounded:  # f may be undefined beyond a bound.
            moved = np.where(self._region.clip(moved) == moved, moved, point)
        return point, moved

    def _note(self, point: Vector, value: float) -> None:
        self._count += 1
        self._waiting.append((point, value))
        if value < self._floor and self._is_feasible(point):
            self._budget = 0
        if len(self._waiting) >= self._batch:
            self.flush()

    def flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return
        infeasible, best = [], None
        is_constrained = self._region.is_constrained
        for index, (point, value) in enumerate(waiting, self._count - len(waiting)):
            if is_constrained and not self._is_feasible(point):
                infeasible.append(index)
                continue
            self._feasible_values.append(value)
            if -math.inf < value < self._best:
                self._best, best = value, (value, point)
        points = np.array([point for point, _ in waiting])
        with np.errstate(all="ignore"):
            signatures = (self._weights * points).sum(axis=1).tolist()
        planar = [*map(tuple, points.tolist())] if self._shape == (2,) else []
        values = [value for _, value in waiting]
        self._send(Evaluations(values, signatures, planar, infeasible, best))

    def verify(self, returned: object) -> Ending:
        """Hold what the solver returned against what it evaluated."""
        self.flush()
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
        span = min(values[0] - values.min(), 1 + abs(values.min()))
        if claim.get("fun") is not None:
            reported = checked_value(claim["fun"])
            fun = float(values[np.argmin(abs(values - reported))])
            if not abs(reported - fun) <= _AS_EVALUATED * (abs(fun) + span):
                return failed(f"reported f = {reported!r}, which it evaluated at no feasible point")
        if claim.get("x") is not None:
            x = self._point("the returned x", claim["x"])
            if not self._is_feasible(x):
                return failed("returned a point that violates the constraints")
            at_x = float(checked_answer(self._problem.fun(x.copy()), x.size)[0])
            fun = at_x if fun is None else fun
            if not at_x - fun <= _AS_REPORTED * span + _AS_EVALUATED * abs(fun):
                return failed(f"reported f = {fun!r} for a point where f = {at_x!r}")
        is_said = isinstance(claim.get("success"), bool | np.bool_)
        success = bool(claim["success"]) if is_said else None
        return Ending(fun=fun, x=x, nit=nit, status=status, success=success)

    def _point(self, name: str, x: object) -> Vector:
        """A copy."""
        if type(x) is np.ndarray and x.dtype is _FLOAT64 and x.shape == self._shape:
            return x.copy()
        point = np.atleast_1d(real_array(name, x))
        if point.shape != self._shape:
            raise ValueError(f"{name} must have shape {self._shape}; got {point.shape}")
        return point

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


class RecordedPieces:
    """Stands in for a problem's `pieces`. Its `count` is zero if only a call can tell."""

    def __init__(self, oracle: RecordingOracle, problem: Problem) -> None:
        self._oracle = oracle
        self.count = len(problem.pieces) if isinstance(problem.pieces, tuple) else 0

    def __call__(self, x: object) -> tuple[Vector, Matrix]:
        return self._oracle.pieces(x)


def _read_claim(returned: Any, n: int) -> Mapping[str, Any]:
    """What a solver returned, as x, fun, nit, status and success. Any may be missing."""
    names = {
        "x": "x",
        "f": "fun",
        "fun": "fun",
        "nit": "nit",
        "iterm": "status",
        "status": "status",
        "success": "success",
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
