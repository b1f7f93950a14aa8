"""Random problems of the kinds that users bring, with optima from an LP or a conic solve."""

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from nsbundle import NonlinearConstraint
from nsbundle.problems import Problem

Array = NDArray[np.float64]
Answer = tuple[float, Array]


def _design(random: np.random.Generator, n: int) -> tuple[Array, Array]:
    """Correlated columns on scales from 0.01 to 1000, an intercept, and a linear response."""
    rows = 4 * n + 50
    sizes = 10 ** random.uniform(-2, 3, n)
    columns = (random.normal(size=(rows, n)) + random.normal(size=(rows, 1)) / 2 + 1) * sizes
    columns[:, 0] = sizes[0] = 1
    return columns, columns @ (random.normal(size=n) / sizes)


def _pinball(name: str, a: Array, b: Array, above: float, below: float) -> Problem:
    """The sum of the residuals b - a x, with one slope for each sign."""

    def fun(x: Array) -> Answer:
        residuals = b - a @ x
        slopes = np.where(residuals > 0, above, -below)
        return slopes @ residuals, -slopes @ a

    dual = linprog(
        -b, A_eq=(a / abs(a).max(0)).T, b_eq=np.zeros(a.shape[1]), bounds=(-below, above)
    )
    return Problem(name, fun, np.zeros(a.shape[1]), f_best=-dual.fun, convex=True)


def l1_regression(random: np.random.Generator, n: int) -> Problem:
    a, b = _design(random, n)
    return _pinball(f"L1 regression {n}", a, b + random.standard_t(2, b.size), 1, 1)


def quantile_regression(random: np.random.Generator, n: int) -> Problem:
    a, b = _design(random, n)
    return _pinball(f"quantile regression {n}", a, b + random.exponential(3, b.size), 0.9, 0.1)


def hinge_loss(random: np.random.Generator, n: int) -> Problem:
    a, b = _design(random, n)
    labels = np.sign(b - np.median(b) + 3 * b.std() * random.normal(size=b.size))
    return _pinball(f"hinge loss {n}", labels[:, None] * a, np.ones(b.size), 1, 0)


def lagrangian_dual(random: np.random.Generator, n: int) -> Problem:
    """Of set covering, with a multiplier for each of n rows."""
    covers = 1.0 * (random.random((n, 5 * n)) < max(0.05, 3 / n))
    covers[np.arange(n), np.arange(n)] = 1
    costs = random.uniform(1, 100, 5 * n)

    def fun(prices: Array) -> Answer:
        reduced = costs - prices @ covers
        chosen = reduced < 0
        return -(prices.sum() + reduced @ chosen), covers @ chosen - 1

    best = -linprog(costs, A_ub=-covers, b_ub=-np.ones(n), bounds=(0, 1)).fun
    name = f"Lagrangian dual {n}"
    return Problem(name, fun, np.zeros(n), bounds=(0, None), f_best=best, convex=True)


def eigenvalue_bound(random: np.random.Generator, n: int) -> Problem:
    """The least largest eigenvalue of an affine family of traceless matrices."""
    order = int(np.sqrt(2 * n)) + 12
    matrices = random.normal(size=(n + 1, order, order))
    matrices += matrices.transpose(0, 2, 1)
    matrices -= matrices.trace(axis1=1, axis2=2)[:, None, None] * np.eye(order) / order

    def fun(x: Array) -> Answer:
        values, vectors = np.linalg.eigh(matrices[0] + np.tensordot(x, matrices[1:], 1))
        return values[-1], matrices[1:] @ vectors[:, -1] @ vectors[:, -1]

    i, j = np.tril_indices(order)
    packed = np.vstack([matrices, [-np.eye(order)]])[:, i, j] * np.where(i == j, 1, np.sqrt(2))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix((n + 1, n + 1)),
        np.eye(n + 1)[-1],
        sparse.csc_matrix(packed[1:].T),
        -packed[0],
        [clarabel.PSDTriangleConeT(order)],
        settings,
    )
    best = solver.solve().obj_val
    return Problem(f"largest eigenvalue {n}", fun, np.zeros(n), f_best=best, convex=True)


def sparse_fit(random: np.random.Generator, n: int) -> Problem:
    """The coefficients of least 1-norm whose absolute residuals sum to no more than the noise's."""
    a, b = _design(random, n)
    noise = random.standard_t(2, b.size)
    b, limit, identity = b + noise, abs(noise).sum(), np.eye(b.size)

    def excess(x: Array) -> Answer:
        residuals = a @ x - b
        return abs(residuals).sum() - limit, np.sign(residuals) @ a

    costs = np.r_[np.ones(2 * n), np.zeros(2 * b.size)]
    best = linprog(costs, [1 - costs], [limit], np.c_[a, -a, identity, -identity], b).fun
    return Problem(
        f"sparse fit {n}",
        lambda x: (abs(x).sum(), np.sign(x)),
        np.zeros(n),
        constraints=[NonlinearConstraint(excess)],
        f_best=best,
    )


KINDS = (l1_regression, quantile_regression, hinge_loss, lagrangian_dual, eigenvalue_bound)


def jobs(seed: int, sizes: tuple[int, ...] = (10, 50, 200)) -> list[Problem]:
    random = np.random.default_rng(seed)
    return [kind(random, n) for kind in KINDS for n in sizes]
