"""The default method keeps nonlinear constraints in its model."""

import numpy as np
import pytest
import scipy.optimize
import sums
from constrained import ball, chebyshev_fit
from nonconvex import nonconvex_job, orthonormal_columns
from scipy import sparse
from suites import above_a_wave, from_a_steep_start, local_minimum

import nsbundle as nb
from nsbundle.methods.auto.structured.dense import solve_dense


def total(x):
    return x.sum(), np.ones(x.size)


def test_a_constraint_that_never_binds_costs_no_round():
    random = np.random.default_rng(0)
    dual, fit, maxquad = (
        sums.assignment(random, 200, 30),
        chebyshev_fit(random, 8),
        nb.problems.get("maxquad"),
    )
    for solve, f, x0, bounds in (
        (nb.maximize, nb.Sum(dual.parts), np.zeros(30), dual.bounds),
        (nb.minimize, fit, np.zeros(8), None),
        (nb.minimize, maxquad.fun, maxquad.x0, None),
    ):
        free, within = (solve(f, x0, bounds=bounds, constraints=c) for c in ((), ball(1e6, 2)))
        assert within.nfev <= free.nfev
        assert within.fun == pytest.approx(free.fun, rel=1e-7)
        assert within.multipliers.nonlinear.tolist() == [0]
        if f is fit:
            np.testing.assert_allclose(
                within.multipliers.pieces, free.multipliers.pieces, atol=1e-9
            )
        elif free.primal:
            assert max(dual.judge_primal(within.primal, within.fun)) <= 1e-7


def test_a_binding_ball_keeps_the_rounds_of_a_sum_few():
    dual = sums.assignment(np.random.default_rng(0), 200, 30)
    free = nb.maximize(nb.Sum(dual.parts), np.zeros(30), bounds=dual.bounds)
    half = ball(np.linalg.norm(free.x) / 2, 2)
    within = nb.maximize(nb.Sum(dual.parts), np.zeros(30), bounds=dual.bounds, constraints=half)
    assert within.nfev <= 4 * free.nfev
    assert within.multipliers.nonlinear[0] > 0


@pytest.mark.parametrize("start", [(1, 4), (0, 0), (30, 30)])
def test_a_feasibility_cut_inside_a_ball(start):
    def fun(x):
        if x.sum() < 2:
            raise nb.OutsideDomain([-1, -1], -2)
        return x[0] + 2 * x[1], [1, 2]

    result = nb.minimize(fun, start, bounds=(0, None), constraints=ball(10, 2))
    assert result.fun == pytest.approx(2, rel=1e-7)


def test_many_entries_cost_no_more_rounds_than_rows():
    random = np.random.default_rng(0)
    a, b = random.normal(size=(600, 30)), random.uniform(1, 2, 600)
    rows = nb.minimize(total, np.zeros(30), constraints=nb.LinearConstraint(a, ub=b))
    entries = nb.NonlinearConstraint(lambda x: (a @ x - b, a))
    result = nb.minimize(total, np.zeros(30), constraints=entries)
    assert result.nfev <= rows.nfev
    np.testing.assert_allclose(result.multipliers.nonlinear, rows.multipliers.rows, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_orthonormal_columns(seed):
    job = orthonormal_columns(np.random.default_rng(seed), 10, columns=5)
    result = nb.minimize(job.fun, job.start, constraints=job.constraint, maxfev=100)
    singular_values = np.linalg.svd(job.fun(job.start)[1].reshape(10, 5), compute_uv=False)
    assert result.fun == pytest.approx(-singular_values.sum(), rel=1e-7)


@pytest.mark.parametrize("radius", [1, 1e5, 3e6, 1e8])
def test_a_violation_above_ctol_is_explained(radius):
    sphere = nb.NonlinearConstraint(lambda x: (x @ x - radius**2, 2 * x), equality=True)
    result = nb.minimize(total, [1.0, 2, 3], constraints=sphere)
    assert result.fun == pytest.approx(-radius * 3**0.5, rel=1e-7)
    assert ("above ctol" in result.message) == (result.maxcv > 1e-8)


@pytest.mark.parametrize("n", [3, 10])
@pytest.mark.parametrize("form", ["scipy", "ours", "maximum"])
def test_a_classifier_from_values_alone(n, form):
    random = np.random.default_rng(n)
    points, normal = random.normal(size=(100, n)), random.normal(size=n)
    labels = np.sign(points @ normal)
    signed = labels[:, None] * np.c_[points + 0.1 * np.outer(labels, normal), np.ones(100)]
    exact = nb.minimize(
        lambda z: (z[:-1] @ z[:-1], np.append(2 * z[:-1], 0)),
        np.zeros(n + 1),
        constraints=nb.LinearConstraint(signed, 1),
    )
    margins = {
        "scipy": scipy.optimize.NonlinearConstraint(lambda z: signed @ z, 1, np.inf),
        "ours": nb.NonlinearConstraint(lambda z: 1 - signed @ z),
        "maximum": nb.NonlinearConstraint(nb.Max(lambda z: 1 - signed @ z)),
    }[form]
    result = nb.minimize(
        lambda z: z[:-1] @ z[:-1], np.zeros(n + 1), jac="2-point", constraints=margins, maxfev=2000
    )
    assert result.fun == pytest.approx(exact.fun, rel=1e-6)
    assert result.multipliers.nonlinear.size == 100


@pytest.mark.parametrize("error", [0, 1e-16, 1e-12, 1e-6])
def test_a_projection_from_its_own_target(error):
    target = np.array([3.0, -4.0, 12.0])
    result = nb.minimize(
        lambda x: ((x - target) @ (x - target), 2 * (x - target)),
        target * (1 + error),
        constraints=ball(1, 2),
        maxfev=60,
    )
    np.testing.assert_allclose(result.x, target / 13, atol=1e-3)


def test_a_steep_slope_beside_a_guard_excuses_no_violation():
    def excess(point):
        x, t = point
        return x - np.log(x) - t, [1 - 1 / x, -1]

    result = nb.minimize(
        lambda point: (point[1], [0, 1]),
        [0.0, 0.0],
        bounds=[(1e-200, None), (None, None)],
        constraints=nb.NonlinearConstraint(excess),
        maxfev=5,
        check=False,
    )
    assert result.status is nb.Status.EVALUATION_LIMIT
    assert result.fun >= 1 or result.maxcv > 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("number", range(24))
def test_a_success_under_nonconvex_constraints_is_a_local_minimum(number):
    is_true, _, _ = local_minimum(nonconvex_job(1, number))
    assert is_true


@pytest.mark.parametrize("seed", [19, 29, 40, 42])
def test_a_far_cut_that_crosses_its_constraint_proves_nothing(seed):
    """On these seeds descent ends at such a crossing."""
    is_true, _, _ = above_a_wave(seed)
    assert is_true


@pytest.mark.parametrize("seed", range(4))
def test_a_price_from_a_steep_start_is_not_taken_for_noise(seed):
    is_true, _, _ = from_a_steep_start(seed)
    assert is_true


@pytest.mark.slow
@pytest.mark.parametrize("as_sum", [False, True])
def test_a_convex_fit_to_two_thousand_points(as_sum):
    n = 2000
    y = np.sin(np.linspace(0, 6, n)) + np.random.default_rng(0).normal(0, 0.3, n)
    bends, eye = sparse.diags([1.0, -2, 1], [0, 1, 2], (n - 2, n)), sparse.eye(n)
    best = scipy.optimize.linprog(
        np.repeat([0, 1], n),
        sparse.bmat([[eye, -eye], [-eye, -eye], [-bends, None]]),
        np.r_[y, -y, np.zeros(n - 2)],
        bounds=(None, None),
    ).fun
    f = nb.Sum(lambda x: (abs(x - y), np.diag(np.sign(x - y))))
    convex = nb.LinearConstraint(bends, 0)
    result = nb.minimize(f if as_sum else f.__call__, np.zeros(n), constraints=convex, maxfev=100)
    assert result.fun == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_the_dense_master_meets_the_optimality_conditions(seed):
    random = np.random.default_rng(seed)
    n, groups = random.integers(1, 8, 2)
    group = np.append(np.arange(1, groups + 1), random.integers(0, groups + 1, 20)).astype(np.int32)
    images, slacks = random.normal(size=(group.size, n)), random.uniform(0, 2, group.size)
    u, weights = solve_dense(images, slacks, group, random.random(group.size))
    heights = images @ u - slacks
    highest = np.array([0, *(heights[group == k].max() for k in range(1, groups + 1))])
    np.testing.assert_allclose(u, -weights @ images, atol=1e-8)
    np.testing.assert_allclose(np.bincount(group, weights)[1:], 1)
    assert (heights <= highest[group] + 1e-5).all()
    assert weights @ (highest[group] - heights) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    "constraint",
    [
        nb.NonlinearConstraint(nb.Max(lambda x: [x[0] - 3, x[0] - 1])),
        nb.NonlinearConstraint(lambda x: (x[0] - 1, 1.0)),
        nb.NonlinearConstraint(lambda x: [x[0] - 1, 1.0]),
        [{"type": "ineq", "fun": lambda x: x[:0]}, {"type": "ineq", "fun": lambda x: 1 - x}],
    ],
)
def test_two_values_are_told_from_a_value_and_its_slope(constraint):
    result = nb.minimize(lambda x: -x[0], [0.0], jac="2-point", constraints=constraint)
    assert result.x == pytest.approx([1])


@pytest.mark.parametrize("seed", range(8))
def test_inexact_parts_end_at_a_feasible_point(seed):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(10, 3)), random.normal(5, 1, 10)

    def parts(x):
        slopes = np.sign(a @ x - b)[:, None] * a
        return abs(a @ x - b) - random.uniform(0, 0.01, 10), slopes, slopes

    result = nb.minimize(nb.Sum(parts), np.zeros(3), constraints=ball(0.5, 2), check=False)
    assert "inexact" in result.message
    assert result.maxcv <= 1e-8


def test_the_time_limit_holds_in_a_search_for_a_feasible_point(monkeypatch):
    clock, calls = [0.0], []
    monkeypatch.setattr("time.monotonic", lambda: clock[0])

    def fun(x):
        calls.clear()
        return total(x)

    def nowhere(x):
        calls.append(x)
        clock[0] += 10 * (len(calls) > 2)  # Only that search calls it again and again without f.
        return 1 + x @ x, 2 * x

    constraint = nb.NonlinearConstraint(nowhere)
    result = nb.minimize(fun, [3.0, 1], constraints=constraint, maxtime=5, check=False)
    assert (result.status, len(calls)) == (nb.Status.TIME_LIMIT, 3)


def test_a_nonconvex_sum_under_curved_equalities_goes_on_in_a_full_metric():
    job = orthonormal_columns(np.random.default_rng(0), 6, columns=3)
    weights = np.arange(1.0, 19)
    f = nb.Sum(lambda x: (-weights * x**2, np.diag(-2 * weights * x)))
    result = nb.minimize(f, job.start, constraints=job.constraint, maxfev=200)
    assert [*result.stats][1:] == ["structured: nonconvex", "structured: certified"]
