"""Convex jobs as they arrive: rotated, in careless units, with offsets, from a careless start."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from jobs import KINDS, Answer, Array

from nsbundle import Bounds, LinearConstraint, NonlinearConstraint
from nsbundle.problems import Problem

SIZES = (2, 3, 4, 5, 6, 8, 10, 15, 20, 30)
LARGEST_FACTOR = 1e9  # of a scale or an offset
HIGHEST_START = 1e50  # f there, over the minimum
CTOL = 1e-8
DIGITS = 6  # of the minimum, that the arithmetic must hold


@dataclass(frozen=True, eq=False)
class Disguised:
    """times * f(matrix @ y - shift) + plus, for the f of a job in natural units."""

    job: Problem
    matrix: Array
    shift: Array
    times: float
    plus: float
    start: Array
    changes: str

    def fun(self, y: Array) -> Answer:
        with np.errstate(over="ignore", invalid="ignore"):
            value, subgradient = self.job.fun(self.matrix @ y - self.shift)
            return self.times * value + self.plus, self.times * (subgradient @ self.matrix)

    def parts(self, y: Array) -> tuple[Array, Array]:
        """The job as a sum of four equal parts."""
        value, subgradient = self.fun(y)
        return np.full(4, value / 4), np.tile(subgradient / 4, (4, 1))

    @property
    def name(self) -> str:
        return f"{self.job.name} ({self.changes})"

    @property
    def size(self) -> float:
        """Of the minimum. One of zero counts as 1, in the natural units."""
        return abs(self.job.f_best) or 1.0

    def error(self, y: Array) -> float:
        """Relative to the minimum without its offset, unless x has an offset too.

        With both, f varies over x's size by as much as its offset, like any ordinary function.
        """
        x = self.matrix @ y - self.shift
        size = max(self.size, abs(self.plus / self.times) * self.shift.any())
        error: float = (self.job.fun(x)[0] - self.job.f_best) / size
        # A violation above ctol counts as an error, relative to the constraint's limit.
        excesses = [(c.fun(x)[0], c.fun.unit) for c in self._nonlinear]
        violations = [excess / unit for excess, unit in excesses if excess > CTOL]
        return max(violations) if max(violations, default=0) > abs(error) else error

    @property
    def _nonlinear(self) -> list[Any]:
        return [c for c in self.job.constraints if isinstance(c, NonlinearConstraint)]

    def _moved(self, constraint: Any, y: Array) -> Answer:
        with np.errstate(over="ignore", invalid="ignore"):
            value, subgradient = constraint.fun(self.matrix @ y - self.shift)
            return value, subgradient @ self.matrix

    @property
    def region(self) -> dict[str, object]:
        """The job's constraints on y. Bounds become rows unless the variables stay apart."""
        rows, bounds = [c for c in self.job.constraints if isinstance(c, LinearConstraint)], None
        if self.job.bounds and np.count_nonzero(self.matrix) == self.job.n:
            bounds = Bounds(self.shift / self.matrix.diagonal())
        elif self.job.bounds:
            rows.append(LinearConstraint(np.eye(self.job.n), 0))
        moved = [
            LinearConstraint(r.A @ self.matrix, r.lb + r.A @ self.shift, r.ub + r.A @ self.shift)
            for r in rows
        ]
        curved = [NonlinearConstraint(partial(self._moved, c)) for c in self._nonlinear]
        return {"bounds": bounds, "constraints": [*moved, *curved]}

    def is_fair(self, precision: type[np.floating]) -> bool:
        """Whether the arithmetic holds the minimum's digits, and the start is within reach."""
        terms = abs(self.matrix) @ (abs(np.linalg.inv(self.matrix)) @ (1 + abs(self.shift)))
        slope = abs(self.job.fun(np.random.default_rng(0).normal(0, 0.1, self.job.n))[1]).mean()
        noise = np.finfo(float).eps * slope * terms.sum()
        noise += np.finfo(precision).eps * abs(self.plus / self.times)
        value, subgradient = self.fun(self.start)
        largest = float(np.finfo(precision).max)
        is_finite = abs(value) < largest and (abs(subgradient) < largest).all()
        is_within_reach = is_finite and self.error(self.start) <= HIGHEST_START
        return bool(noise <= 10**-DIGITS * self.size and is_within_reach)


def disguised_job(
    seed: int, number: int, precision: type[np.floating] = np.float64, kinds: Sequence[Any] = KINDS
) -> Disguised:
    """The kinds take turns. Disguises are drawn until one is fair."""
    random = np.random.default_rng([seed, number])
    kind, n = kinds[number % len(kinds)], int(random.choice(SIZES))
    while np.isnan((job := kind(random, n)).f_best):
        pass
    while not (disguised := _disguise(job, random)).is_fair(precision):
        pass
    return disguised


def _disguise(job: Problem, random: np.random.Generator) -> Disguised:
    n, changes = job.n, []

    def happens(change: str) -> bool:
        changes.extend([change] * (random.random() < 0.5))
        return change in changes

    def factors(size: int | None = None, least: float = 0) -> Array:
        return LARGEST_FACTOR ** random.uniform(least, 1, size)

    matrix = np.eye(n)
    if happens("column offsets"):  # In a fit, the first column is the intercept.
        matrix[0, 1:] = factors(n - 1) * (random.random(n - 1) < random.uniform(0.2, 1))
    if happens("rotation"):
        spread = factors() ** random.uniform(-0.5, 0.5, n) if happens("scales before it") else 1
        matrix = matrix * spread @ np.linalg.qr(random.normal(size=(n, n)))[0]
    if happens("column scales"):
        matrix = matrix * factors(n, least=-1)
    shift = factors() * random.normal(size=n) if happens("x offset") else np.zeros(n)
    times = float(factors(least=-1)) if happens("f scale") else 1.0
    plus = times * float(factors() * random.choice([-1, 1])) if happens("f offset") else 0.0

    kind = random.choice(["zeros", "ones", "near", "far"])
    start = np.zeros(n) if kind == "zeros" else np.ones(n)
    if kind in ("near", "far"):
        x = random.normal(size=n)
        x = _far_along(job, x, HIGHEST_START ** random.random()) if kind == "far" else x
        start = np.linalg.solve(matrix, x + shift)
    described = ", ".join([*changes, f"start {kind}"])
    return Disguised(job, matrix, shift, times, plus, start, described)


def _far_along(job: Problem, direction: Array, height: float) -> Array:
    """The first point of a ray at which f is about `height` times too large."""
    for length in 1.2 ** np.arange(700):
        if not job.fun(1.2 * length * direction)[0] < height * (abs(job.f_best) or 1):
            break
    return length * direction
