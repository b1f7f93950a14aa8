"""Fendl and Schichl's feasible second-order bundle method: their Algorithms 3 and 4.

The constraints are joined into F = max(c). As in their implementation, the parameters that serve
only the proof (i_l, i_m, i_r and the bounds C) are infinite. They leave open the positive definite
modification, the interpolation and m_f, which are our choice; m_f is zero.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nsbundle.compiled.workspace import require_memory
from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.basics.extras import import_extra
from nsbundle.core.result.status import Status
from nsbundle.methods.auto.feasibility import minimise_violation
from nsbundle.methods.constrained.qcqp import Quadratic, solve_qcqp
from nsbundle.methods.constrained.quadratic_cuts import (
    Cut,
    aggregate,
    differenced_hessian,
    positive_root,
)
from nsbundle.methods.script import Asking, Point, Solve, Stop
from nsbundle.methods.starts import nearest_start

# Table 1: m_L, m_R, m_F, t_0 and its scaling, zeta, and i_rho.
_DESCENT, _USEFUL_CUT, _USEFUL_WALL = 0.01, 0.5, 0.01
_LEAST_SERIOUS, _SAFEGUARD, _TRUSTED_NULL_STEPS = 0.001, 0.01, 3
_FLOOR = 1e-8  # on the eigenvalues of a cut's matrix
_METRIC_FLOOR = 1e-4  # on those of whatever alone keeps the step finite


def feasible_newton(solve: Solve) -> Asking[Status]:
    n = solve.task.x0.size
    # Two matrices for each cut of f and of F, and as many again in Clarabel.
    matrices = 8 * min(solve.options["bundle_size"] or n + 3, solve.options["maxfev"])
    require_memory(matrices * n * n, 'Lower bundle_size, or use method="penalty".')
    import_extra("clarabel", "conic")
    x = yield from minimise_violation(solve, nearest_start(solve), solve.region, strictly=True)
    method = _Method(solve, (yield from solve.evaluate(x)))
    return (yield from method.run())


class _Method:
    """`cuts` model f and `walls` model F. Each list has its aggregate first."""

    def __init__(self, solve: Solve, centre: Point) -> None:
        self.solve, self.centre = solve, centre
        self.gamma = solve.options["distance_weight"]
        self.floor = _FLOOR if solve.options["lagrangian_term"] else _METRIC_FLOOR
        self.cuts: list[Cut] = []
        self.walls: list[Cut] = []
        self.kappa = 1.0  # the multiplier of F
        self.null_steps = self.serious_steps = 0  # in a row
        self.least_serious = _LEAST_SERIOUS

    def run(self) -> Asking[Status]:
        solve = self.solve
        self.cuts = [(yield from self.cut_at(self.centre))] * 2
        self.walls = [(yield from self.wall_at(self.centre))] * 2 if self.centre.c.size else []
        length = float(np.linalg.norm(solve.sizes(self.centre.x)))
        scales = length, length * float(np.linalg.norm(self.centre.g)) or 1.0
        newest_alone = False
        while True:
            metric = self.metric(-1 if self.serious_steps >= 2 and newest_alone else 0)
            d, weights, v, w = self.direction(metric, scales)
            # Where the feasible set narrows to nothing, a huge multiplier makes w small too.
            slope = abs(np.asarray(solve.aggregate)) @ solve.sizes(self.centre.x)
            size = 1 + solve.size_of_f(self.centre)
            if 10 * w <= solve.options["ftol"] * size and 100 * slope <= size:
                return Status.CONVERGED
            newest_alone = weights[-1] > 1 - 1e-6
            scales = max(float(np.linalg.norm(d)), 1e-3 * scales[0]), w
            yield from self.line_search(d, v)
            yield from solve.end_iteration(self.centre, -v)

    def metric(self, which: int) -> Matrix:
        """W, from the aggregates (31) or the newest cuts (30); or zero, as in Remark 10."""
        matrix = self.cuts[which].hessian
        if not self.solve.options["lagrangian_term"]:
            return np.zeros_like(matrix)
        if self.walls:
            matrix = matrix + self.kappa * self.walls[which].hessian
        root = positive_root(matrix, _METRIC_FLOOR)
        return root.T @ root

    def direction(
        self, metric: Matrix, scales: tuple[float, float]
    ) -> tuple[Vector, Vector, float, float]:
        """Steps 2 to 4: d, the cuts' multipliers, the predicted descent v and the measure w."""
        solve, f, top = self.solve, self.centre.f, self.centre.c.max(initial=-np.inf)
        cuts = [Quadratic(c.slope, c.root, c.locality(f, self.gamma)) for c in self.cuts]
        walls = [Quadratic(c.slope, c.root, c.locality(top, self.gamma) - top) for c in self.walls]
        # Where the matrices are too near to singular for Clarabel, a proximal term is added.
        for weight in (0, 1e-2, 1, 1e2, 1e4, 1e6):
            stiffer = metric + weight * scales[1] / scales[0] ** 2 * np.eye(len(metric))
            attempt = scales[0] / max(weight, 1) ** 0.5, scales[1]
            solution = solve_qcqp(stiffer, cuts, walls, solve.region, self.centre.x, attempt)
            if solution is not None:
                break
        else:
            raise Stop(Status.SUBPROBLEM_FAILED)
        d, weights, others = solution
        curvature = _curvature(self.cuts + self.walls, np.concatenate([weights, others.nonlinear]))

        self.cuts[0] = aggregate(self.cuts, weights, self.floor)
        slope, error = self.cuts[0].slope, self.cuts[0].locality(f, self.gamma)
        if self.walls:
            self.kappa = others.nonlinear.sum()
            wall = self.walls[0] = aggregate(self.walls, others.nonlinear, self.floor)
            slope = slope + self.kappa * wall.slope
            error += self.kappa * (wall.locality(top, self.gamma) - top)
            others = replace(others, nonlinear=self.kappa * np.asarray(wall.entries))
        limits = others.bounds + others.rows @ solve.region.rows
        slope, error = slope + limits, error + max(float(limits @ d), 0)
        solve.aggregate, solve.multipliers = slope, others
        v = -d @ (metric + curvature / 2) @ d - error  # (47)
        w = slope @ np.linalg.lstsq(metric + curvature, slope, rcond=None)[0] / 2 + error  # (48)
        return d, weights, float(v), float(w)

    def line_search(self, d: Vector, v: float) -> Asking[None]:
        """Algorithm 4, and the update of the bundle. f is evaluated only where it is needed."""
        solve, start = self.solve, self.centre
        low, high, t, reached = 0.0, 1.0, 1.0, start
        while not np.array_equal(x := solve.region.clip(start.x + t * d), reached.x):
            c, jacobian = yield from solve.constraints(x)
            if (c < 0).all():
                trial = yield from solve.evaluate(x, (c, jacobian))
                if trial.is_finite and trial.f <= start.f + _DESCENT * v * t:
                    low, reached = t, trial
                else:
                    high = t
                if trial.is_finite and (low >= self.least_serious or t == high):
                    cut = (yield from self.cut_at(trial)).moved(reached.x - x)
                    useful = cut.slope @ d - cut.locality(reached.f, self.gamma) >= _USEFUL_CUT * v
                    if low >= self.least_serious or useful:
                        wall = (yield from self.wall_at(trial)) if c.size else None
                        self.update(reached, cut, wall and wall.moved(reached.x - x), low)
                        return
                # The minimum of the parabola through f and the predicted slope.
                guess = -v * t**2 / (2 * (trial.f - start.f - v * t))
            else:
                high, self.least_serious = t, _LEAST_SERIOUS * t  # (70)
                if low >= self.least_serious:
                    wall = yield from self.wall_at(reached)
                    self.update(reached, (yield from self.cut_at(reached)), wall, low)
                    return
                top = reached.c.max()
                if np.isfinite(c).all() and np.isfinite(jacobian).all():
                    outside = Point(x, np.nan, d, c, jacobian, c.max())
                    wall = (yield from self.wall_at(outside)).moved(reached.x - x)
                    rise = top - wall.locality(top, self.gamma) + wall.slope @ d
                    if rise >= -_USEFUL_WALL * np.sum((wall.root @ d) ** 2) / 2:  # (78)
                        self.update(reached, None, wall, low)
                        return
                # A little short of where the tangent of F is zero, so as not to jam against it.
                guess = 0.9 * (t - c.max() / (jacobian[np.argmax(c)] @ d))
            margin = _SAFEGUARD * (high - low)
            if not low < guess <= high or margin < 1e-30:
                guess = (low + high) / 2
            t = min(max(guess, low + margin), high - margin)
            if margin < 1e-40:
                break
        raise Stop(Status.STALLED)

    def update(self, centre: Point, cut: Cut | None, wall: Cut | None, length: float) -> None:
        """Step 7."""
        size = self.solve.options["bundle_size"] or centre.x.size + 3
        step = centre.x - self.centre.x
        for bundle, new in ((self.cuts, cut), (self.walls, wall)):
            bundle[:] = [old.moved(step) for old in bundle] + ([new] if new else [])
            del bundle[1:-size]
        serious = length >= self.least_serious
        self.null_steps = 0 if serious else self.null_steps + 1
        self.serious_steps = self.serious_steps + 1 if serious else 0
        self.centre = centre

    def cut_at(self, point: Point) -> Asking[Cut]:
        def gradient(x: Vector) -> Asking[Vector]:
            return (yield from self.solve.value(x))[1]

        hessian = yield from self.solve.hessian(point.x)
        if hessian is None:
            hessian = yield from differenced_hessian(self.solve, gradient, point.x, point.g)
        cut = self._cut(point.f, point.g, hessian)
        return cut if self.null_steps <= _TRUSTED_NULL_STEPS else replace(cut, hessian=0 * cut.root)

    def wall_at(self, point: Point) -> Asking[Cut]:
        entry = int(np.argmax(point.c))

        def gradient(x: Vector) -> Asking[Vector]:
            slope: Vector = (yield from self.solve.constraints(x))[1][entry]
            return slope

        slope = point.jacobian[entry]
        hessian = yield from self.solve.hessian(point.x, entry)
        if hessian is None:
            hessian = yield from differenced_hessian(self.solve, gradient, point.x, slope)
        entries = 1.0 * (np.arange(point.c.size) == entry)
        return replace(self._cut(point.c[entry], slope, hessian), entries=entries)

    def _cut(self, value: float, slope: Vector, hessian: Matrix) -> Cut:
        if not np.isfinite(hessian).all():
            hessian = np.zeros_like(hessian)
        return Cut(value, slope, hessian, positive_root(hessian, self.floor))


def _curvature(cuts: Sequence[Cut], weights: Vector) -> Matrix:
    total: Matrix = np.tensordot(weights, [cut.root.T @ cut.root for cut in cuts], 1)
    return total
