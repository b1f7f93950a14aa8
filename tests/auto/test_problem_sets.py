"""The default method."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import l1, solve
from jobs import jobs
from large_default import kinked_fit
from scipy.optimize import linprog

import nsbundle as nb

CLASSICS = [*nb.problems.suite("test19"), *nb.problems.suite("test06")]
LINEAR = nb.problems.suite("test22")
both_forms = pytest.mark.parametrize("limited_memory", [False, True])


def error(problem, f):
    return (f - problem.f_best) / (1 + abs(problem.f_best))


@pytest.mark.parametrize(
    ("times", "plus", "unit"),
    [(1, 0, 1), (1e-9, 0, 1), (1e12, 0, 1), (1, 1e6, 1), (1, 0, 1e6), (1, 0, 1e-6)],
)
def test_the_classic_sets_in_any_units(times, plus, unit):
    errors = []
    for problem in CLASSICS:

        def fun(x, problem=problem):
            value, subgradient = problem.fun(x / unit)
            with np.errstate(over="ignore"):
                return times * value + plus, times / unit * subgradient

        result = nb.minimize(fun, problem.x0 * unit, check=False)
        errors.append(error(problem, problem.fun(result.x / unit)[0]))
        assert errors[-1] <= 1e-4 or not result.success, problem.name
    assert sum(e <= 1e-4 for e in errors) >= 49
    assert sum(e <= 1e-6 for e in errors) >= 48


def test_linear_constraints():
    results = [solve(problem, "auto", check=False) for problem in LINEAR]
    assert sum(error(p, r.fun) <= 1e-6 for p, r in zip(LINEAR, results, strict=True)) >= 14


@pytest.mark.parametrize("problem", nb.problems.suite("scalable", n=50), ids=lambda p: p.name)
@both_forms
def test_the_scalable_set(problem, limited_memory):
    result = solve(problem, "auto", limited_memory=limited_memory, check=False)
    assert error(problem, result.fun) <= 1e-4


@pytest.mark.parametrize("problem", jobs(seed=7, sizes=(10, 40)), ids=lambda p: p.name)
def test_jobs_of_users(problem):
    assert abs(error(problem, solve(problem, "auto").fun)) <= 1e-6


@pytest.mark.parametrize(
    "problem", [p for p in (*CLASSICS, *LINEAR, *jobs(8, (10,))) if p.convex], ids=lambda p: p.name
)
def test_the_certificates_inequality_holds(problem):
    # A loose tolerance leaves an error and a subgradient that the inequality really needs.
    result = solve(problem, "auto", ftol=1e-4)
    proof, random = result.certificate, np.random.default_rng(0)
    region = {"bounds": problem.bounds, "constraints": problem.constraints}
    for radius in np.logspace(-6, 0, 40):
        y = result.x + radius * (1 + abs(result.x)) * random.normal(size=problem.n)
        y = nb.Solver("auto", y, **region).ask()  # the nearest feasible point
        bound = result.fun + proof.subgradient @ (y - result.x) - proof.error
        assert problem.fun(y)[0] >= bound - 1e-10 * (1 + abs(result.fun))
    assert np.all(proof.radius > 0)


def test_only_a_success_has_a_certificate():
    assert nb.minimize(l1, [5.0, 3.0], maxfev=3, check=False).certificate is None
    assert nb.pbun(l1, [5.0, 3.0]).certificate is None


@pytest.mark.parametrize(("times", "plus"), [(1e-12, 0), (1e12, 0), (1e200, 0), (1, 1e9)])
def test_scale_and_offset(times, plus):
    result = nb.minimize(lambda x: (times * l1(x)[0] + plus, times * l1(x)[1]), [5.0, -3.0, 0.0])
    np.testing.assert_allclose(result.x, 1, atol=1e-3 if plus else 1e-6)


def test_no_minimum():
    with pytest.raises(nb.UnboundedError):
        nb.minimize(lambda x: (x[0] + abs(x[1]), [1, np.sign(x[1])]), [1.0, 2.0])


def test_a_wrong_subgradient_stalls_and_says_what_to_do():
    with pytest.raises(nb.StalledError, match="check_subgradient"):
        nb.minimize(lambda x: (l1(x)[0], -l1(x)[1]), [5.0, -3.0])


def test_it_turns_along_a_wall_of_nan():
    def valley(x):  # Steepest descent leads into the wall, though the minimum is inside it.
        if x[1] < -0.1:
            return np.nan, x
        return abs(x[0] - 5) + 10 * abs(x[1] + 0.2 * x[0] - 1.5), np.array(
            [np.sign(x[0] - 5) + 2 * (s := np.sign(x[1] + 0.2 * x[0] - 1.5)), 10 * s]
        )

    np.testing.assert_allclose(nb.minimize(valley, [20.0, 0.0]).x, [5, 0.5], atol=1e-5)


def test_it_follows_a_curved_valley():
    def chebyshev_rosenbrock(x):
        walls = x[1:] - 2 * x[:-1] ** 2 + 1
        sides = np.sign(walls)
        subgradient = np.r_[(x[0] - 1) / 2, sides] - np.r_[4 * x[:-1] * sides, 0]
        return (x[0] - 1) ** 2 / 4 + abs(walls).sum(), subgradient

    assert nb.minimize(chebyshev_rosenbrock, [-0.9, 1.1, 1.1, 1.1], check=False).fun < 1e-5


@pytest.mark.parametrize(
    ("seed", "limited_memory"), list(itertools.product(range(10), [False, True]))
)
def test_many_bounds_and_some_rows(seed, limited_memory):
    random, n = np.random.default_rng(seed), 80
    slopes, offsets = random.normal(size=(6, n)), random.normal(size=6)
    rows = random.normal(size=(3, n))
    levels = rows @ random.random(n)

    def fun(x):
        values = slopes @ x + offsets
        return values.max(), slopes[values.argmax()]

    result = nb.minimize(
        fun,
        3 * random.normal(size=n),
        bounds=(0, 1),
        constraints=nb.LinearConstraint(rows, levels, levels),
        limited_memory=limited_memory,
    )
    program = linprog(
        np.eye(n + 1)[n],
        *(np.c_[slopes, -np.ones(6)], -offsets, np.c_[rows, np.zeros(3)], levels),
        bounds=[(0, 1)] * n + [(None, None)],
    )
    assert result.fun == pytest.approx(program.fun, rel=1e-6)
    np.testing.assert_allclose(rows @ result.x, levels, atol=1e-8)


@pytest.mark.parametrize("bounds", [None, (0, None)])
@pytest.mark.parametrize(("n", "spread", "least"), [(100_000, 0, 1), (2000, 2, 0)])
@pytest.mark.slow
def test_a_large_problem_chooses_limited_memory(bounds, n, spread, least):
    centre, weights = np.random.default_rng(0).normal(size=n), np.logspace(0, spread, n)

    def fun(x):
        return weights @ (x - centre) ** 2 + least, 2 * weights * (x - centre)

    result = nb.minimize(fun, np.ones(n), bounds=bounds)
    np.testing.assert_allclose(result.x, centre.clip(0) if bounds else centre, atol=1e-2)


@pytest.mark.slow
def test_the_limited_form_proves_a_fit_with_hundreds_of_kinks():
    a, b, d = kinked_fit(np.random.default_rng(0), is_dense=False, has_price_on_all=False)
    prices = d.sum(axis=0)

    def fun(x):
        residuals = a @ x - b
        return residuals @ residuals / 2 + prices @ abs(x), residuals @ a + prices * np.sign(x)

    # Proximal gradient steps find the minimum independently.
    x, step = np.zeros(prices.size), 0.01
    for _ in range(3000):
        x -= step * (a @ x - b) @ a
        x -= x.clip(-step * prices, step * prices)

    result = nb.minimize(fun, np.zeros(prices.size), maxfev=4000)
    assert result.success
    assert 0 <= result.fun - fun(x)[0] <= result.certificate.error


@both_forms
def test_the_smallest_bundle_and_no_tolerance(limited_memory):
    problem = replace(nb.problems.get("maxquad"), bounds=(-5, 5))
    options = {"bundle_size": 3, "ftol": 0, "limited_memory": limited_memory, "check": False}
    result = solve(problem, "auto", **options)
    assert result.fun == problem.fun(result.x)[0] < 0


def test_verbose_prints_a_table(capsys):
    result = nb.minimize(l1, [5.0, -3.0], verbose=True)
    header, first, *_, last = lines = capsys.readouterr().out.splitlines()
    assert header.split()[:3] == ["iteration", "evaluations", "f"]
    assert first.split() == ["0", "1", "8"]
    assert len(lines) == result.nit + 3
    assert result.message in last
    assert f">{result.nfev}</td></tr></table>" in result._repr_html_()
