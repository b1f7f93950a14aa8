"""Convex jobs under limits on norms, most of which have kinks. Clarabel gives their minima."""

from dataclasses import dataclass

import clarabel
import numpy as np
from jobs import Answer, Array, conic_minimum
from scipy.linalg import block_diag

from nsbundle import NonlinearConstraint
from nsbundle.problems import Problem

LARGEST_UNIT = 1e9  # Each constraint is multiplied or divided by up to this.


@dataclass(frozen=True, eq=False)
class Norm:
    """The norm of matrix @ x - target, of the order 1, 2 or infinity."""

    matrix: Array
    target: Array
    order: float

    def __call__(self, x: Array) -> Answer:
        residuals = self.matrix @ x - self.target
        value = float(np.linalg.norm(residuals, self.order))
        weights = np.sign(residuals)
        if self.order == 2:
            weights = residuals / (value or 1)
        elif self.order == np.inf:
            weights *= np.arange(weights.size) == abs(residuals).argmax()
        return value, weights @ self.matrix

    def cone(self) -> tuple[Array, Array, Array, object]:
        """Return A, B, b and a cone. If b - A x - B s is in that, the norm is at most sum(s)."""
        m, n = self.matrix.shape
        if self.order == 2:
            rows, sides = np.r_[np.zeros((1, n)), self.matrix], np.r_[0, self.target]
            return rows, -np.eye(m + 1, 1), sides, clarabel.SecondOrderConeT(m + 1)
        covers = np.eye(m) if self.order == 1 else np.ones((m, 1))
        rows, sides = np.r_[self.matrix, -self.matrix], np.r_[self.target, -self.target]
        return rows, -np.r_[covers, covers], sides, clarabel.NonnegativeConeT(2 * m)


@dataclass(frozen=True, eq=False)
class Limit:
    """unit * (norm / limit - 1) <= 0."""

    norm: Norm
    limit: float
    unit: float

    def __call__(self, x: Array) -> Answer:
        value, subgradient = self.norm(x)
        return self.unit * (value / self.limit - 1), self.unit / self.limit * subgradient


def _norm_near(random: np.random.Generator, centre: Array) -> Norm:
    matrix = random.normal(size=(2 * centre.size + 3, centre.size))
    target = matrix @ centre + random.normal(0, 0.3, len(matrix))
    return Norm(matrix, target, random.choice([1, 2, np.inf]))


def limited_norms(random: np.random.Generator, n: int) -> Problem:
    """A linear function or a norm, under one to three limits that some point meets."""
    inside = random.normal(size=n)
    limits = []
    for _ in range(random.integers(1, 4)):
        norm = _norm_near(random, inside + random.normal(0, 0.3, n))
        limits.append(Limit(norm, 1.2 * norm(inside)[0], LARGEST_UNIT ** random.uniform(-1, 1)))
    fit, tilt = _norm_near(random, random.normal(size=n)), random.normal(size=n)
    is_linear = random.random() < 0.3
    tilt *= is_linear

    def fun(x: Array) -> Answer:
        return (float(tilt @ x), tilt) if is_linear else fit(x)

    on_x, on_covers, sides, cones = zip(
        *(norm.cone() for norm in (fit, *(limit.norm for limit in limits))), strict=True
    )
    totals = block_diag(*(np.ones((1, block.shape[1])) for block in on_covers))
    best = conic_minimum(
        np.r_[tilt, totals[0] * (not is_linear)],
        np.block(
            [[np.vstack(on_x), block_diag(*on_covers)], [np.zeros((len(limits), n)), totals[1:]]]
        ),
        np.concatenate([*sides, [limit.limit for limit in limits]]),
        [*cones, clarabel.NonnegativeConeT(len(limits))],
    )
    orders = ", ".join(f"{limit.norm.order:g}" for limit in limits)
    name = f"{'linear' if is_linear else f'{fit.order:g}-norm'} {n} under norms {orders}"
    constraints = [NonlinearConstraint(limit) for limit in limits]
    return Problem(name, fun, np.zeros(n), constraints=constraints, f_best=best, convex=True)
