import csv
import json
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version

import pytest

from nsbundle.cli import main
from nsbundle.regression.published import reproduction
from nsbundle.regression.published.tables import SOURCES


def test_reproduce_shows_the_manuals_tables(capsys):
    assert main(["reproduce"]) == 0
    output = capsys.readouterr().out
    assert output.count("Maxquad") == 2
    assert "v718-pbunu" in output
    assert "v718-pnewu" in output


def test_formats(capsys):
    def output(form):
        assert main(["reproduce", "toms811-pbunl", "toms811-pnewl", "--format", form]) == 0
        return capsys.readouterr().out

    rows = list(csv.DictReader(output("csv").splitlines()))
    assert len(rows) == 20
    assert (rows[0]["problem"], rows[0]["computed_nfv"], rows[0]["verdict"]) == (
        "MAD1",
        "11",
        "exact",
    )
    assert json.loads(output("json"))[1]["rows"][1]["marks"] == ["erratum"]
    assert "| MAD1 | 2 | 10 | 11 |" in output("markdown")


def test_all_ends_with_a_line_for_each_table(capsys):
    assert main(["reproduce", "--all"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[-len(SOURCES) :]] == list(SOURCES)
    assert main(["reproduce", "--list"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(SOURCES)


def test_a_changed_stable_row_fails(capsys, monkeypatch):
    rows = reproduction.read_table("toms811-pbunl")
    rows[0] = replace(rows[0], ipar=(2,))
    monkeypatch.setattr(reproduction, "read_table", lambda name: rows)
    assert main(["reproduce", "toms811-pbunl"]) == 1
    assert "REGRESSION: MAD1 should give NIT 10" in capsys.readouterr().out


def test_problems_and_solve(capsys):
    assert main(["problems", "test22"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 16
    assert main(["solve", "test22:8", "--method", "pnew"]) == 0
    assert "fun: 24.3062" in capsys.readouterr().out
    assert main(["solve", "maxquad", "--method", "pbun", "--option", "maxiter=2"]) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["reproduce", "v719"], "the tables are v718-pbunu"),
        (["solve", "maxqad", "--method", "pbun"], "Did you mean"),
        (["solve", "cb2", "--method", "pbun", "--option", "eta=1"], "distance_weight"),
        (["solve", "cb2", "--method", "pbun", "--option", "gtol"], "NAME=VALUE"),
    ],
)
def test_bad_input_is_one_line(arguments, message, capsys):
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_as_a_module():
    command = [sys.executable, "-m", "nsbundle", "--version"]
    assert subprocess.check_output(command, text=True).split() == ["nsbundle", version("nsbundle")]
