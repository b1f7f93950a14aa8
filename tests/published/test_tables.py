"""Fidelity: no change may alter a stable published row."""

import functools
from dataclasses import replace

import pytest

import nsbundle as nb
from nsbundle.regression.published.reproduction import judge
from nsbundle.regression.published.tables import SOURCES, Figures

reproduce = functools.cache(nb.reproduce)


@pytest.mark.parametrize("name", SOURCES)
def test_stable_rows_give_their_recorded_results(name):
    stable = [row for row in reproduce(name).rows if row.recorded]
    assert len(stable) > len(reproduce(name).rows) / 2
    for row in stable:
        result, recorded = row.result, row.recorded
        counts = result.nit, result.nfev, result.status
        assert counts == (recorded.nit, recorded.nfv, recorded.iterm), row.problem.name
        assert result.fun == pytest.approx(recorded.f, rel=1e-8, abs=1e-8), row.problem.name


def test_the_manual_is_reproduced():
    verdicts = [
        row.verdict for name in ("v718-pbunu", "v718-pnewu") for row in reproduce(name).rows
    ]
    assert len(verdicts) == 42
    assert verdicts.count("exact") >= 37
    assert "differs" not in verdicts


def test_the_convex_variable_metric_counts():
    rows = reproduce("jota2001-vmc").rows
    assert sum(row.result.nfev == row.published.nfv for row in rows) >= 17


def test_the_erratum():
    rows = [row for row in reproduce("toms811-pnewl").rows if "erratum" in row.marks]
    assert [row.verdict for row in rows] == ["same minimum"] * 7
    short = [row.problem.name for row in rows if row.published.f > row.result.fun + 1e-4]
    assert short == ["PENTAGON", "EQUIL", "Wong2", "Wong3"]


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, "exact"),
        ({"nit": None, "iterm": None}, "exact"),
        ({"nit": 11}, "same minimum"),
        ({"nfv": 15}, "same minimum"),
        ({"iterm": 2}, "same minimum"),
        ({"f": -0.84140834}, "same minimum"),
        ({"f": 5.0}, "same minimum"),
        ({"f": -0.8415}, "differs"),
    ],
)
def test_verdicts(change, verdict):
    (row,) = (row for row in reproduce("v718-pnewu").rows if row.problem.name == "Maxquad")
    published = Figures(nit=12, nfv=14, f=-0.84140833, iterm=4, f_resolution=1e-8)
    assert judge(replace(published, **change), row.result) == verdict


@pytest.mark.parametrize("n", [780, 800, 820])
def test_an_early_cut_of_huge_norm_does_not_stall_pbun(n):
    problem = nb.problems.get("chained_cb3_1", n=n)
    result = nb.pbun(problem.fun, problem.x0, maxiter=5000, maxfev=5000)
    assert result.fun == pytest.approx(2 * (n - 1), rel=1e-5)
