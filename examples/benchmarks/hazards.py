"""Convex jobs with a feature that is easily taken for noise, or that ends a solve's first engine.

Each is a sum, so that it can be solved through its parts or through their total.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jobs import Answer, Array
from scipy.optimize import linprog

import nsbundle as nb

SIZES = (2, 3, 4, 5, 6, 8, 10)
Parts = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Hazard:
    """`parts` returns a value and a subgradient for each part."""

    name: str
    parts: Parts
    start: Array
    minimum: float
    lower: Array | None = None
    plus: float = 0.0

    def fun(self, x: Array) -> Answer:
        values, subgradients = self.parts(x)
        return values.sum(), subgradients.sum(axis=0)

    @property
    def region(self) -> dict[str, Any]:
        return {"bounds": None if self.lower is None else nb.Bounds(self.lower), "constraints": []}

    def error(self, x: Array) -> float:
        try:
            return (self.fun(x)[0] - self.minimum) / abs(self.minimum)
        except nb.OutsideDomain:
            return np.inf


def beside_a_bound(random: np.random.Generator, n: int) -> Hazard:
    """The sum of c x - w log x, or of c x - w x**p, with a tiny lower bound as a guard."""
    units, scale = 10 ** random.uniform(-3, 3, n), 10 ** random.uniform(-3, 3)
    costs, weights = random.uniform(1, 3, n), random.uniform(0.1, 1, n)
    power = random.choice([0, 0, 0.1, 0.5, 0.9])  # Zero stands for the logarithm.
    guard = 10.0 ** -random.choice([12, 20, 30, 50, 100, 200])

    def parts(x: Array) -> tuple[Array, Array]:
        y = x / units
        with np.errstate(all="ignore"):
            gains = y**power if power else np.log(y)
            slopes = costs - weights * (power or 1) * y ** (power - 1)
            return scale * (costs * y - weights * gains), np.diag(scale * slopes / units)

    best = np.maximum(units * (weights * (power or 1) / costs) ** (1 / (1 - power)), guard)
    start = units * (random.random(n) < random.choice([0, 0.5]))
    name = f"{f'power {power}' if power else 'logarithm'} {n}, above {guard:.0e}"
    return Hazard(name, parts, start, parts(best)[0].sum(), np.full(n, guard))


def _covering(random: np.random.Generator, n: int) -> tuple[Array, Array, Array, float]:
    """The least c x with A x >= d and x >= 0."""
    costs, demands = random.uniform(4, 8, n), random.uniform(10, 100, 4 * n)
    rows = random.uniform(0.1, 1, (4 * n, n)) * (random.random((4 * n, n)) < random.uniform(0.4, 1))
    rows[np.arange(4 * n), np.arange(4 * n) % n] += 0.1
    return costs, rows, demands, linprog(costs, -rows, -demands).fun


def big_m(random: np.random.Generator, n: int) -> Hazard:
    """A shortfall has a huge price. Half of these forgive a tiny one, as an LP solver would."""
    costs, rows, demands, minimum = _covering(random, n)
    price, tolerance = 10 ** random.uniform(3, 18), random.choice([0, 1e-7])

    def parts(x: Array) -> tuple[Array, Array]:
        shortfalls = demands - rows @ x
        prices = price * (shortfalls > tolerance)
        return np.r_[costs @ x, prices * shortfalls], np.r_[[costs], -prices[:, None] * rows]

    name = f"big-M {n}, price {price:.0e}, tolerance {tolerance:g}"
    return Hazard(name, parts, np.zeros(n), minimum, np.zeros(n))


def whole_number_offset(random: np.random.Generator, n: int) -> Hazard:
    """An L1 fit to days or serial numbers, whose slopes are exact but fit in float32."""
    count, first = int(random.integers(3 * n, 6 * n)), np.round(10 ** random.uniform(5, 7.5))
    columns = random.integers(0, 10, (count, n)).astype(float)
    columns[:, 0], columns[:, 1] = 1, np.arange(count)
    observed = columns @ random.normal(size=n) + random.normal(size=count)
    minimum = -linprog(-observed, A_eq=columns.T, b_eq=np.zeros(n), bounds=(-1, 1)).fun
    columns[:, 1] += first

    def parts(x: Array) -> tuple[Array, Array]:
        residuals = columns @ x - observed
        return abs(residuals), np.sign(residuals)[:, None] * columns

    return Hazard(f"whole numbers {n}, from {first:.0f}", parts, np.zeros(n), minimum)


def loose_cuts(random: np.random.Generator, n: int) -> Hazard:
    """Each feasibility cut admits a little more than the domain, as an LP solver's ray may."""
    costs, rows, demands, minimum = _covering(random, n)
    looseness = 10 ** random.uniform(-12, -6)

    def parts(x: Array) -> tuple[Array, Array]:
        worst = np.argmax(demands - rows @ x)
        if rows[worst] @ x < demands[worst]:
            raise nb.OutsideDomain(-rows[worst], -demands[worst] * (1 - looseness))
        return costs * x, np.diag(costs)

    start = np.full(n, random.choice([0.0, 1000.0]))
    return Hazard(f"cuts {n}, loose by {looseness:.0e}", parts, start, minimum, np.zeros(n))


FAMILIES = beside_a_bound, big_m, whole_number_offset, loose_cuts


def hazard(seed: int, number: int) -> Hazard:
    """The families take turns."""
    random = np.random.default_rng([seed, number])
    return FAMILIES[number % len(FAMILIES)](random, int(random.choice(SIZES)))
