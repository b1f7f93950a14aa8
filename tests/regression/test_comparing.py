"""Verdicts, the pytest helper, the pictures and the commands."""

import base64
import csv
import json
import re

import numpy as np
import pytest
from helpers import l1

import nsbundle as nb
from nsbundle.cli import main

pytestmark = pytest.mark.slow

SMALL = ["rosenbrock", "shor", "maxquad"]
UNLIMITED = {"maxiter": 5000, "maxfev": 5000, "check": False}


@pytest.fixture(scope="module")
def baseline():
    return nb.run("pbun", "test19")["pbun"]


def changed(fun, x0):
    return nb.pbun(fun, x0, distance_weight=0.26, **UNLIMITED)


def sweep(solver, problems="test19"):
    return nb.run({"new": solver}, problems, noise_runs=0)["new"]


def test_a_changed_constant_is_caught_where_it_first_shows(baseline):
    candidate = sweep(changed)
    comparison = nb.compare(baseline, candidate)
    assert not comparison.ok
    for row, old, new in zip(comparison, baseline, candidate, strict=True):
        if row.regression:
            k = row.first_divergence
            assert f"parts at evaluation {k}" in row.reason
            assert old.values[: k - 1] == pytest.approx(new.values[: k - 1], rel=1e-5, abs=1e-5)
            assert old.signatures[k - 1 : k] != new.signatures[k - 1 : k]


@pytest.mark.parametrize("seed", range(101, 106))
def test_last_bit_noise_passes(baseline, seed):
    random = np.random.default_rng(seed)

    def jiggle(a):
        return a * (1 + np.finfo(float).eps * random.uniform(-1, 1, np.shape(a)))

    noisy = sweep(lambda fun, x0: nb.pbun(lambda x: tuple(map(jiggle, fun(x))), x0, **UNLIMITED))
    verdicts = {row.verdict for row in nb.compare(baseline, noisy)}
    assert verdicts - {"identical", "undecided"} == {"within rounding"}


def test_verdicts():
    def rough(fun, x0):
        return nb.pbun(fun, x0, maxfev=10, check=False)

    runs = nb.run({"pbun": "pbun", "rough": rough, "broken": lambda fun, x0: 1 / 0}, ["shor"])

    def judged(old, new):
        comparison = nb.compare(runs[old], runs[new])
        return comparison.rows[0].verdict, comparison.ok

    assert judged("pbun", "pbun") == ("identical", True)
    assert judged("pbun", "rough") == ("worse", False)
    assert judged("rough", "pbun") == ("better", True)
    assert judged("pbun", "broken") == ("failed", False)
    assert judged("broken", "broken") == ("failed", True)


def test_a_problem_that_dropped_out_is_a_regression():
    comparison = nb.compare(sweep("pbun", SMALL), sweep("pbun", SMALL[:2]))
    assert [(row.problem, row.reason) for row in comparison.regressions] == [("Maxquad", "not run")]


def test_against_a_published_table():
    def as_in_the_table(fun, x0):
        return nb.classic.pbunu(fun, x0, ipar=[2], rpar=[0] * 7 + [0.25, 1e3])

    (row,) = nb.compare("v718-pbunu", sweep(as_in_the_table, ["rosenbrock"]))
    assert row.verdict == "identical"


def test_assert_no_regression(tmp_path, monkeypatch):
    path = tmp_path / "baseline.json"
    with pytest.raises(AssertionError, match="NSBUNDLE_UPDATE_BASELINE=1"):
        nb.testing.assert_no_regression("pbun", path)
    with monkeypatch.context() as patch:
        patch.setenv("NSBUNDLE_UPDATE_BASELINE", "1")
        nb.testing.assert_no_regression("pbun", path, SMALL)
    nb.testing.assert_no_regression(lambda fun, x0: nb.pbun(fun, x0), path)
    with pytest.raises(AssertionError, match=r"Shor +worse +11"):
        nb.testing.assert_no_regression(lambda f, x: nb.pbun(f, x, maxfev=10, check=False), path)


def test_profiles_count_the_problems_solved():
    runs = nb.run({"pbun": "pbun", "idle": lambda fun, x0: fun(x0)[0]}, SMALL, noise_runs=0)
    for draw in (nb.plots.performance_profile, nb.plots.data_profile):
        assert [line.get_ydata()[-1] for line in draw(runs).axes[0].lines] == [1, 0]


def test_run_and_compare_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_code.py").write_text("def idle(fun, x0):\n    return fun(x0)[0]\n")
    chosen = ["--problem", "shor", "--problem", "cb2"]
    assert main(["run", "pbun", *chosen, "-o", "old.json"]) == 0
    assert main(["run", "my_code:idle", *chosen, "-o", "new.json"]) == 0
    assert main(["compare", "old.json", "old.json"]) == 0
    capsys.readouterr()
    assert main(["compare", "old.json", "new.json", "--format", "json"]) == 1
    assert [row["verdict"] for row in json.loads(capsys.readouterr().out)["rows"]] == ["worse"] * 2
    assert main(["compare", "old.json", "absent.json"]) == 2
    assert main(["run", "my_code:absent"]) == 2


def test_users_names_stay_text(tmp_path, capsys):
    name = "=<script>a|b</script> $\\bad$ 回归"
    file, page = str(tmp_path / "run.json"), tmp_path / "report.html"
    problems = [nb.problems.Problem(name, l1, [3.0, 0.0]), "cb2"]
    nb.run({name: "pbun", "other": "pvar"}, problems, noise_runs=1, path=file)

    assert main(["report", file, "-o", str(page)]) == 0
    html = page.read_text(encoding="utf-8")
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    pictures = [base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]*)', html)]
    assert not any("<script" in picture for picture in pictures)
    assert any("回归</text>" in picture for picture in pictures)
    assert set(re.findall(r'(?:src|href)="(\w+)', html)) == {"data"}

    def printed(form):
        capsys.readouterr()
        main(["compare", f"{file}#other", f"{file}#other", "--format", form])
        return capsys.readouterr().out

    assert r"&lt;script&gt;a\|b" in printed("markdown")
    assert next(csv.DictReader(printed("csv").splitlines()))["problem"] == "'" + name
