"""Small functions and wrappers that many tests use."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import nsbundle as nb
from nsbundle.classic.foreign import type_codes
from nsbundle.core.region.constraints import read_region

every_method = pytest.mark.parametrize("method", nb.methods.available())


def l1(x, centre=1.0):
    return abs(x - centre).sum(), np.sign(x - centre)


def as_needed(method, x0, bounds=None):
    """`bounds`, with a wide box at their open ends for the methods that need one."""
    if method not in ("cutting-plane", "level"):
        return bounds
    region = read_region(bounds, (), np.size(x0))
    return nb.Bounds(
        np.nan_to_num(region.lower, neginf=-99, posinf=np.inf), np.minimum(region.upper, 99)
    )


def minimize(fun, x0, *, method, bounds=None, **keywords):
    """`nb.minimize`, in a way that suits every method."""
    exact = (lambda x: fun(x)) if method == "inexact" and callable(fun) else fun
    return nb.minimize(exact, x0, method=method, bounds=as_needed(method, x0, bounds), **keywords)


class Spy:
    """A function that keeps every point and value."""

    def __init__(self, fun):
        self.fun = fun
        self.points, self.values = [], []

    def __call__(self, x):
        self.points.append(x.copy())
        value, subgradient = self.fun(x)
        self.values.append(value)
        return value, subgradient


def solve(problem, method, **options):
    return nb.minimize(
        problem.fun,
        problem.x0,
        method=method,
        hess=problem.hess,
        bounds=problem.bounds,
        constraints=problem.constraints,
        **options,
    )


def in_fresh_process(function, *arguments):
    """For JAX, whose threads would make the forks of every later test unsafe."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def fingerprint(result):
    """Equal for two results only if the runs agree bit for bit."""
    return result.x.tobytes(), result.fun, result.status, result.nit, result.nfev


def classic_constraints(problem):
    """A problem's bounds and rows as the keywords of a classic call."""
    keywords = {}
    if problem.bounds is not None:
        lower, upper = problem.bounds.lb, problem.bounds.ub
        keywords.update(ix=type_codes(lower, upper), xl=lower, xu=upper)
    for rows in problem.constraints:
        keywords.update(ic=type_codes(rows.lb, rows.ub), cl=rows.lb, cu=rows.ub, cg=rows.A)
    return keywords
