"""Whether a solver is no worse, the starts that show it, and statuses that change."""

import json
import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import l1
from quality import measure

import nsbundle as nb
from nsbundle.cli import main
from nsbundle.regression.judging.ratios import ratio_over

NAMES = ["cb2", "cb3", "ql", "lq", "wolfe", "shor", "maxquad", "hs78", "goffin"]
DATA = Path(__file__).parents[1] / "data"


def pbun(**options):
    return lambda fun, x0: nb.pbun(fun, x0, check=False, **options)


def twice_as_slow(fun, x0):
    return nb.pbun(lambda x: [fun(x), fun(x)][1], x0, check=False)


def gives_up_on_shor(fun, x0):
    return nb.pbun(fun, x0, check=False, maxfev=4 if x0.size == 5 else 500)


def crashes(fun, x0):
    nb.pbun(fun, x0, check=False)
    raise RuntimeError("at the very end")


def returns_the_start(fun, x0):
    nb.pbun(fun, x0, check=False)
    return {"x": x0, "success": True}


SOLVERS = {
    "pbun": pbun(),
    "auto": "auto",
    "tighter": pbun(ftol=1e-12, gtol=1e-10),
    "larger": pbun(bundle_size=60),
    "slow": twice_as_slow,
    "gives up": gives_up_on_shor,
    "crashes": crashes,
    "lies": returns_the_start,
}


@cache
def sweep(name, starts=3, budget=1000):
    return nb.run({name: SOLVERS[name]}, NAMES, budget=budget, starts=starts, noise_runs=0)[name]


def quality(old, new):
    return nb.compare(sweep(old), sweep(new), mode="quality")


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ("pbun", "pbun", "no worse"),
        ("pbun", "tighter", "no worse"),
        ("pbun", "larger", "no worse"),
        ("pbun", "auto", "better"),
        ("auto", "pbun", "worse"),
        ("pbun", "slow", "worse"),
        ("slow", "pbun", "better"),
        ("pbun", "gives up", "worse"),
        ("pbun", "crashes", "worse"),
        ("pbun", "lies", "worse"),
    ],
)
def test_verdicts(old, new, verdict):
    found = quality(old, new)
    assert (found.verdict, found.ok) == (verdict, verdict != "worse")
    assert found.ok == (not found.regressions)
    assert max(map(len, str(found).splitlines())) <= 100


def test_the_ratio_and_the_names():
    slow = quality("pbun", "slow").ratio
    assert slow.low <= slow.mean == pytest.approx(2, rel=0.05)
    assert [row.problem for row in quality("pbun", "gives up").regressions] == ["Shor"]
    assert "Gained: HS78, Goffin." in str(quality("pbun", "auto"))
    assert "Lost: CB2 (RuntimeError: at the very end)" in str(quality("pbun", "crashes"))
    assert [row.false_successes[1] for row in quality("pbun", "lies")] == [3] * len(NAMES)


@pytest.mark.parametrize("knows_best", [True, False])
def test_the_units_of_f_do_not_matter(knows_best):
    def steps(count):
        return lambda fun, x0: [fun(1 + (x0 - 1) / 2**k) for k in range(count)][-1][0]

    def in_units(times, plus):
        def fun(x):
            return times * l1(x)[0] + plus, times * l1(x)[1]

        problem = nb.problems.Problem("l1", fun, [5.0, -3], f_best=plus if knows_best else None)
        runs = nb.run({"old": steps(30), "new": steps(10)}, problem, noise_runs=0)
        found = nb.compare(runs["old"], runs["new"], mode="quality")
        return found.verdict, [level.solved for level in found.levels]

    assert in_units(1, 0) == in_units(1e-9, 0) == in_units(1e3, 1e9)
    assert in_units(1, 0) == ("worse", [(1, 1), (1, 0), (1, 0)])


def test_a_dropped_problem_is_lost_and_other_settings_are_noted():
    fewer = replace(sweep("pbun"), rows=sweep("pbun").rows[3:])
    found = nb.compare(sweep("pbun"), fewer, mode="quality")
    assert [(row.problem, row.reason) for row in found.regressions] == [("CB2", "not run")]
    for mode in ("same", "quality"):
        found = nb.compare(sweep("pbun"), sweep("pbun", starts=2), mode=mode)
        assert found.ok
        assert "They have 3 and 2 starts" in str(found)
    found = nb.compare(sweep("pbun"), sweep("pbun", budget=30), mode="quality")
    assert found.ratio.mean == 1
    assert "only the first 30 evaluations" in str(found)


def test_what_cannot_be_judged_is_refused():
    with pytest.raises(ValueError, match="v718-pbunu has only final figures"):
        nb.compare("v718-pbunu", sweep("pbun"), mode="quality")
    with pytest.raises(ValueError, match="mode must be 'same' or 'quality'; got 'better'"):
        nb.compare(sweep("pbun"), sweep("pbun"), mode="better")
    with pytest.raises(ValueError, match="starts"):
        nb.run("pbun", ["cb2"], starts=0)


@pytest.mark.parametrize("count", [2, 5, 25])
def test_the_interval_covers_the_truth(count):
    random = np.random.default_rng(count)
    ratios = [ratio_over(random.normal(size=count)) for _ in range(60)]
    assert sum(not ratio.low <= 1 <= ratio.high for ratio in ratios) <= 2
    assert ratio_over([1.0, math.nan]).high == math.inf


@pytest.mark.slow
def test_a_quick_share_of_the_randomised_trials():
    counts = measure("pbun", 0, 2, nb.problems.suite("test19")[:12])
    assert counts == {"unchanged": 0, "twice as slow": 2, "loses three": 2}


def first_points(problem, starts):
    seen = []
    nb.run(lambda fun, x0: seen.append(x0) or fun(x0)[0], problem, starts=starts, noise_runs=0)
    return np.array(seen)


def test_starts_never_change():
    expected = [[1.0, -0.1], [0.990745843947, -0.106128327106], [1.096768491017, -0.094699164261]]
    np.testing.assert_allclose(first_points(["cb2"], 3), expected, rtol=1e-11)


def test_starts_are_near_feasible_and_in_the_domain():
    def fun(x):
        return math.sqrt(x[0] - 0.99e-6) + x[1], np.ones(4)

    x0, total = np.array([1e-6, 1e3, 0, 1]), nb.LinearConstraint([0, 1, 0, 1], 1001, 1001)
    points = first_points(
        nb.problems.Problem("own", fun, x0, bounds=(0, None), constraints=total), 9
    )
    assert len(np.unique(points, axis=0)) == 9
    assert points.min() >= 0
    np.testing.assert_allclose(points[:, 1] + points[:, 3], 1001)
    np.testing.assert_allclose(points[:, 0], 1e-6, rtol=0.1)


def test_a_sweep_with_starts_is_stored_resumed_and_reported(tmp_path, capsys):
    path, calls = tmp_path / "runs.json", iter(range(99))

    def interrupted(fun, x0):
        if next(calls) == 4:
            raise KeyboardInterrupt
        return nb.pbun(fun, x0)

    options = {"starts": 3, "noise_runs": 0, "path": path}
    with pytest.raises(KeyboardInterrupt):
        nb.run({"mine": interrupted}, NAMES[:2], **options)
    with pytest.raises(ValueError, match="starts = 3"):
        nb.run({"mine": interrupted}, NAMES[:2], **options | {"starts": 4})
    run = nb.run({"mine": interrupted}, NAMES[:2], **options)["mine"]
    assert next(calls) == 7
    assert [row.values for row in run] == [row.values for row in sweep("pbun")][:6]
    assert main(["compare", str(path), str(path), "--explain", "CB3 #2"]) == 0
    assert main(["report", str(path), str(path), "-o", str(tmp_path / "report.html")]) == 0
    assert "No worse: 1 times the evaluations" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("form", ["text", "markdown", "csv", "json"])
def test_the_command(form, tmp_path, capsys):
    nb.save_runs({name: sweep(name) for name in ("pbun", "auto")}, tmp_path / "runs.json")
    pbun, auto = (f"{tmp_path / 'runs.json'}#{name}" for name in ("pbun", "auto"))
    assert main(["compare", pbun, auto, "--mode", "quality", "--format", form]) == 0
    printed = capsys.readouterr()
    if form == "json":
        assert json.loads(printed.out, parse_constant=pytest.fail)["verdict"] == "better"
    else:
        assert "Better: " in printed.out + printed.err
    assert main(["compare", auto, pbun, "--mode", "quality"]) == 1


def test_the_pytest_helper_has_five_starts(tmp_path):
    path, check = tmp_path / "baseline.json", nb.testing.assert_no_regression
    check(pbun(), path, NAMES[:6], mode="quality", update=True)
    assert [len(run) for run in nb.load_runs(path).values()] == [30]
    check(SOLVERS["tighter"], path, mode="quality")
    with pytest.raises(AssertionError, match="Lost: Shor"):
        check(gives_up_on_shor, path, mode="quality")


@pytest.mark.parametrize("file", ["run-v1.json", "run-v2.json", "run-v3.json"])
@pytest.mark.parametrize("mode", ["same", "quality"])
def test_every_version_serves_as_a_baseline(file, mode):
    old = nb.load_runs(DATA / file)["pbun"]
    problems = [row.problem.rebuild() for row in old if not row.problem.start]
    runs = nb.run({"pbun": "pbun", "idle": pbun(maxfev=2)}, problems, starts=2, noise_runs=0)
    assert nb.compare(old, runs["pbun"], mode=mode).ok
    assert not nb.compare(old, runs["idle"], mode=mode).ok


def test_the_default_mode_sees_two_algorithms_and_fits_a_terminal():
    runs = nb.run({"pbun": "pbun", "auto": "auto", "crashes": crashes}, [*NAMES, "mifflin1"])
    comparison = nb.compare(runs["pbun"], runs["auto"])
    assert "two different algorithms" in comparison.notes[0]
    assert 'mode="quality"' in comparison.notes[0]
    rows = {row.problem: row for row in comparison}
    assert (rows["HS78"].summary, rows["HS78"].regression) == ("the baseline ran off", False)
    assert all(row.verdict != "within rounding" for row in comparison)
    for new in ("auto", "crashes"):
        assert max(map(len, str(nb.compare(runs["pbun"], runs[new])).splitlines())) <= 100
    assert not any(
        "algorithms" in note for note in nb.compare(sweep("pbun"), sweep("tighter")).notes
    )


@pytest.mark.parametrize(
    ("old", "new", "verdict", "summary"),
    [
        ({"status": 0}, {"status": 8}, "worse", "status 0 became 8"),
        ({"iterm": 4}, {"iterm": -10}, "worse", "status 4 became -10"),
        (
            {"status": 0, "success": True},
            {"status": 2, "success": False},
            "worse",
            "status 0 became 2",
        ),
        ({"success": True}, {"success": False}, "worse", "success became failure"),
        ({"iterm": 4}, {"iterm": 2}, "different", "status 4 became 2"),
        ({"status": 8}, {"status": 0}, "different", "status 8 became 0"),
        ({"status": 4}, {}, "identical", ""),
    ],
)
def test_a_changed_status_is_seen(old, new, verdict, summary):
    def saying(words):
        return lambda fun, x0: {"x": nb.pbun(fun, x0).x, **words}

    runs = nb.run({"old": saying(old), "new": saying(new)}, ["cb2"], noise_runs=0)
    (row,) = nb.compare(runs["old"], runs["new"])
    assert (row.verdict, row.summary, row.regression) == (verdict, summary, verdict == "worse")
