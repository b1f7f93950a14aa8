"""Random two-stage LPs and block programs, each with its solution as one whole program.

A program is drawn in units near one, where HiGHS solves the whole reliably. Its parts are then
stated in other units, which change neither the optimum nor what is feasible.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

import nsbundle as nb

OPTIMAL, INFEASIBLE, UNBOUNDED = 0, 2, 3  # These are the statuses of SciPy's milp.


@dataclass
class Block:
    c: np.ndarray
    A: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    link: np.ndarray  # This is `linking` or `coupling`.

    def violation(self, y, shift=0.0):
        rows = self.A @ y + shift
        misses = np.r_[self.lb - rows, rows - self.ub, self.lower - y, y - self.upper]
        return misses.max() / max(abs(y).max(), 1)


class Scales:
    """A factor from 1e-3 to 1e6 on each kind of data, or on each row and each column."""

    def __init__(self, random):
        self._random = random
        self._kind = random.choice(["none", "common", "each"], p=[0.2, 0.4, 0.4])
        self._common = {}

    def __call__(self, name, size):
        if self._kind == "none":
            return np.ones(size)
        if self._kind == "each" and name in ("rows", "y"):
            return 10 ** self._random.uniform(-3, 6, size)
        return np.full(size, self._common.setdefault(name, 10 ** self._random.uniform(-3, 6)))


def matrix(random, rows, columns):
    shape = rows, columns
    entries = random.integers(-3, 4, shape) if random.random() < 0.5 else random.normal(size=shape)
    return entries * (random.random(shape) < random.uniform(0.3, 1)).astype(float)


def limits_round(random, values, chances):
    """Return limits that admit the values: lower, upper, both, equal or none, by these chances."""
    kinds = random.choice(5, values.size, p=chances)
    below, above = random.integers(0, 4, (2, values.size)) * (kinds != 3)
    lower = np.where(np.isin(kinds, (0, 2, 3)), values - below, -np.inf)
    return lower, np.where(np.isin(kinds, (1, 2, 3)), values + above, np.inf)


def prices_for(random, lower, upper):
    """Return multipliers whose signs suit these limits, so that a cost made of them is bounded."""
    sizes = random.uniform(0, 2, (2, lower.size)) * (random.random((2, lower.size)) < 0.7)
    return sizes[0] * np.isfinite(lower) - sizes[1] * np.isfinite(upper)


def block_round(random, y, link, shift=0.0, rows=None):
    A = matrix(random, random.integers(0, 6) if rows is None else rows, y.size)
    lb, ub = limits_round(random, A @ y + shift, [0.3, 0.3, 0.2, 0.15, 0.05])
    lower, upper = limits_round(random, y, [0.4, 0.1, 0.25, 0.05, 0.2])
    c = A.T @ prices_for(random, lb, ub) + prices_for(random, lower, upper)
    return Block(c, A, lb, ub, lower, upper, link)


def whole(blocks, first=None):
    def joined(name):
        return np.concatenate([getattr(block, name) for block in [*filter(None, [first]), *blocks]])

    return joined("c"), Bounds(joined("lower"), joined("upper")), joined("lb"), joined("ub")


def restated(random, block, rows, columns, cost):
    """Return c, A, lb and ub, and the bounds, for y times `columns` and the rows times `rows`."""
    A = rows[:, None] * block.A / columns
    form = sparse.csr_array if random.random() < 0.5 else np.array
    data = cost * block.c / columns, form(A), rows * block.lb, rows * block.ub
    return data, nb.Bounds(columns * block.lower, columns * block.upper)


def solve_whole(c, bounds, A, lb, ub):
    return milp(
        c, bounds=bounds, constraints=LinearConstraint(A, lb, ub), options={"presolve": False}
    )


def check_two_stage(seed):
    """Assert that the parts give what the extensive form gives. Return its status."""
    random = np.random.default_rng([seed, 1])
    n, scale = random.integers(1, 6), Scales(random)
    x, c = random.integers(0, 5, n), random.normal(size=n)
    agrees = random.random() < 0.9  # Otherwise each scenario is built round another x.
    blocks = []
    for _ in range(random.integers(1, 7)):
        link = matrix(random, random.integers(0, 6), n)
        shift = link @ (x if agrees else random.integers(0, 9, n))
        y = random.integers(-2, 5, random.integers(1, 8))
        blocks.append(block_round(random, y, link, shift, rows=len(link)))
    nothing = np.zeros(0)
    first = Block(c, None, nothing, nothing, np.zeros(n), np.full(n, 10.0), None)
    costs, bounds, lb, ub = whole(blocks, first)
    A = np.c_[np.vstack([b.link for b in blocks]), block_diag(*(b.A for b in blocks))]
    reference = solve_whole(costs, bounds, A, lb, ub)

    cost, x_scale = scale("cost", 1)[0], scale("x", n)
    parts, y_scales = [], [scale("y", block.c.size) for block in blocks]
    for block, y_scale in zip(blocks, y_scales, strict=True):
        rows = scale("rows", block.lb.size)
        data, bounds = restated(random, block, rows, y_scale, cost)
        linking = rows[:, None] * block.link / x_scale
        parts.append(nb.BendersPart(*data, linking=linking, bounds=bounds))
    f = nb.Sum(parts, linear=cost * c / x_scale)
    result = nb.minimize(f, np.zeros(n), bounds=nb.Bounds(0, 10 * x_scale), check=False)

    if reference.status == INFEASIBLE:
        assert result.status == nb.Status.INFEASIBLE, result.message
        return INFEASIBLE
    assert result.success, result.message
    x = result.x / x_scale
    ys = [y / y_scale for y, y_scale in zip(result.primal, y_scales, strict=True)]
    assert_close(result.fun, cost * reference.fun)
    assert max(b.violation(y, b.link @ x) for b, y in zip(blocks, ys, strict=True)) <= 1e-6
    return OPTIMAL


def check_blocks(seed):
    """Assert that the dual has the whole LP's optimum, and gives a solution of it."""
    random = np.random.default_rng([seed, 2])
    n, scale = random.integers(1, 6), Scales(random)
    ys = [random.integers(-2, 5, random.integers(1, 8)) for _ in range(random.integers(1, 7))]
    blocks = [block_round(random, y, matrix(random, n, y.size)) for y in ys]
    coupling, is_equality = np.hstack([b.link for b in blocks]), random.random(n) < 0.4
    limit = coupling @ np.concatenate(ys) + random.integers(0, 3, n) * ~is_equality
    floor = np.where(is_equality, limit, -np.inf)
    prices = prices_for(random, floor, limit)
    for block in blocks:  # It is then bounded at some multipliers, but often not at zero.
        block.c += block.link.T @ prices
    costs, bounds, lb, ub = whole(blocks)
    A = np.r_[coupling, block_diag(*(b.A for b in blocks))]
    reference = solve_whole(costs, bounds, A, np.r_[floor, lb], np.r_[limit, ub])

    cost, row_scale = scale("cost", 1)[0], scale("coupling", n)
    parts, y_scales = [], [scale("y", block.c.size) for block in blocks]
    for block, y_scale in zip(blocks, y_scales, strict=True):
        data, bounds = restated(random, block, scale("rows", block.lb.size), y_scale, cost)
        link = sparse.coo_array(row_scale[:, None] * block.link / y_scale)
        parts.append(nb.LagrangianPart(*data, coupling=link, bounds=bounds))
    signs = nb.Bounds(np.where(is_equality, -np.inf, 0), np.inf)
    f = nb.Sum(parts, linear=-row_scale * limit)
    result = nb.maximize(f, np.zeros(n), bounds=signs, check=False)

    assert result.success, result.message
    ys = [y / y_scale for y, y_scale in zip(result.primal, y_scales, strict=True)]
    y = np.concatenate(ys)
    assert_close(result.fun, cost * reference.fun)
    assert_close(cost * costs @ y, cost * reference.fun)
    assert max(block.violation(y) for block, y in zip(blocks, ys, strict=True)) <= 1e-6
    assert np.r_[coupling @ y - limit, floor - coupling @ y].max() <= 1e-6 * max(abs(y).max(), 1)
    return OPTIMAL


def check_integer_block(seed):
    """Assert that a mixed-integer part finds the best of all the choices of its integers."""
    random = np.random.default_rng([seed, 3])
    scale, y = Scales(random), random.integers(-2, 5, random.integers(2, 8))
    block = block_round(random, y, matrix(random, 2, y.size))
    is_integer = np.arange(y.size) < random.integers(1, 4)
    block.lower[is_integer], block.upper[is_integer] = y[is_integer] - 1.5, y[is_integer] + 1
    x = random.normal(size=2) / 3
    references = []
    for steps in product((-1, 0, 1), repeat=is_integer.sum()):
        lower, upper = block.lower.copy(), block.upper.copy()
        lower[is_integer] = upper[is_integer] = y[is_integer] + steps
        rows = block.A, block.lb, block.ub
        references.append(solve_whole(block.c + x @ block.link, Bounds(lower, upper), *rows))

    cost, y_scale = scale("cost", 1)[0], np.where(is_integer, 1, scale("y", y.size))
    data, bounds = restated(random, block, scale("rows", block.lb.size), y_scale, cost)
    link = cost * block.link / y_scale
    part = nb.LagrangianPart(*data, coupling=link, bounds=bounds, integrality=is_integer)
    if any(reference.status == UNBOUNDED for reference in references):
        with pytest.raises(nb.OutsideDomain):
            part(x)
        return UNBOUNDED
    value, _, y = part(x)
    assert_close(value / cost, min(r.fun for r in references if r.status == OPTIMAL))
    assert block.violation(y / y_scale) <= 1e-8
    assert np.array_equal(y[is_integer], y[is_integer].round())
    return OPTIMAL


def assert_close(value, reference):
    assert abs(value - reference) <= 1e-6 * max(abs(reference), 1), (value, reference)
