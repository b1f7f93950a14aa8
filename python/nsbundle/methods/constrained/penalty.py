"""The exact penalty method (Makela's survey, 4.2).

Each round minimises f + sum of r_i max(c_i, 0) by the default method. The coefficients r start at
twice the ratio of the slopes, and rise tenfold for the constraints that a round leaves violated.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nsbundle.compiled.subproblem import proximal_step, shortest_step
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.proofs import ACCEPTABLE, certify, what_was_proved
from nsbundle.core.protocol import Snapshot
from nsbundle.core.result import Certificate
from nsbundle.core.result.status import Status
from nsbundle.methods.descent import (
    Cut,
    adopt,
    check_memory,
    descend,
    finite_start,
    minimise_violation,
    nearest_start,
)
from nsbundle.methods.script import Asking, Point, Solve

_FIRST_MULTIPLE, _RISE = 2.0, 10.0
_STALE = 1e3  # by which the ratio of the slopes must fall for the coefficients to follow it
_MOST_ROUNDS = 40
_MOST_CORRECTIONS = 5  # from the end of a round to a feasible point
_MOST_NUMBERS = 10**7  # in the recent points, from which the multipliers are estimated


def penalty(solve: Solve) -> Asking[Status]:
    check_memory(solve)
    first = start = yield from finite_start(solve)
    ratios, multiples = _ratios(solve, first), np.full(first.c.size, _FIRST_MULTIPLE)
    excess, random = np.inf, np.random.default_rng(0)

    for _ in range(_MOST_ROUNDS):
        ceilings = np.maximum(np.maximum(first.c, start.c), 0) + _scales(solve, first)
        attempt = _Round(solve, start, multiples * ratios, ceilings)
        state = yield from attempt.run()
        end, has_run_away = attempt.centre, state.status is Status.STOPPED
        is_accurate = state.certificate and state.certificate.accuracy <= solve.options["ftol"]
        # Coefficients from a wild start drown f in the constraints' rounding errors.
        at_end = _ratios(solve, end)
        is_stale = _STALE * at_end < ratios
        if is_stale.any() and not (is_accurate or has_run_away or end.violation):
            start, ratios = end, np.where(is_stale, at_end, ratios)
            continue
        if state.certificate and (yield from attempt.conclude(state, state.certificate)):
            return Status.CONVERGED
        if not (end.violation or has_run_away):
            solve.remark = "" if state.certificate else state.remark
            return Status.STALLED if state.certificate else state.status or Status.STALLED

        multiples = np.where(end.c > ceilings * has_run_away, _RISE * multiples, multiples)
        if has_run_away:
            ratios = np.maximum(ratios, at_end / multiples)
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


def _scales(solve: Solve, point: Point) -> Vector:
    """How much each constraint varies over x's size."""
    scales = abs(point.jacobian) @ solve.sizes(point.x) + abs(point.c)
    return np.where(scales > 0, scales, 1)


def _ratios(solve: Solve, point: Point) -> Vector:
    return (float(abs(point.g) @ solve.sizes(point.x)) or abs(point.f) or 1) / _scales(solve, point)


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
        return (yield from descend(self._solve, self._merit, self.centre.x, self._solve.region))

    def _penalised(self, point: Point) -> float:
        return float(point.f + self._coefficients @ np.maximum(point.c, 0))

    def _merit(self, x: Vector) -> Asking[Cut | None]:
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
            return Cut(np.nan, point.g)
        prices = self._coefficients * (point.c > 0)
        doubt = point.doubt + (prices * point.constraint_doubts).sum()
        return Cut(self._penalised(point), point.g + prices @ point.jacobian, doubt)

    def conclude(self, state: Snapshot, proof: Certificate) -> Asking[bool]:
        """Whether the round ended beside a feasible point to which its certificate carries over.

        On the feasible set the penalty function is f, so its lower bound holds for f there.
        """
        solve, ftol = self._solve, self._solve.options["ftol"]
        radius = np.maximum(proof.radius, ftol * solve.sizes(state.x))
        near = [p for p in self._recent if (abs(p.x - state.x) <= 2 * radius).all()]
        points = [self.centre]
        while points[-1].violation and len(points) <= _MOST_CORRECTIONS:
            x, known = points[-1].x, near + points
            normals = np.concatenate([p.jacobian[p.c > 0] for p in known])
            levels = np.concatenate([(p.c + p.jacobian @ (x - p.x))[p.c > 0] for p in known])
            if len(points) > 2:  # Older cuts of a nonconvex constraint may be in the way.
                normals, levels = points[-1].jacobian, points[-1].c
            move = shortest_step(radius**-2, solve.region, x, (normals, -levels))
            if not (abs(move.direction) <= radius).all():
                return False
            points.append((yield from solve.evaluate(x + move.direction)))

        end, level = points[-1], max(solve.demand.resolution if solve.demand else 0.0, proof.error)
        error = max(proof.error + end.f - state.fun, 0.0)
        allowed = max(min(10 * level, max(ftol, ACCEPTABLE) * abs(end.f)), level)
        if end.violation or not end.is_finite or not error <= allowed:
            return False
        proof = certify(end.f, proof.subgradient, error, proof.radius, proof.noise)
        adopt(solve, replace(state, certificate=proof, remark=what_was_proved(proof, ftol)), end)
        if end.c.size:
            self._estimate_multipliers(end, near + points, radius, max(level, ftol * abs(end.f)))
        return True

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
