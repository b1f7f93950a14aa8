"""Linear constraints that are too many for the dense form."""

import sys
import tracemalloc

import numpy as np
import pytest
import sums
from helpers import l1
from scipy import sparse
from scipy.optimize import linprog

import nsbundle as nb


def rises(n):
    return nb.LinearConstraint(sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n)), 0)


@pytest.mark.parametrize("form", ["pieces", "black box"])
def test_the_worst_of_some_costs_over_a_networks_flows(form):
    random = np.random.default_rng(0)
    incidence, costs = sums.network(random, 500, 1000)[2], random.uniform(1, 10, (4, 1000))
    supply = incidence @ random.uniform(0, 2, 1000)
    best = linprog(
        np.eye(1, 1001, 1000)[0],
        A_ub=np.c_[costs, -np.ones(4)],
        b_ub=np.zeros(4),
        A_eq=sparse.hstack([incidence, sparse.csr_array((500, 1))]),
        b_eq=supply,
    ).fun
    f, balance = (
        nb.Max(lambda x: (costs @ x, costs)),
        nb.LinearConstraint(incidence, supply, supply),
    )
    fun = f if form == "pieces" else f.__call__
    result = nb.minimize(fun, np.zeros(1000), bounds=(0, None), constraints=balance)
    assert result.fun == pytest.approx(best, rel=1e-7)
    assert result.maxcv < 1e-8
    slope = -result.multipliers.bounds - result.multipliers.rows @ incidence
    assert slope @ result.x == pytest.approx(best, rel=1e-6)


def test_a_monotone_fit_in_parts_is_the_linear_programs():
    n = 700
    y, eye = np.linspace(0, 3, n) + np.random.default_rng(0).normal(size=n), sparse.identity(n)
    best = linprog(
        np.r_[np.zeros(n), np.ones(2 * n)],
        A_ub=sparse.hstack([-rises(n).A, sparse.csr_array((n - 1, 2 * n))]),
        b_ub=np.zeros(n - 1),
        A_eq=sparse.hstack([eye, eye, -eye]),
        b_eq=y,
        bounds=[(None, None)] * n + [(0, None)] * (2 * n),
    ).fun
    f = nb.Sum(lambda x: (abs(x - y), sparse.diags(np.sign(x - y))))
    for fun in (f, f.__call__):
        assert nb.minimize(fun, y, constraints=rises(n)).fun == pytest.approx(best, rel=1e-7)


def test_many_rows_never_become_dense():
    tracemalloc.start()
    result = nb.minimize(l1, -np.arange(20_001), constraints=rises(20_001), maxfev=1, check=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.maxcv < 1e-6
    assert peak < 8 * 20_001**2 / 50


def test_rows_that_conflict_are_infeasible():
    ends = nb.LinearConstraint(sparse.csr_array(([1.0, -1], ([0, 0], [0, 699]))), 1)
    with pytest.raises(nb.InfeasibleError):
        nb.minimize(l1, np.zeros(700), constraints=[rises(700), ends])


def test_without_the_extras_they_are_refused_at_once(monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    with pytest.raises(ImportError, match=r"nsbundle\[conic,lp\]"):
        nb.minimize(pytest.fail, np.zeros(20_001), constraints=rises(20_001))


@pytest.mark.slow
def test_ill_conditioned_rows_are_not_called_infeasible():
    n = 2000
    y = np.sin(np.linspace(0, 6, n)) + np.random.default_rng(0).normal(0, 0.1, n)
    convex = nb.LinearConstraint(sparse.diags([1.0, -2, 1], [0, 1, 2], shape=(n - 2, n)), 0)
    result = nb.minimize(lambda x: l1(x, y), y, constraints=convex, maxfev=1, check=False)
    assert result.status is nb.Status.EVALUATION_LIMIT
    assert result.maxcv < 1e-8
