"""Random problems of the kinds that users bring, with optima from an LP or a conic solve."""

from dataclasses import replace
from typing import Any

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from nsbundle import LinearConstraint, NonlinearConstraint
from nsbundle.problems import Problem

Array = NDArray[np.float64]
Answer = tuple[float, Array]


def _design(random: np.random.Generator, n: int) -> tuple[Array, Array]:
    """An intercept, correlated columns of about unit size, and a linear response."""
    rows = 4 * n + 50
    columns = random.normal(size=(rows, n)) + random.normal(size=(rows, 1)) / 2 + 1
    columns[:, 0] = 1
    return columns, columns @ random.normal(size=n)


def conic_minimum(
    costs: Array, a: Array, b: Array, cones: list[Any], p: Any = None, constant: float = 0
) -> float:
    """Of x'Px/2 + costs @ x + constant, with b - a x in the cones. NaN if Clarabel is not sure."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    curvature = (
        sparse.csc_matrix((costs.size, costs.size)) if p is None else sparse.triu(p, 0, "csc")
    )
    solver = clarabel.DefaultSolver(curvature, costs, sparse.csc_matrix(a), b, cones, settings)
    solution = solver.solve()
    gap = abs(solution.obj_val - solution.obj_val_dual)
    minimum = solution.obj_val + constant
    is_sharp = gap <= min(1e-7 * abs(solution.obj_val), 1e-5 * abs(minimum))
    is_solved = str(solution.status).endswith("Solved") and is_sharp
    return minimum if is_solved else np.nan


def _pinball(name: str, a: Array, b: Array, above: float, below: float) -> Problem:
    """The sum of the residuals b - a x, with one slope for each sign."""

    def fun(x: Array) -> Answer:
        residuals = b - a @ x
        slopes = np.where(residuals > 0, above, -below)
        return slopes @ residuals, -slopes @ a

    dual = linprog(-b, A_eq=a.T, b_eq=np.zeros(a.shape[1]), bounds=(-below, above))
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


def exact_fit(random: np.random.Generator, n: int) -> Problem:
    """Its minimum is zero."""
    return replace(_pinball(f"exact fit {n}", *_design(random, n), 1, 1), f_best=0.0)


def redundant_fit(random: np.random.Generator, n: int) -> Problem:
    """One column depends on the others, so the minima fill a line."""
    a, b = _design(random, n)
    a[:, -1] = a[:, :-1] @ random.normal(size=n - 1)
    return _pinball(f"redundant fit {n}", a, b + random.normal(size=b.size), 1, 1)


def minimax_fit(random: np.random.Generator, n: int) -> Problem:
    """Its coefficients sum to one."""
    a, b = _design(random, n)
    a, b = np.r_[a, -a], np.outer([1, -1], b + random.normal(size=b.size)).ravel()

    def fun(x: Array) -> Answer:
        worst = np.argmax(a @ x - b)
        return a[worst] @ x - b[worst], a[worst]

    last = np.eye(n + 1)[n]
    best = linprog(last, np.c_[a, -np.ones(b.size)], b, [1 - last], [1], (None, None)).fun
    row = LinearConstraint(np.ones((1, n)), 1, 1)
    name = f"minimax fit {n}"
    return Problem(name, fun, np.zeros(n), constraints=[row], f_best=best, convex=True)


def lasso(random: np.random.Generator, n: int, rows: int | None = None) -> Problem:
    a = random.normal(size=(rows or n + 20, n))
    b = a[:, ::20] @ random.normal(size=len(a.T[::20])) + random.normal(size=len(a)) / 10
    price = 10 ** random.uniform(-2, -1) * abs(b @ a).max()
    return _squares_and_magnitudes(f"lasso {n}", a, b, price * np.eye(n))


def total_variation(random: np.random.Generator, n: int) -> Problem:
    """Denoising a signal of ten steps."""
    signal = 2 * random.normal(size=10)[np.arange(n) * 10 // n] + 0.3 * random.normal(size=n)
    jumps = sparse.csr_array(np.diff(np.eye(n), axis=0))
    return _squares_and_magnitudes(f"total variation {n}", sparse.eye_array(n), signal, jumps)


def _squares_and_magnitudes(name: str, a: Any, b: Array, d: Any) -> Problem:
    """Half the squared 2-norm of a x - b, and the 1-norm of d x."""
    (m, n), d = d.shape, sparse.csr_array(d)
    a_transposed, d_transposed = a.T, d.T

    def fun(x: Array) -> Answer:
        residuals, terms = a @ x - b, d @ x
        slope = a_transposed @ residuals + d_transposed @ np.sign(terms)
        return residuals @ residuals / 2 + abs(terms).sum(), slope

    sides = sparse.block_array([[d, -sparse.eye_array(m)], [-d, -sparse.eye_array(m)]])
    curvature = sparse.block_diag([sparse.coo_array(a.T @ a), np.zeros((m, m))])
    costs, cones = np.r_[-(a.T @ b), np.ones(m)], [clarabel.NonnegativeConeT(2 * m)]
    best = conic_minimum(costs, sides, np.zeros(2 * m), cones, curvature, b @ b / 2)
    return Problem(name, fun, np.zeros(n), f_best=best, convex=True)


def sum_of_norms(random: np.random.Generator, n: int) -> Problem:
    a, b = random.normal(size=(n + 3, 3, n)), random.normal(size=(n + 3, 3))

    def fun(x: Array) -> Answer:
        residuals = a @ x - b
        lengths = np.linalg.norm(residuals, axis=1)
        return lengths.sum(), np.tensordot(residuals / np.maximum(lengths, 1e-300)[:, None], a)

    sides = np.zeros((n + 3, 4, 2 * n + 3))
    sides[:, 0, n:], sides[:, 1:, :n] = -np.eye(n + 3), a
    costs, levels = np.r_[np.zeros(n), np.ones(n + 3)], np.c_[np.zeros(n + 3), b].ravel()
    cones = [clarabel.SecondOrderConeT(4)] * (n + 3)
    best = conic_minimum(costs, sides.reshape(levels.size, -1), levels, cones)
    return Problem(f"sum of norms {n}", fun, np.zeros(n), f_best=best, convex=True)


def poisson_regression(random: np.random.Generator, n: int) -> Problem:
    a, b = _design(random, n)
    counts = random.poisson(np.exp(2 + (b - b.mean()) / b.std() / 2))
    return _exponentials(f"Poisson regression {n}", a, -counts @ a)


def exponential_loss(random: np.random.Generator, n: int) -> Problem:
    """Of boosting."""
    a, b = _design(random, n)
    labels = np.sign(b - np.median(b) + b.std() * random.normal(size=b.size))
    return _exponentials(f"exponential loss {n}", -labels[:, None] * a, np.zeros(n))


def _exponentials(name: str, a: Array, tilt: Array) -> Problem:
    """The sum of exp(a x), a linear term, and the 1-norm of x."""
    m, n = a.shape

    def fun(x: Array) -> Answer:
        with np.errstate(over="ignore", invalid="ignore"):
            terms = np.exp(a @ x)
            return terms.sum() + tilt @ x + abs(x).sum(), terms @ a + tilt + np.sign(x)

    triples = np.zeros((m, 3, 2 * n + m))
    triples[:, 0, :n], triples[:, 2, 2 * n :] = -a, -np.eye(m)
    magnitudes = np.c_[
        np.r_[np.eye(n), -np.eye(n)], -np.tile(np.eye(n), (2, 1)), np.zeros((2 * n, m))
    ]
    best = conic_minimum(
        np.r_[tilt, np.ones(n + m)],
        np.r_[magnitudes, triples.reshape(3 * m, -1)],
        np.r_[np.zeros(2 * n), np.tile([0, 1, 0], m)],
        [clarabel.NonnegativeConeT(2 * n), *[clarabel.ExponentialConeT()] * m],
    )
    return Problem(name, fun, np.zeros(n), f_best=best, convex=True)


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
    best = conic_minimum(
        np.eye(n + 1)[-1], packed[1:].T, -packed[0], [clarabel.PSDTriangleConeT(order)]
    )
    return Problem(f"largest eigenvalue {n}", fun, np.zeros(n), f_best=best, convex=True)


def sparse_fit(random: np.random.Generator, n: int) -> Problem:
    """The coefficients of least 1-norm whose absolute residuals sum to no more than the noise's."""
    a, b = _design(random, n)
    a[:, 1:] *= 10 ** random.uniform(-2, 3, n - 1)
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


KINDS = (
    *(l1_regression, quantile_regression, hinge_loss, exact_fit, redundant_fit, minimax_fit),
    *(lasso, total_variation, sum_of_norms, poisson_regression, exponential_loss),
    *(lagrangian_dual, eigenvalue_bound),
)


def jobs(seed: int, sizes: tuple[int, ...] = (10, 50, 200)) -> list[Problem]:
    """One of each kind and size, in natural units."""
    random = np.random.default_rng(seed)
    return [kind(random, n) for kind in KINDS for n in sizes]
