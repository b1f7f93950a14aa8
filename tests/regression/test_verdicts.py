"""The two errors of a verdict: a loss passed as rounding, and a false alarm."""

from dataclasses import replace

import numpy as np
import pytest
from faults import ROUNDINGS, SOUND
from helpers import l1
from verdicts import measure

import nsbundle as nb
from nsbundle.cli import main

pytestmark = pytest.mark.slow

UNLIMITED = {"maxiter": 5000, "maxfev": 5000, "check": False}


def judged(old, new, problem):
    baseline = nb.run({"old": old}, [problem])["old"]
    (row,) = nb.compare(baseline, nb.run({"new": new}, [problem], noise_runs=0)["new"])
    return row


def cut_off(method, maxfev):
    return lambda fun, x0: nb.minimize(fun, x0, method=method, maxfev=maxfev, check=False)


def idle(fun, x0):
    return x0, fun(x0)[0]


@pytest.mark.parametrize(
    ("method", "maxfev", "problem"),
    [("auto", 2, "lq"), *(("pbun", 90, name) for name in ("elattar", "gill", "maxl", "shelldual"))],
)
def test_a_solver_that_is_cut_off_is_worse(method, maxfev, problem):
    row = judged(method, cut_off(method, maxfev), problem)
    assert (row.verdict, row.regression) == ("worse", True)
    assert f"stopped after {maxfev} evaluations at f - f* = " in row.reason
    assert "its reruns after" in row.reason


def test_a_chaotic_row_says_so_and_still_passes_no_clearly_worse_end():
    baseline = nb.run("pbun", ["elattar"])["pbun"]
    (row,) = baseline
    # As under other rounding: off in the last bits from the start, and visibly so later.
    values = tuple(f * (1 + 1e-15 if k < 40 else 1.01) for k, f in enumerate(row.values))

    def ending_at(fun):
        return nb.compare(baseline, replace(baseline, rows=(replace(row, fun=fun, values=values),)))

    worst = max(row.spread.funs)
    assert [row.verdict for row in ending_at(worst)] == ["undecided"]
    assert "1 of 1 rows are too chaotic" in repr(ending_at(worst))
    assert not ending_at(3 * worst).ok


def test_running_off_is_never_better():
    def local(fun, x0):
        return nb.pbun(fun, x0, max_step=1, **UNLIMITED)

    row = judged(local, "pbun", "hs78")
    assert abs(row.error[0]) < 1e-5
    assert (row.verdict, row.regression) == ("different", True)


def test_another_basin_is_flagged():
    def wells(x):
        left, right = abs(x[0] + 1) + 1, abs(x[0] - 5)
        return (left, np.sign(x + 1)) if left < right else (right, np.sign(x - 5))

    def from_(start):
        return lambda fun, x0: (fun(x0), nb.pbun(fun, [start], max_step=0.3))[1]

    problem = nb.problems.Problem("wells", wells, [-3.0])
    lower, higher = judged(from_(-3), from_(4), problem), judged(from_(4), from_(-3), problem)
    assert (lower.verdict, lower.regression, higher.verdict) == ("different", False, "worse")


@pytest.mark.parametrize("f_best", [None, 0])
@pytest.mark.parametrize(("times", "plus"), [(1, 0), (1e-8, 0), (1e8, 0), (1, 1e8)])
def test_verdicts_do_not_depend_on_the_units_of_f(times, plus, f_best):
    def fun(x):
        return times * l1(x)[0] + plus, times * l1(x)[1]

    def subgradient_method(steps, rate=0.9):
        def solver(fun, x):
            for k in range(steps):
                x = x - rate**k * np.sign(fun(x)[1])

        return solver

    best = f_best if f_best is None else plus
    problem = nb.problems.Problem("l1", fun, [5.3, -3.1], f_best=best, convex=True)
    others = [idle, *map(subgradient_method, (30, 100, 130)), subgradient_method(100, 0.95)]
    verdicts = [judged(subgradient_method(100), other, problem).verdict for other in others]
    assert verdicts == ["worse", "worse", "identical", "better", "worse"]


def test_doing_nothing_on_goffin_is_worse():
    assert judged("pbun", idle, "goffin").verdict == "worse"


@pytest.mark.parametrize(("method", "problem"), [("PBUN", "colville1"), ("PVAR", "crescent")])
@pytest.mark.parametrize("change", ROUNDINGS)
def test_other_rounding_is_no_regression_either_way(method, problem, change):
    for seed in range(3):
        pair = SOUND[method], replace(SOUND[method], change=change, seed=seed)
        assert not judged(*pair, problem).regression
        assert not judged(*pair[::-1], problem).regression


def test_a_quick_share_of_the_planted_faults():
    counts, _ = measure(0, 1, ["cb2", "cb3", "lq", "mifflin2", "shor", "maxquad"], "PBUN")
    assert counts["alarms"] == 0
    assert counts["worst caught"] == counts["worst"] > 0
    assert counts["caught"] == counts["faults"] > 0


def test_fewer_digits_are_no_gain(tmp_path):
    (tmp_path / "theirs.csv").write_text("problem,nfv,f\ncb2,33,1.9522\n")
    (row,) = nb.compare(nb.run("pbun", ["cb2"]), tmp_path / "theirs.csv")
    assert row.verdict == "identical"
    assert "equal to the digits printed" in row.reason


def test_explain_shows_both_sides_of_the_parting(tmp_path, capsys):
    file = str(tmp_path / "runs.json")
    runs = nb.run(
        {"old": "pbun", "new": lambda fun, x0: nb.pbun(fun, x0, distance_weight=0.9)},
        ["rosenbrock", "shor"],
        path=file,
    )
    k = nb.compare(*runs.values()).rows[0].first_divergence
    assert main(["compare", f"{file}#old", f"{file}#new", "--explain", "rosenbrock"]) == 1
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "parts here" in line)
    assert line.split()[:3] == [str(k), *(f"{r.rows[0].values[k - 1]:.12g}" for r in runs.values())]
    assert main(["compare", f"{file}#old", f"{file}#new", "--explain", "absent"]) == 2
    assert "'Rosenbrock', 'Shor'" in capsys.readouterr().err
    for draw in (nb.plots.convergence, nb.plots.path):
        assert [t.get_text() for t in draw(runs, "rosenbrock").axes[0].texts] == [f"parts at {k}"]
