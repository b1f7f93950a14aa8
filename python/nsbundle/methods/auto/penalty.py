"""The engine for nonlinear constraints: an exact penalty method (Makela's survey, 4.2).

Each *stage* minimises f + sum of r_i max(c_i, 0) by the compiled engine. The prices r start at
twice the ratio of f's slope to the constraint's, and rise tenfold for the constraints that a stage
leaves violated.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nsbundle.compiled.subproblem import proximal_step, shortest_step
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.result import Multipliers
from nsbundle.methods.auto.descent import MeritValue, descend, ending_of
from nsbundle.methods.auto.endings import Candidate, Ending, Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.feasibility import minimise_violation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.script import Asking, Point, Solve
from nsbundle.methods.starts import nearest_start

_FIRST_MULTIPLE, _RISE = 2.0, 10.0
_STALE = 1e3  # The prices follow the ratio of the slopes down once it has fallen by this factor.
_MOST_STAGES = 40
_MOST_CORRECTIONS = 5  # These steps lead from the end of a stage to a feasible point.
_MOST_NUMBERS = 10**7  # The recent points, which give the multipliers, hold at most this many.


def penalty(ledger: Ledger, first_evaluation: Evaluation) -> Asking[Candidate | Ending]:
    solve = ledger.solve
    first = start = first_evaluation.point
    # A price is a multiple of the ratio of the slopes.
    ratios, multiples = _slope_ratios(solve, first), np.full(first.c.size, _FIRST_MULTIPLE)
    last_violation, random = np.inf, np.random.default_rng(0)

    for _ in range(_MOST_STAGES):
        # A stage whose constraints pass these ceilings is running away, as its prices are too low.
        ceilings = np.maximum(np.maximum(first.c, start.c), 0) + _scales(solve, first)
        stage = _Stage(solve, start, multiples * ratios, ceilings)
        outcome = yield from stage.run()
        end = stage.centre
        if outcome is None:
            multiples = np.where(end.c > ceilings, _RISE * multiples, multiples)
            ratios = np.maximum(ratios, _slope_ratios(solve, end) / multiples)
            continue

        # Prices from a wild start drown f in the constraints' rounding errors.
        is_stale = _STALE * _slope_ratios(solve, end) < ratios
        if is_stale.any() and not (end.violation or _is_accurate(solve, outcome)):
            start, ratios = end, np.where(is_stale, _slope_ratios(solve, end), ratios)
            continue
        if isinstance(outcome, Candidate) and outcome.has_acceptable_error:
            if candidate := (yield from stage.feasible_candidate(outcome)):
                return candidate
            outcome = Ending(Reason.NO_PROOF)
        if not end.violation:
            return outcome

        multiples = np.where(end.c > 0, _RISE * multiples, multiples)
        if end.violation > 0.9 * last_violation:  # A higher price has bought nothing.
            start = yield from _feasible_point(solve, end)
        else:
            # Without a nudge, the next stage may keep to a line of symmetry and end on a saddle.
            nudge = 1e-3 * solve.sizes(end.x) * random.uniform(-1, 1, end.x.size)
            start = yield from solve.evaluate(nearest_start(solve, end.x + nudge))
            start = start if start.is_finite else end
        last_violation = end.violation
    return Ending(Reason.NO_PROOF)


def _is_accurate(solve: Solve, outcome: Candidate | Ending) -> bool:
    ftol: float = solve.options["ftol"]
    return isinstance(outcome, Candidate) and outcome.error <= ftol * abs(outcome.centre.f)


def _scales(solve: Solve, point: Point) -> Vector:
    """Return how much each constraint varies over x's size."""
    scales = abs(point.jacobian) @ solve.sizes(point.x) + abs(point.c)
    return np.where(scales > 0, scales, 1)


def _slope_ratios(solve: Solve, point: Point) -> Vector:
    """Return how much f varies over x's size, relative to each constraint."""
    return (float(abs(point.g) @ solve.sizes(point.x)) or abs(point.f) or 1) / _scales(solve, point)


def _feasible_point(solve: Solve, near: Point) -> Asking[Point]:
    if solve.best is not None and not solve.best.violation:
        return solve.best
    x = yield from minimise_violation(solve, near.x, strictly=False)
    return (yield from solve.evaluate(x))


class _Stage:
    """One minimisation with fixed prices."""

    def __init__(self, solve: Solve, start: Point, prices: Vector, ceilings: Vector) -> None:
        self._solve, self._prices, self._ceilings = solve, prices, ceilings
        self.centre = start  # This is the lowest point of the penalty function.
        capacity = _MOST_NUMBERS // (start.x.size + start.jacobian.size)
        self._recent = deque([start], maxlen=max(min(10 * start.x.size + 50, capacity), 10))
        self._limits: Multipliers | None = None

    def run(self) -> Asking[Candidate | Ending | None]:
        """Return how the engine ended on the penalty function, or None if it has run away."""
        solve = self._solve
        machine = yield from descend(solve, self._merit, self.centre.x, solve.region)
        state = machine.snapshot()
        if state.status is None:
            return None
        self._limits = state.multipliers
        if self.centre.violation and not state.status.success:
            return Ending(Reason.NO_PROOF)  # Even if it is unbounded, higher prices may help.
        return ending_of(machine, state, solve.region, solve.region.row_count)

    def _penalised(self, point: Point) -> float:
        return float(point.f + self._prices @ np.maximum(point.c, 0))

    def _merit(self, x: Vector) -> Asking[MeritValue | None]:
        point = self.centre
        if not np.array_equal(x, point.x):
            point = yield from self._solve.evaluate(x)
            if point.is_finite:
                self._recent.append(point)
                if self._penalised(point) < self._penalised(self.centre):
                    self.centre = point
            yield from self._solve.end_iteration(self.centre, np.nan)
            if (self.centre.c > self._ceilings).any():
                return None
        if not point.is_finite:
            return MeritValue(np.nan, point.g)
        prices = np.where(point.c > 0, self._prices, 0)
        uncertainty = point.uncertainty + (prices * point.constraint_uncertainties).sum()
        return MeritValue(self._penalised(point), point.g + prices @ point.jacobian, uncertainty)

    def feasible_candidate(self, penalised: Candidate) -> Asking[Candidate | None]:
        """Carry a candidate for the penalty function over to a feasible point beside it.

        On the feasible set the penalty function is f, so its lower bound holds for f there. Return
        None if there is no such point, or if f there is too far above that bound.
        """
        solve, ftol, centre = self._solve, self._solve.options["ftol"], penalised.centre
        radius = np.maximum(penalised.radius, ftol * solve.sizes(centre.x))
        near = [p for p in self._recent if (abs(p.x - centre.x) <= 2 * radius).all()]
        points = [self.centre]
        while points[-1].violation and len(points) <= _MOST_CORRECTIONS:
            # Take the shortest step that satisfies the violated constraints' cuts.
            x, known = points[-1].x, near + points
            normals = np.concatenate([p.jacobian[p.c > 0] for p in known])
            excesses = np.concatenate([(p.c + p.jacobian @ (x - p.x))[p.c > 0] for p in known])
            if len(points) > 2:  # Older cuts of a nonconvex constraint may be in the way.
                normals, excesses = points[-1].jacobian, points[-1].c
            move = shortest_step(radius**-2, solve.region, x, (normals, -excesses))
            if not (abs(move.direction) <= radius).all():
                return None
            points.append((yield from solve.evaluate(x + move.direction)))

        end = points[-1]
        level = max(solve.demand.resolution if solve.demand else 0.0, penalised.error)
        # A value below the lower bound shows noise or nonconvexity, and counts as an error too.
        candidate = replace(penalised, centre=end, error=abs(end.f - (centre.f - penalised.error)))
        # Higher prices are worth a try if the correction has cost far more than the proof's level.
        is_close = candidate.has_acceptable_error and candidate.error <= 10 * level
        if end.violation or not end.is_finite or not is_close:
            return None
        solve.multipliers = self._limits
        if end.c.size:
            self._estimate_multipliers(end, near + points, radius, max(level, ftol * abs(end.f)))
        return candidate

    def _estimate_multipliers(
        self, end: Point, near: Sequence[Point], radius: Vector, tolerance: float
    ) -> None:
        """Solve a subproblem in which the constraints' cuts are constraints, not penalties."""
        errors = np.array([abs(end.f - p.f - p.g @ (end.x - p.x)) for p in near])
        slack = np.maximum(-end.c, 0)
        reachable = np.flatnonzero(slack <= abs(end.jacobian) @ radius)
        normals = np.concatenate([p.jacobian[reachable] for p in near])
        sides = [(slack + abs(end.c - p.c - p.jacobian @ (end.x - p.x)))[reachable] for p in near]
        step = proximal_step(
            np.array([p.g for p in near]),
            errors,
            max(tolerance, 1e-300) / (0.01 * self._solve.sizes(end.x)) ** 2,
            self._solve.region,
            end.x,
            (normals, np.concatenate(sides)),
        )
        by_entry = np.zeros(end.c.size)
        by_entry[reachable] = step.multipliers.nonlinear.reshape(len(near), -1).sum(axis=0)
        self._solve.multipliers = replace(step.multipliers, nonlinear=by_entry)
