"""Functions that misbehave get a status, and never a false success at a non-finite value."""

import numpy as np
import pytest
from helpers import every_method, fingerprint, l1, minimize

import nsbundle as nb
from nsbundle.compiled.keywords import PUBLISHED


def logarithmic(x):
    if x[0] <= 0:
        return np.nan, [np.nan]
    return x[0] - np.log(x[0]), 1 - 1 / x


@every_method
def test_a_step_outside_the_domain_is_shortened(method):
    assert minimize(logarithmic, [50.0], method=method).fun == pytest.approx(1, abs=1e-5)


@every_method
@pytest.mark.parametrize("answer", [(np.nan, [1.0]), (-np.inf, [1.0]), (1.0, [np.nan])])
def test_a_non_finite_start(method, answer):
    with pytest.raises(nb.NonFiniteError) as caught:
        minimize(lambda x: answer, [2.0], method=method)
    looks_beside_it = answer[0] == 1 and method in ("auto", "penalty")
    assert caught.value.result.nfev == (11 if looks_beside_it else 1)
    assert caught.value.result.x.tolist() == [2.0]


@every_method
@pytest.mark.parametrize("beyond", [(np.inf, [1.0]), (np.nan, [1.0]), (0.0, [np.nan])])
def test_a_wall_is_no_stationary_point(method, beyond):
    result = minimize(
        lambda x: (x[0], [1.0]) if x[0] >= 1 else beyond, [4.3], method=method, check=False
    )
    assert result.success == (method == "auto" and beyond[0] == np.inf)  # It learns such a wall.
    assert result.fun == result.x[0] == pytest.approx(1, abs=1e-3)


def test_a_failure_at_a_learnt_wall_has_only_the_users_multipliers():
    def fun(x):  # It can learn the wall of infinity, but not where the subgradient is NaN.
        return np.inf if x[0] < 1 else x[0] + 0.01 * x[1], [1.0, np.nan if x[1] < 0 else 0.01]

    row = nb.LinearConstraint([[1, 1]], ub=100)
    result = minimize(fun, [4.3, 2], method="auto", constraints=row, check=False)
    assert result.status is nb.Status.NON_FINITE
    assert result.multipliers.rows.tolist() == [0]


@pytest.mark.parametrize("method", ["pnew", "feasible-newton"])
def test_a_non_finite_hessian_counts_as_zero(method):
    hessians = [lambda x, h=h: np.full((2, 2), h) for h in (np.nan, 0)]
    results = [minimize(l1, [3, -2], method=method, hess=hess) for hess in hessians]
    assert fingerprint(results[0]) == fingerprint(results[1])


@every_method
def test_a_constant_function(method):
    result = minimize(lambda x: (7.0, np.zeros(2)), [1.0, 2.0], method=method)
    assert (result.status, result.x.tolist()) == (nb.Status.CONVERGED, [1, 2])


@every_method
@pytest.mark.parametrize("slope", [1.0, 1e200, 1e-200])
def test_a_subgradient_that_never_changes_ends_the_run(method, slope):
    result = minimize(lambda x: (1.0, np.full(3, slope)), np.ones(3), method=method, check=False)
    assert result.fun == 1
    assert np.isfinite(result.x).all()


@every_method
def test_falling_without_limit_is_no_success(method):
    def plunge(x):
        with np.errstate(over="ignore"):
            return -np.exp(x[0]), -np.exp(x)

    assert not minimize(plunge, [1.0], method=method, check=False).success


@every_method
def test_the_smallest_bundle_and_zero_tolerances(method):
    problem = nb.problems.get("maxquad")
    options = {"bundle_size": 2, "ftol": 0, "maxfev": 300, "check": False}
    options |= {"gtol": 0} if method in PUBLISHED else {}
    result = minimize(problem.fun, problem.x0, method=method, **options)
    assert result.fun == problem.fun(result.x)[0] <= problem.fun(problem.x0)[0]
    assert result.fun < 10 or method not in ("auto", *PUBLISHED)


def test_a_stall_says_that_it_proves_nothing():
    result = nb.pbun(lambda x: tuple(1e-9 * part for part in l1(x)), [5.0], gtol=0)
    assert result.status == nb.Status.SMALL_DECREASE
    assert "no proof of a minimum" in result.message


@pytest.mark.parametrize("convex", [False, True])
def test_pvar_evaluates_even_when_its_direction_is_enormous(convex):
    result = nb.pvar(
        lambda x: tuple(1e15 * part for part in l1(x)), [5.0, 3.0], convex=convex, check=False
    )
    assert result.nfev >= result.nit > 1


def test_convex_pvar_backs_away_from_nan():
    assert nb.pvar(logarithmic, [50.0], convex=True).fun == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("method", [m for m in nb.methods.available() if m not in PUBLISHED])
def test_an_offset_does_not_loosen_the_tolerance(method):
    result = minimize(lambda x: (1e9 + l1(x)[0], l1(x)[1]), [3.0, 4.5], method=method)
    np.testing.assert_allclose(result.x, 1, atol=1e-3)
