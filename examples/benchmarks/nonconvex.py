"""Generated jobs with nonconvex constraints. Their minima are local, so solvers are only ranked."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jobs import Answer, Array

import nsbundle as nb


class Job(NamedTuple):
    fun: Callable[[Array], Answer]
    start: Array
    constraint: nb.NonlinearConstraint
    bounds: Any = None


def _l1_fit(random: np.random.Generator, n: int) -> Callable[[Array], Answer]:
    a, b = random.normal(size=(3 * n, n)), random.normal(size=3 * n)
    return lambda x: (abs(a @ x - b).sum(), np.sign(a @ x - b) @ a)


def quadratics(random: np.random.Generator, n: int) -> Job:
    """An indefinite quadratic in a box, under indefinite ones that some point satisfies."""
    forms = random.normal(size=(n // 2 + 2, n, n))
    forms += forms.transpose(0, 2, 1)
    tilts, inside = random.normal(size=(len(forms), n)), random.uniform(-1, 1, n)
    levels = (forms @ inside / 2 + tilts) @ inside + 0.1

    def every(x: Array) -> tuple[Array, Array]:
        return (forms @ x / 2 + tilts) @ x - levels, forms @ x + tilts

    others = nb.NonlinearConstraint(lambda x: (every(x)[0][1:], every(x)[1][1:]))
    return Job(lambda x: (every(x)[0][0], every(x)[1][0]), random.normal(size=n), others, (-2, 2))


def fit_on_a_sphere(random: np.random.Generator, n: int) -> Job:
    sphere = nb.NonlinearConstraint(lambda x: (x @ x - 4, 2 * x), equality=True)
    return Job(_l1_fit(random, n), random.normal(size=n), sphere)


def fit_outside_boxes(random: np.random.Generator, n: int) -> Job:
    """Each constraint is concave, and has kinks."""
    centres = random.normal(0, 0.3, (4, n))

    def inside(x: Array) -> tuple[Array, Array]:
        offsets = x - centres
        is_largest = np.eye(n)[abs(offsets).argmax(axis=1)]
        return 1 - abs(offsets).max(axis=1), -is_largest * np.sign(offsets)

    return Job(_l1_fit(random, n), random.normal(size=n), nb.NonlinearConstraint(inside))


def packing(random: np.random.Generator, n: int) -> Job:
    """Place n points in the unit square. The last variable is their least squared distance."""
    i, j = np.triu_indices(n, 1)
    pairs, last = np.eye(n)[i] - np.eye(n)[j], np.eye(2 * n + 1)[-1]

    def crowding(x: Array) -> tuple[Array, Array]:
        gaps = pairs @ x[:-1].reshape(n, 2)
        slopes = -2 * (pairs[:, :, None] * gaps[:, None, :]).reshape(len(pairs), -1)
        return x[-1] - (gaps**2).sum(axis=1), np.c_[slopes, np.ones(len(pairs))]

    start = np.append(random.random(2 * n), 0)
    return Job(lambda x: (-x[-1], -last), start, nb.NonlinearConstraint(crowding), (0, 1))


def orthonormal_columns(random: np.random.Generator, n: int, columns: int = 2) -> Job:
    """A linear function of the n x columns matrices X with X'X = I."""
    costs, eye = random.normal(size=n * columns), np.eye(columns)
    i, j = np.triu_indices(columns)

    def products(x: Array) -> tuple[Array, Array]:
        matrix = x.reshape(n, columns)
        slopes = np.einsum("ri,cj->ijrc", matrix, eye) + np.einsum("rj,ci->ijrc", matrix, eye)
        return (matrix.T @ matrix - eye)[i, j], slopes[i, j].reshape(i.size, -1)

    constraint = nb.NonlinearConstraint(products, equality=True)
    return Job(lambda x: (costs @ x, costs), random.normal(size=costs.size), constraint)


def products(random: np.random.Generator, n: int) -> Job:
    """A cost in uneven units, under lower limits on products of neighbours."""
    units, least = 10 ** random.uniform(-2, 2, n), random.uniform(1, 100, n - 1)
    costs = random.uniform(1, 3, n) / units

    def shortfalls(x: Array) -> tuple[Array, Array]:
        y = x / units
        slopes = np.eye(n)[:-1] * y[1:, None] + np.eye(n)[1:] * y[:-1, None]
        return least - y[:-1] * y[1:], -slopes / units

    constraint = nb.NonlinearConstraint(shortfalls)
    return Job(lambda x: (costs @ x, costs), np.ones(n), constraint, (0, None))


KINDS = (quadratics, fit_on_a_sphere, fit_outside_boxes, packing, orthonormal_columns, products)


def nonconvex_job(seed: int, number: int) -> Job:
    """The kinds take turns."""
    random = np.random.default_rng([seed, number])
    return KINDS[number % len(KINDS)](random, int(random.choice([3, 4, 6, 10])))
