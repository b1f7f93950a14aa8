"""The exact penalty method (Makela's survey, 4.2).

Each round minimises f + sum of r_i max(c_i, 0) by the default method. The coefficients r start at
twice the ratio of the slopes, and rise tenfold for the constraints that a round leaves violated.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nsbundle.compiled.subproblem import proximal_step, shortest_step
from nsbundle.core.arrays import Vector
from nsbundle.core.machine import Snapshot
from nsbundle.core.result import Certificate
from nsbundle.core.status import Status
from nsbundle.methods.descent import check_memory, descend, minimise_violation, nearest_start
from nsbundle.methods.script import Asking, Point, Solve

_FIRST_MULTIPLE = 2
_MOST_ROUNDS = 40
_MOST_NUMBERS = 10**7  # in the recent points, from which the multipliers are estimated


def penalty(solve: Solve) -> Asking[Status]:
    check_memory(solve)
    first = start = yield from solve.evaluate(nearest_start(solve))
    sizes = solve.sizes(first.x)
    scales = abs(first.jacobian) @ sizes + abs(first.c)
    scales[scales == 0] = 1
    coefficients = _FIRST_MULTIPLE * (float(abs(first.g) @ sizes) or abs(first.f) or 1) / scales
    excess, random = np.inf, np.random.default_rng(0)

    for _ in range(_MOST_ROUNDS):
        ceilings = np.maximum(np.maximum(first.c, start.c), 0) + scales
        attempt = _Round(solve, start, coefficients, ceilings)
        state = yield from attempt.run()
        end = attempt.centre
        if state.certificate is not None:
            feasible = yield from attempt.restore_feasibility(state, state.certificate)
            if feasible is not None:
                solve.centre = feasible
                return Status.CONVERGED
        if not end.violation and state.status is not Status.STOPPED:
            return state.status or Status.STALLED

        has_run_away = state.status is Status.STOPPED
        coefficients = np.where(end.c > ceilings * has_run_away, 10 * coefficients, coefficients)
        if has_run_away:
            continue
        if end.violation > 0.9 * excess:  # A higher price has bought nothing.
            start = yield from _feasible_point(solve, end)
        else:
            # A nudge, lest the next round keep to a line of symmetry and end on a saddle.
            nudge = 1e-3 * solve.sizes(end.x) * random.uniform(-1, 1, end.x.size)
            start = yield from solve.evaluate(nearest_start(solve, end.x + nudge))
            start = start if start.is_finite else end
        excess = end.violation
    return Status.STALLED


def _feasible_point(solve: Solve, near: Point) -> Asking[Point]:
    if solve.best is not None and not solve.best.violation:
        return solve.best
    x = yield from minimise_violation(solve, near.x, strictly=False)
    return (yield from solve.evaluate(x))


class _Round:
    """One minimisation with fixed coefficients."""

    def __init__(self, solve: Solve, start: Point, coefficients: Vector, ceilings: Vector) -> None:
        self._solve, self._coefficients, self._ceilings = solve, coefficients, ceilings
        self.centre = start  # the lowest point of the penalty function
        room = _MOST_NUMBERS // (start.x.size + start.jacobian.size)
        self._recent = deque([start], maxlen=max(min(10 * start.x.size + 50, room), 10))

    def run(self) -> Asking[Snapshot]:
        options = {name: self._solve.options[name] for name in ("bundle_size", "limited_memory")}
        ftol = self._solve.options["ftol"]
        return (yield from descend(self._solve, self._merit, self.centre.x, ftol=ftol, **options))

    def _penalised(self, point: Point) -> float:
        return float(point.f + self._coefficients @ np.maximum(point.c, 0))

    def _merit(self, x: Vector) -> Asking[tuple[float, Vector] | None]:
        point = self.centre
        if not np.array_equal(x, point.x):
            point = yield from self._solve.evaluate(x)
            gain = self._penalised(self.centre) - self._penalised(point)
            if point.is_finite:
                self._recent.append(point)
                self.centre = point if gain > 0 else self.centre
            yield from self._solve.end_iteration(self.centre, np.nan)
            if (self.centre.c > self._ceilings).any():
                return None
        if not point.is_finite:
            return np.nan, point.g
        prices = self._coefficients * (point.c > 0)
        return self._penalised(point), point.g + prices @ point.jacobian

    def restore_feasibility(self, state: Snapshot, proof: Certificate) -> Asking[Point | None]:
        """A feasible point to which the certificate carries over, if the round ended beside one.

        On the feasible set the penalty function is f, so the certificate holds for f there.
        """
        solve = self._solve
        near = [p for p in self._recent if (abs(p.x - state.x) <= 2 * proof.radius).all()]
        points = [self.centre]
        while points[-1].violation and len(points) <= 5:
            x, known = points[-1].x, near + points
            normals = np.concatenate([p.jacobian[p.c > 0] for p in known])
            levels = np.concatenate([(p.c + p.jacobian @ (x - p.x))[p.c > 0] for p in known])
            if len(points) > 2:  # Older cuts of a nonconvex constraint may be in the way.
                normals, levels = points[-1].jacobian, points[-1].c
            move = shortest_step(proof.radius**-2, solve.region, x, (normals, -levels))
            if not (abs(move.direction) <= proof.radius).all():
                return None
            points.append((yield from solve.evaluate(x + move.direction)))

        end = points[-1]
        loss = end.f - state.fun - proof.subgradient @ (end.x - state.x)
        allowance = proof.error + solve.options["ftol"] * (abs(end.f) + abs(end.g) @ proof.radius)
        if end.violation or not end.is_finite or not end.f - state.fun <= 10 * allowance:
            return None
        solve.certificate = replace(proof, error=max(float(proof.error + loss), 0.0))
        solve.aggregate, solve.multipliers = state.jac, state.multipliers
        if end.c.size:
            self._estimate_multipliers(end, near + points, proof.radius, allowance)
        return end

    def _estimate_multipliers(
        self, end: Point, near: Sequence[Point], radius: Vector, tolerance: float
    ) -> None:
        """From a subproblem in which the constraints' cuts are constraints, not penalties."""
        errors = np.array([abs(end.f - p.f - p.g @ (end.x - p.x)) for p in near])
        slack = np.maximum(-end.c, 0)
        reachable = np.flatnonzero(slack <= abs(end.jacobian) @ radius)
        normals = np.concatenate([p.jacobian[reachable] for p in near])
        room = [(slack + abs(end.c - p.c - p.jacobian @ (end.x - p.x)))[reachable] for p in near]
        step = proximal_step(
            np.array([p.g for p in near]),
            errors,
            max(tolerance, 1e-300) / (0.01 * self._solve.sizes(end.x)) ** 2,
            self._solve.region,
            end.x,
            (normals, np.concatenate(room)),
        )
        by_entry = np.zeros(end.c.size)
        by_entry[reachable] = step.multipliers.nonlinear.reshape(len(near), -1).sum(axis=0)
        self._solve.multipliers = replace(step.multipliers, nonlinear=by_entry)
