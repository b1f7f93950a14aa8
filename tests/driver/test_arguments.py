"""Bad arguments are refused before any evaluation, and bad answers when they come."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from helpers import Spy, every_method, fingerprint, l1, minimize

import nsbundle as nb

X0 = np.array([3.0, -2.0, 0.5])


@every_method
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"x0": []}, ValueError, "at least one entry"),
        ({"x0": np.ones((2, 2))}, ValueError, r"shape \(2, 2\)"),
        ({"x0": [0, np.nan]}, ValueError, r"x0\[1\] is nan"),
        ({"x0": [1j]}, TypeError, "real numbers"),
        ({"x0": [[1], [1, 2]]}, ValueError, "rectangular"),
        ({"bounds": [(0, 1)] * 2}, ValueError, "3 such pairs"),
        ({"bounds": (np.zeros(3), np.ones(3))}, ValueError, r"Bounds\(lb, ub\)"),
        ({"bounds": (np.nan, 1)}, ValueError, "NaN"),
        ({"bounds": 3}, TypeError, "bounds must be"),
        ({"bounds": nb.Bounds([0, 0], 1)}, ValueError, "length 3"),
        ({"constraints": nb.LinearConstraint([1, 1], 0)}, ValueError, "3 columns"),
        ({"constraints": nb.LinearConstraint([1, 1, np.inf], 0)}, ValueError, "finite"),
        ({"constraints": [np.ones(3)]}, TypeError, "LinearConstraint"),
        ({"maxfev": 0}, ValueError, "at least 1"),
        ({"maxfev": 2.5}, ValueError, "whole number"),
        ({"maxfev": "9"}, TypeError, "a number"),
        ({"ftol": np.nan}, ValueError, "NaN"),
        ({"max_fev": 9}, TypeError, "Did you mean 'maxfev'"),
        ({"MFV": 9}, TypeError, "called 'maxfev'"),
        ({"jac": False}, ValueError, "jac must be"),
        ({"callback": 1}, TypeError, "callable"),
        ({"record": "no"}, TypeError, "True or False"),
    ],
)
def test_bad_arguments(method, arguments, error, message):
    spy = Spy(l1)
    with pytest.raises(error, match=message):
        nb.minimize(spy, **{"x0": X0, "method": method, **arguments})
    assert not spy.points


def test_the_manuals_names_lead_to_the_keywords():
    with pytest.raises(TypeError, match="'distance_weight'"):
        nb.pbun(l1, X0, eta=0.25)
    with pytest.raises(TypeError, match="'max_step'"):
        nb.pnew(l1, X0, XMAX=1)
    with pytest.raises(ValueError, match="'localization'"):
        nb.pbun(l1, X0, weight_update=2)
    with pytest.raises(ValueError, match="'pbun'"):
        nb.minimize(l1, X0, method="bfgs")


@every_method
@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (1.0, r"pair \(value, subgradient\); got 1.0"),
        (None, "pair"),
        ((1.0, np.ones(3), 0), "tuple of length 3"),
        ((1.0, np.ones(2)), r"shape \(3,\), like x; got shape \(2,\)"),
        ((1.0, None), "subgradient must hold real numbers; got None"),
        ((1.0, np.ones(3) * 1j), "complex"),
        ((np.ones(3), np.ones(3)), r"scalar; got shape \(3,\)"),
        (("1", np.ones(3)), "real numbers"),
    ],
)
def test_wrong_answers(method, answer, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(lambda x: answer, X0, method=method)


def test_a_hessian_of_the_wrong_shape():
    with pytest.raises(ValueError, match=r"shape \(3, 3\).*got shape \(3,\)"):
        nb.pnew(l1, X0, hess=lambda x: np.ones(3))


@every_method
@pytest.mark.parametrize(
    "convert",
    [np.float32, lambda g: g.astype(int), list, lambda g: np.repeat(g, 2)[::2]],
    ids=["float32", "int", "list", "strided"],
)
def test_subgradient_types(method, convert):
    result = minimize(lambda x: (l1(x)[0], convert(l1(x)[1])), X0, method=method)
    assert fingerprint(result) == fingerprint(minimize(l1, X0, method=method))


@every_method
@pytest.mark.parametrize("x0", [[3, -2], 4, np.broadcast_to(2.5, 3), np.float32([3, 2])])
def test_start_types(method, x0):
    np.testing.assert_allclose(minimize(l1, x0, method=method).x, 1, atol=1e-5)


@pytest.mark.parametrize(
    "bounds",
    [
        (2, None),
        [(2, None)] * 3,
        np.tile([2, np.inf], (3, 1)),
        nb.Bounds(2),
        nb.Bounds([2, 2, 2], [None] * 3),
        scipy.optimize.Bounds(2, np.inf),
    ],
)
def test_forms_of_bounds(bounds):
    np.testing.assert_array_equal(nb.pbun(l1, X0, bounds=bounds).x.round(7), 2)


@pytest.mark.parametrize(
    "constraints",
    [
        nb.LinearConstraint([1, 2, 3], ub=0),
        [nb.LinearConstraint([[1, 2, 3]], None, [0]), nb.LinearConstraint(np.empty((0, 3)))],
        nb.LinearConstraint(scipy.sparse.csr_array([[1, 2, 3]]), ub=0),
        scipy.optimize.LinearConstraint([[1, 2, 3]], ub=0),
    ],
)
def test_forms_of_constraints(constraints):
    np.testing.assert_allclose(nb.pbun(l1, X0, constraints=constraints).x, [1, 1, -1], atol=1e-6)


def test_args_reach_every_function():
    result = nb.pnew(
        lambda x, c: l1(x, c)[0],
        X0,
        args=(4.0,),
        jac=lambda x, c: l1(x, c)[1],
        hess=lambda x, c: np.eye(3) / c,
    )
    np.testing.assert_allclose(result.x, 4, atol=1e-5)
    assert result.nhev == result.nit + 1


def test_a_problem_too_large_is_refused_with_the_memory_it_needs():
    with pytest.raises(MemoryError, match=r"needs [\d,.]+ GB.*bundle_size"):
        nb.pnew(l1, np.zeros(70_000))
