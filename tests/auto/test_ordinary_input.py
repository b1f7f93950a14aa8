"""The default method on what users really bring: units, offsets, careless starts and few digits."""

import numpy as np
import pytest
from helpers import l1
from scipy.optimize import linprog

import nsbundle as nb

every_form = pytest.mark.parametrize(
    "options", [{}, {"limited_memory": True}, {"method": "penalty"}], ids=str
)


def fit(a, b):
    return lambda x: (abs(a @ x - b).sum(), np.sign(a @ x - b) @ a)


def best_fit(a, b):
    return -linprog(-b, A_eq=a.T, b_eq=np.zeros(a.shape[1]), bounds=(-1, 1)).fun


def by_differences(fun, x0, **options):
    return nb.minimize(lambda x: fun(x)[0], x0, jac="2-point", **options)


@every_form
@pytest.mark.parametrize("minimize", [nb.minimize, by_differences])
def test_a_line_through_timestamps(minimize, options):
    times = 1.7e9 + 60 * np.arange(5)
    assert minimize(fit(np.c_[np.ones(5), times], np.arange(1, 6)), [0, 0], **options).fun < 1e-4


@every_form
def test_mixed_units(options):
    k = np.arange(80)
    a = np.c_[np.ones(80), k / 80, np.cos(3 * k)]
    y = a @ [5, 3, 1] + 0.3 * np.sin(k**2)
    result = nb.minimize(fit(a * [1, 1e9, 1], y), np.ones(3), **options)
    assert result.fun == pytest.approx(14.41585, rel=1e-6)
    assert nb.minimize(fit(np.diag([1, 1e10]), np.ones(2)), [0, 0], **options).fun < 1e-10


@every_form
def test_a_huge_value_at_the_start(options):
    result = nb.minimize(nb.problems.get("cb2").fun, [-15, 15], **options)
    assert result.fun == pytest.approx(1.9522245, rel=1e-6)


@every_form
def test_a_poisson_regression_on_age(options):
    ages = np.linspace(18, 80, 40)
    a, counts = np.c_[np.ones(40), ages], np.round(np.exp(0.3 + 0.02 * ages))

    def fun(x):
        with np.errstate(over="ignore", invalid="ignore"):
            means = np.exp(a @ x)
            slope = (means - counts) @ a + [0, np.sign(x[1])]
        return means.sum() - counts @ a @ x + abs(x[1]), slope

    for start in [(0.5, 0.5), *np.random.default_rng(0).uniform(-1, 1, (20, 2))]:
        assert nb.minimize(fun, start, **options).fun == pytest.approx(-62.72800, rel=1e-6)


@every_form
def test_a_huge_slope_at_the_start(options):
    def fun(x):
        return (1 / x + abs(x - 3)).sum(), np.sign(x - 3) - x**-2

    result = nb.minimize(fun, [1e-12, 1], bounds=(1e-12, None), **options)
    assert result.fun == pytest.approx(2 / 3, rel=1e-6)


def test_difference_steps_are_not_lost_in_rounding():
    assert nb.minimize(lambda x: abs(x - 100).sum(), [1e-6, 1e-6], jac="2-point").fun < 1e-6
    assert nb.minimize(lambda x: np.float32(abs(x - 1).sum()), [5, 3], jac="2-point").fun < 1e-6


@pytest.mark.parametrize("decimals", [3, 6])
def test_differences_of_rounded_values(decimals):
    result = nb.minimize(
        lambda x: round(abs(x - 1).sum() + 100, decimals), [5, 3], jac="2-point", check=False
    )
    assert result.fun - 100 <= 10 * 10.0**-decimals + 1e-4


@pytest.mark.parametrize("rows", [lambda x: x.sum() - 1e9, lambda x: [x[0] - 1, x.sum() - 1e9]])
def test_a_differenced_constraint_far_from_the_start(rows):
    costs = np.array([1.0, 2.0, 3.0])
    total = {"type": "ineq", "fun": rows}
    result = nb.minimize(
        lambda x: (costs @ x, costs), [1, 1, 1], bounds=(0, None), constraints=total
    )
    assert result.fun == pytest.approx(1e9, rel=1e-6)


def test_differences_of_a_quadratic_in_the_year():
    u = np.linspace(-1, 1, 61)
    y = 10 + 3 * u + 4 * u**2 + 0.3 * np.sin(np.arange(61) ** 2)
    result = by_differences(fit(np.vander(1990 + 30 * u, 3), y), np.zeros(3))
    assert result.fun == pytest.approx(10.40219, rel=1e-4)


@every_form
@pytest.mark.parametrize("seed", range(5))
def test_a_fit_in_single_precision(seed, options):
    random = np.random.default_rng(seed)
    a = np.c_[np.ones(200), random.normal(size=(200, 9))].astype(np.float32)
    b = (a @ random.normal(size=10) + random.normal(size=200)).astype(np.float32)
    result = nb.minimize(lambda x: fit(a, b)(x.astype(np.float32)), np.zeros(10), **options)
    assert result.fun == pytest.approx(best_fit(a, b), rel=1e-5)
    assert 1e-8 < result.certificate.noise / result.fun < result.certificate.accuracy <= 1e-4


def test_an_exact_fit_in_single_precision():
    random = np.random.default_rng(0)
    a = random.normal(size=(200, 10)).astype(np.float32)
    b = a @ random.normal(size=10).astype(np.float32)
    result = nb.minimize(lambda x: fit(a, b)(x.astype(np.float32)), np.zeros(10))
    assert result.fun < 1e-6 * abs(b).sum()
    assert "noise" in result.message


@pytest.mark.parametrize("rounded", [np.float32, lambda value: round(value, 5)])
def test_a_rounded_zero_at_the_origin_is_no_minimum(rounded):
    result = nb.minimize(
        lambda x: rounded(abs(x - 1).sum() - 2),
        [0, 0],
        jac="2-point",
        bounds=(0, None),
        check=False,
    )
    assert result.fun == pytest.approx(-2, rel=1e-4)


@pytest.mark.parametrize("factor", [1, 1.01, -1])
def test_the_check_allows_for_single_precision(factor):
    def fun(x):
        return np.float32(abs(x - 9).sum()), np.sign(x - 9) * [1, factor]

    assert nb.check_subgradient(fun, [1, 2]).ok == (factor == 1)


@pytest.mark.parametrize("seed", range(5))
def test_an_inexact_subproblem(seed):
    random = np.random.default_rng(seed)
    covers, costs = 1.0 * (random.random((50, 200)) < 0.05), random.uniform(1, 10, 200)

    def dual(prices):
        reduced = costs - prices @ covers
        chosen = reduced + 0.01 * random.normal(size=200) < 0
        return -prices.sum() - reduced @ chosen, covers @ chosen - 1

    result = nb.minimize(dual, np.zeros(50), bounds=(0, None), ftol=1e-3)
    assert -result.fun == pytest.approx(
        linprog(costs, -covers, -np.ones(50), bounds=(0, 1)).fun, rel=2e-3
    )


@every_form
def test_a_start_with_no_finite_subgradient(options):
    weights = np.array([1.0, 2.0, 3.0])

    @np.errstate(all="ignore")
    def utility(x):
        return -weights @ np.sqrt(x), -weights / np.sqrt(x) / 2

    @np.errstate(all="ignore")
    def norm(x):
        return np.linalg.norm(x) + 2 * abs(x[0] - 1), x / np.linalg.norm(x) + [
            2 * np.sign(x[0] - 1),
            0,
        ]

    budget = nb.LinearConstraint(np.ones(3), 100, 100)
    result = nb.minimize(utility, [200, 30, 5], bounds=(0, None), constraints=budget, **options)
    assert result.fun == pytest.approx(-37.41657, rel=1e-6)
    assert nb.minimize(norm, [0, 0], **options).fun == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_dual_that_is_infinite_outside_its_domain(seed):
    random = np.random.default_rng(seed)
    a, costs = random.uniform(0, 1, (4, 10)), random.uniform(1, 2, 10)
    b = a @ random.random(10)

    def dual(prices):
        return (np.inf if (costs < prices @ a).any() else -b @ prices), -b

    result = nb.minimize(dual, np.zeros(4))
    assert -result.fun == pytest.approx(linprog(costs, A_eq=a, b_eq=b).fun, rel=1e-5)


@every_form
@pytest.mark.parametrize("seed", range(5))
def test_a_plateau_for_a_domain_is_no_minimum(seed, options):
    random = np.random.default_rng(seed)
    a = np.c_[np.ones(50), random.normal(size=(50, 2))]
    b = a @ [1, 2, 3] + random.normal(size=50) / 2
    result = nb.minimize(
        lambda x: (1e10, np.zeros(3)) if x[1] > 1 else fit(a, b)(x),
        np.zeros(3),
        check=False,
        **options,
    )
    assert result.status is nb.Status.STALLED
    assert result.x[1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("is_differenced", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_a_nonsmooth_equality(seed, is_differenced):
    centre = np.random.default_rng(seed).uniform(1000, 5000, 4)
    pairs = np.array([[1, -1, 0, 0], [0, 0, 1, -1]])

    def spread(x):
        k = np.argmax(abs(pairs @ x))
        return abs(pairs[k] @ x), np.sign(pairs[k] @ x) * pairs[k]

    result = nb.minimize(
        lambda x: (((x - centre) ** 2).sum() / 1e6, (x - centre) / 5e5),
        np.full(4, 2000),
        constraints={"type": "ineq", "fun": lambda x: -spread(x)[0]}
        if is_differenced
        else nb.NonlinearConstraint(spread),
    )
    assert result.fun == pytest.approx(((pairs @ centre) ** 2).sum() / 2e6, rel=1e-6)


@pytest.mark.parametrize("method", ["cutting-plane", "level"])
@pytest.mark.parametrize("bound", [1e3, 1e10, 1e12, 1e15, 1e18])
def test_a_huge_box(method, bound):
    result = nb.minimize(
        lambda x: l1(x, [1, 2]), [5, 5], method=method, bounds=(-bound, bound), check=False
    )
    assert result.lower_bound <= 0
    assert result.success
    assert result.fun < 1e-6


@pytest.mark.parametrize("method", ["cutting-plane", "level"])
def test_a_bound_that_stands_for_none_is_refused(method):
    with pytest.raises(ValueError, match="stands for none"):
        nb.minimize(l1, [5, 5], method=method, bounds=(-1e20, 1e20))
