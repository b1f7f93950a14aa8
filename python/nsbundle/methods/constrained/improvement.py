"""The proximal bundle method on the improvement function (Makela's survey, 4.1 and 5.2).

At the centre x it minimises a model of H(y) = max(f(y) - f(x), c(y)), over all the objectives and
constraints. Two things are our choice. The constraints are scaled to keep their multiplier small,
since the error falls only by mu/(1 + mu) a step. And from an infeasible x, f may rise by twice the
violation, so that feasibility comes first.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsbundle.compiled.subproblem import Step, proximal_step
from nsbundle.compiled.workspace import require_memory
from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.result import Multipliers
from nsbundle.core.result.status import Status
from nsbundle.methods.auto.feasibility import minimise_violation
from nsbundle.methods.proximity import ProximityControl
from nsbundle.methods.script import Asking, Point, Solve
from nsbundle.methods.starts import nearest_start

_DESCENT = 0.01  # the share of the predicted decrease that makes a step serious
_LEAST_SHARE = 1e-6  # of the objectives in the aggregate; below it there are no multipliers


def _bundle_size(solve: Solve) -> int:
    size = solve.options["bundle_size"] or 4 * solve.task.x0.size + 20
    return int(min(size, 2 * solve.options["maxfev"]))


def _values(point: Point) -> Vector:
    """The *functions* are f, the other objectives, and the constraints."""
    return np.concatenate([[point.f], point.c])


def _slopes(point: Point) -> Matrix:
    return np.concatenate([[point.g], point.jacobian])


@dataclass(frozen=True, eq=False)
class _Cuts:
    functions: NDArray[np.intp]
    origins: Matrix
    values: Vector  # at the origins
    slopes: Matrix

    def take(self, kept: NDArray[np.bool_]) -> "_Cuts":
        return _Cuts(*(part[kept] for part in vars(self).values()))

    def __add__(self, other: "_Cuts") -> "_Cuts":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Cuts(*map(np.concatenate, pairs))

    def errors(self, centre: Point) -> Vector:
        at_centre = self.values + ((centre.x - self.origins) * self.slopes).sum(axis=1)
        errors: Vector = _values(centre)[self.functions] - at_centre
        return errors


class _Model:
    def __init__(self, solve: Solve, centre: Point) -> None:
        self.solve, self.centre, self.objectives = solve, centre, solve.task.objectives
        # Each function is measured by how much it changes over the size of x.
        sizes = abs(_slopes(centre)) @ solve.sizes(centre.x)
        sizes[self.objectives :] += abs(_values(centre)[self.objectives :])
        sizes[sizes == 0] = 1
        self.scales = sizes[0] / sizes
        self.scales[: self.objectives] = solve.task.objective_weights
        self.concavity = np.zeros(sizes.size)  # by function, as far as the cuts have shown it
        self.cuts = self.cuts_at(centre)

    def levels(self, point: Point) -> Vector:
        """The terms of H."""
        levels: Vector = self.scales * _values(point)
        at_centre = self.scales * _values(self.centre)
        excess = at_centre[self.objectives :].max(initial=0)
        levels[: self.objectives] -= at_centre[: self.objectives] + 2 * excess
        return levels

    def cuts_at(self, point: Point) -> _Cuts:
        """Of the objectives, and of as many of the highest constraints as can be active at once."""
        highest = np.argsort(-self.levels(point)[self.objectives :])[: point.x.size + 1]
        functions = np.concatenate([np.arange(self.objectives), self.objectives + highest])
        origins = np.tile(point.x, (functions.size, 1))
        return _Cuts(functions, origins, _values(point)[functions], _slopes(point)[functions])

    def subproblem(self, cuts: _Cuts) -> tuple[Matrix, Vector]:
        """The cuts of H, with the locality measures (54)."""
        given = self.solve.options["distance_weight"]
        distrust = self.concavity[cuts.functions] if given is None else given
        distances = ((cuts.origins - self.centre.x) ** 2).sum(axis=1)
        localities = np.maximum(abs(cuts.errors(self.centre)), distrust * distances)
        scales, levels = self.scales[cuts.functions], self.levels(self.centre)
        gaps = levels.max() - levels[cuts.functions]
        return scales[:, None] * cuts.slopes, gaps + scales * localities

    def learn(self, trial: Point, step: Step) -> None:
        """Note any nonconvexity, and put the trial's cuts in place of the oldest idle ones."""
        cuts, values = self.cuts, _values(trial)[self.cuts.functions]
        moves = cuts.origins - trial.x
        backwards = cuts.values - values - (moves * _slopes(trial)[cuts.functions]).sum(axis=1)
        rounding = 1e-11 * (abs(values) + abs(cuts.values))
        depths = -np.minimum(cuts.errors(trial), backwards) - rounding
        self.concavity *= 0.9
        np.fmax.at(self.concavity, cuts.functions, depths / ((moves**2).sum(axis=1) + 1e-16))

        needed = (step.weights > 0) | (cuts.origins == self.centre.x).all(axis=1)
        is_recent = np.arange(needed.size) >= needed.size - _bundle_size(self.solve)
        self.cuts = cuts.take(needed | is_recent) + self.cuts_at(trial)

    def by_function(self, step: Step) -> Vector:
        return np.bincount(self.cuts.functions, step.weights, self.scales.size).astype(float)


def improvement(solve: Solve) -> Asking[Status]:
    require_memory(5 * solve.task.x0.size * _bundle_size(solve), "Lower bundle_size.")
    model = _Model(solve, (yield from solve.evaluate(nearest_start(solve))))
    slope = np.linalg.norm(model.subproblem(model.cuts)[0], axis=1).max()
    control = ProximityControl(slope / np.linalg.norm(solve.sizes(model.centre.x)) or 1.0)
    variation = slope * np.linalg.norm(solve.sizes(model.centre.x))
    reopenings = 0
    while True:
        centre, weight = model.centre, control.weight
        step = proximal_step(*model.subproblem(model.cuts), weight, solve.region, centre.x)
        shares = model.by_function(step)
        share = shares[: model.objectives].sum()
        _publish(solve, model, step, shares)
        if not np.isfinite(step.decrease):
            return Status.SUBPROBLEM_FAILED

        objectives = model.scales[: model.objectives] * np.append(
            solve.size_of_f(centre), centre.c[: model.objectives - 1]
        )
        tolerance = solve.options["ftol"] * max(abs(objectives).max(), min(1e-3 * variation, 1))
        tolerance *= max(share, _LEAST_SHARE) * (1e-3 if centre.violation else 1)
        if step.decrease <= tolerance:
            if centre.violation:
                x = yield from minimise_violation(solve, centre.x, solve.region, strictly=False)
                model = _Model(solve, (yield from solve.evaluate(x)))
                continue
            if share < _LEAST_SHARE:
                return Status.STALLED
            # A small step may mean only a large weight.
            if abs(step.subgradient) @ solve.sizes(centre.x) <= 1e4 * tolerance:
                return Status.CONVERGED
            if step.decrease <= 0.01 * tolerance:
                reopenings += 1
                if reopenings > 100:
                    return Status.STALLED
                control = ProximityControl(weight / 10)
                continue

        trial, length, gain = yield from _search(solve, model, step)
        if trial is None:
            return Status.NON_FINITE if np.isnan(gain) else Status.STALLED
        serious = gain >= _DESCENT * length * step.decrease
        model.learn(trial, step)
        if length < 1:
            control = ProximityControl(weight / length)
        else:
            new_error = model.subproblem(model.cuts_at(trial))[1].max()
            optimality = np.linalg.norm(step.subgradient) + step.error
            control.update(serious, gain, step.decrease, new_error, float(optimality))
        if serious:
            model.centre = trial
            if share < 0.8 and (share > 0.01 or not trial.violation):
                model.scales[model.objectives :] *= 2
        yield from solve.end_iteration(model.centre, step.decrease)


def _search(solve: Solve, model: _Model, step: Step) -> Asking[tuple[Point | None, float, float]]:
    """Shorten the step until it is serious, or its cuts change the model."""
    length, gain = 1.0, 0.0
    while not np.array_equal(x := model.centre.x + length * step.direction, model.centre.x):
        trial = yield from solve.evaluate(x)
        gain = np.nan
        if trial.is_finite:
            gain = model.levels(model.centre).max() - model.levels(trial).max()
            slopes, localities = model.subproblem(model.cuts_at(trial))
            cuts_off = (slopes @ step.direction - localities).max() >= -step.decrease / 2
            if cuts_off or gain >= _DESCENT * length * step.decrease:
                return trial, length, float(gain)
        if length < 1e-30:
            break
        length /= 2
    return None, length, gain


def _publish(solve: Solve, model: _Model, step: Step, shares: Vector) -> None:
    """Divide by the objectives' weight, which turns H's multipliers into the problem's."""
    weighted = shares * model.scales
    divisor = max(weighted[: model.objectives].sum(), _LEAST_SHARE)
    of_limits = step.multipliers
    solve.aggregate = step.subgradient / divisor
    solve.multipliers = Multipliers(
        of_limits.bounds / divisor, of_limits.rows / divisor, weighted[1:] / divisor
    )
