"""Differences, automatic differentiation, the subgradient check, and SciPy's hook."""

import numpy as np
import pytest
import scipy.optimize
from helpers import in_fresh_process, l1

import nsbundle as nb

MAXQUAD = nb.problems.get("maxquad")


@pytest.mark.parametrize("name", ["rosenbrock", "cb2", "dem", "shor", "maxquad", "maxl"])
def test_differences_find_the_minimum(name):
    problem = nb.problems.get(name)
    result = nb.minimize(lambda x: problem.fun(x)[0], problem.x0, jac="2-point")
    assert result.fun == pytest.approx(problem.f_best, rel=1e-5, abs=1e-5)
    assert result.nfev > (problem.n + 1) * result.njev


@pytest.mark.parametrize("method", ["auto", "pbun"])
def test_differences_keep_the_budget_and_the_bounds(method):
    for maxfev in range(1, 30):
        points = []

        def fun(x, points=points):
            points.append(x.copy())
            return MAXQUAD.fun(x)[0]

        options = {"bounds": (0.5, 1), "maxfev": maxfev, "check": False}
        result = nb.minimize(fun, MAXQUAD.x0, method=method, jac="2-point", **options)
        assert result.nfev == len(points) <= maxfev
        assert 0.5 <= np.min(points) <= np.max(points) <= 1
        assert result.fun == MAXQUAD.fun(result.x)[0]


@pytest.mark.parametrize(
    ("fun", "x0"),
    [
        (lambda x: 1.0, [3e300, 4e300]),
        (lambda x: abs(x).sum() + np.count_nonzero(x), [0, 0]),
        (lambda x: np.exp(np.minimum(x, 709)).sum() - x.sum(), [700, 705]),
    ],
)
def test_differences_that_overflow_do_not_reach_the_function(fun, x0):
    def strict(x):
        with np.errstate(over="ignore"):
            return fun(np.asarray_chkfinite(x))

    assert np.isfinite(nb.minimize(strict, x0, jac="2-point", maxfev=3000, check=False).fun)


@pytest.mark.slow
def test_from_jax():
    in_fresh_process(check_from_jax)


def check_from_jax():
    import jax.numpy as jnp

    for jit in (False, True):
        fun = nb.from_jax(lambda x, centre: jnp.abs(x - centre).sum(), jit=jit)
        assert fun(np.array([1 + 1e-12]), 1.0)[0] == 1 + 1e-12 - 1
        np.testing.assert_allclose(nb.minimize(fun, [5, -3], args=(0.1,)).x, 0.1, atol=1e-8)


def test_from_torch():
    torch = pytest.importorskip("torch")
    fun = nb.from_torch(lambda x, centre: (x - centre).abs().sum())
    assert fun(np.array([1 + 1e-12]), 1.0)[0] == 1 + 1e-12 - 1
    with torch.no_grad():
        np.testing.assert_allclose(nb.minimize(fun, [5, -3], args=(0.1,)).x, 0.1, atol=1e-8)
    with pytest.raises(TypeError, match="scalar tensor"):
        nb.from_torch(lambda x: x.abs())(np.ones(2))


@pytest.mark.parametrize("problem", nb.problems.suite("test19"), ids=lambda p: p.name)
def test_true_subgradients_pass_at_the_start_and_on_the_kinks(problem):
    for x in (problem.x0, nb.minimize(problem.fun, problem.x0, check=False).x):
        assert nb.check_subgradient(problem.fun, x).ok


@pytest.mark.parametrize("factor", [-1, 1.01, 0, np.nan])
def test_a_wrong_entry_is_named(factor):
    check = nb.check_subgradient(lambda x: (l1(x)[0], l1(x)[1] * [1, factor, 1]), np.ones(3))
    assert not check
    assert "entry 1 " in repr(check)


def test_scipys_hook():
    points, values = [], []

    def run(fun, **keywords):
        return scipy.optimize.minimize(fun, [5.0, -3.0], method=nb.scipy_method(), **keywords)

    result = run(l1, jac=True, args=(2.0,), bounds=[(3, None), (None, 9)], callback=points.append)
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert result.x.tolist() == points[-1].tolist() == pytest.approx([3, 2])

    result = run(
        lambda x: l1(x)[0],
        tol=1e-5,
        callback=lambda intermediate_result: values.append(intermediate_result.fun),
    )
    assert result.success
    assert values[-1] == result.fun < 1e-4
    assert run(l1, jac=True, options={"maxiter": 1}).status == 12
