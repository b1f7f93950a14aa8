"""What users bring from SciPy, pandas and NumPy is read as they mean it, or refused."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from helpers import fingerprint, l1
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

import nsbundle as nb

CB2 = nb.problems.get("cb2")


@pytest.mark.parametrize(
    "bounds",
    [
        pd.DataFrame([[2, 3], [-5, 0]]),
        pd.DataFrame({"low": [2, None], "high": [None, 0]}, index=["a", "b"]),
        pd.DataFrame({"low": [2, None], "high": [3.0, 0.0]}).convert_dtypes(),
        pd.DataFrame({"ub": [3, 0], "lb": [2, -5], "unit": ["m", "s"]}),
        pd.Series([(2, 3), (None, 0)]),
        [pd.Series({"low": 2, "high": 3}), (-5, 0)],
        nb.Bounds(pd.Series([2, -5], index=[7, 3]), pd.Series([3, 0])),
    ],
)
def test_pandas_bounds_have_a_row_for_each_variable(bounds):
    assert nb.minimize(l1, pd.Series([9, 9]), bounds=bounds).x.tolist() == [2, 0]


def test_a_dataframe_with_mixed_columns_is_a_matrix():
    rows = nb.LinearConstraint(pd.DataFrame({"a": [True], "b": [1.0]}), 6)
    assert nb.minimize(l1, [9, 9], constraints=rows).fun == pytest.approx(4)


@pytest.mark.parametrize("outside", [np.ma.masked, np.ma.array([0.0], mask=True)])
def test_a_masked_value_is_nan(outside):
    def fun(x):
        return (x[0] - np.log(x[0]), 1 - 1 / x) if x[0] > 0 else (outside, [0])

    assert nb.minimize(fun, [50.0]).fun == pytest.approx(1)
    with pytest.raises(nb.NonFiniteError):
        nb.minimize(fun, [-1.0])


def test_masked_entries_are_nan_elsewhere_too():
    with pytest.raises(nb.NonFiniteError):
        nb.pbun(lambda x: (1, np.ma.array([0, 0], mask=[0, 1])), [0, 0])
    with pytest.raises(ValueError, match=r"x0\[1\] is nan"):
        nb.minimize(l1, np.ma.array([0, 0], mask=[0, 1]))


@pytest.mark.parametrize("form", [np.array, list, pd.Series])
def test_two_arrays_of_two_warn_of_both_readings(form):
    with pytest.warns(UserWarning, match=r"x\[0\] in \[0, 2\].*lower limits \[0, 2\]") as caught:
        nb.minimize(l1, [0, 0], bounds=(form([0, 2]), form([3, 4])))
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for plain in ([(0, 2), (3, 4)], np.array([[0, 2], [3, 4]]), (form([0, 2]), form([2, 4]))):
            nb.minimize(l1, [0, 0], bounds=plain)


def test_keep_feasible_is_honoured_or_refused():
    curved = scipy.optimize.NonlinearConstraint(lambda x: x @ x, 0, 1, keep_feasible=True)
    flat = scipy.optimize.LinearConstraint([[1, 1]], 6, keep_feasible=True)
    for keywords in ({"constraints": curved}, {"constraints": flat, "jac": "2-point"}):
        with pytest.raises(ValueError, match="keep_feasible"):
            nb.minimize(pytest.fail, [0, 0], **keywords)
    trace = nb.minimize(l1, [0, 0], constraints=flat, record=True).trace
    assert trace.x.sum(axis=1).min() >= 6 - 1e-12


def test_one_pair_in_a_list_bounds_every_variable():
    assert nb.minimize(l1, [0, 0, 0], bounds=[(2, 3)]).x.tolist() == [2, 2, 2]


@pytest.mark.parametrize("form", [csr_array, aslinearoperator])
def test_a_hessian_may_be_sparse_or_an_operator(form):
    dense = nb.pnew(CB2.fun, CB2.x0, hess=CB2.hess)
    other = nb.pnew(CB2.fun, CB2.x0, hess=lambda x: form(CB2.hess(x)))
    assert fingerprint(other) == fingerprint(dense)


def through_scipy(method="auto", **keywords):
    hook = nb.scipy_method(method)
    return scipy.optimize.minimize(CB2.fun, CB2.x0, jac=True, method=hook, **keywords)


def test_scipys_options_are_taken_as_its_own_methods_take_them():
    assert through_scipy(options={"disp": None, "maxiter": None, "maxfun": None}).success
    with pytest.warns(scipy.optimize.OptimizeWarning, match="Unknown solver options: gtol"):
        assert through_scipy(options={"gtol": 1e-6}).success
    assert through_scipy("pnew", hessp=lambda x, v: CB2.hess(x) @ v).nhev > 0


@pytest.mark.parametrize(
    ("fun", "keywords", "hint"),
    [
        (lambda x: abs(x - 1), {}, "jac='2-point'"),
        (lambda x: (*l1(x), x), {}, r"Sum\(\[fun\]\)"),
        (l1, {"maximize": True}, "nsbundle.maximize"),
        (l1, {"time_limit": 1}, "maxtime"),
        (l1, {"options": {}}, "keyword of its own"),
    ],
)
def test_the_hint_is_the_feature(fun, keywords, hint):
    with pytest.raises(TypeError, match=hint):
        nb.minimize(fun, [3.0], **keywords)


def test_a_trace_is_held_once():
    centre, peaks = np.random.default_rng(0).normal(size=5000), []
    for record in (False, True):
        tracemalloc.start()
        options = {"maxfev": 150, "bundle_size": 5, "record": record, "check": False}
        trace = nb.minimize(lambda x: l1(x, centre), 0 * centre, **options).trace
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 1.2 * (trace.x.nbytes + trace.jac.nbytes)
