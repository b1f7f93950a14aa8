"""Run files, printouts and spreadsheets."""

import json
import math
from pathlib import Path

import pytest

import nsbundle as nb
from nsbundle.cli import main
from nsbundle.regression.results.sources import read_run

STORED = Path(__file__).parents[1] / "data" / "run-v1.json"
FIRST_RELEASE = STORED.with_name("baseline-0.1.0.json")
CLEAN = "problem,nit,nfv,f\nCB2,31,33,1.9522245\nTR48,1200,1909,-638565.25\n"


def figures(tmp_path, content):
    path = tmp_path / "results.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [(row.problem.name, row.nit, row.nfev, row.fun) for row in read_run(path)]


def holds(new, old):
    """Whether all of the old data is in the new."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return all(holds(*pair) for pair in zip(new, old, strict=True))
    return new == old


def test_version_1_opens_whole(tmp_path):
    runs = nb.load_runs(STORED)
    assert (runs["pbun"].rows[0].problem.name, runs["pbun"].rows[0].nfev) == ("LQ", 12)
    assert runs["broken"].rows[0].failure == "ZeroDivisionError: division by zero"
    nb.save_runs(runs, tmp_path / "again.json")
    again, stored = (json.loads(file.read_text()) for file in (tmp_path / "again.json", STORED))
    assert holds(again["runs"], stored["runs"])


@pytest.mark.parametrize("version", [2, 3])
def test_each_later_version_opens_whole(version, tmp_path):
    stored = STORED.with_name(f"run-v{version}.json")
    nb.save_runs(nb.load_runs(stored), tmp_path / "again.json")
    again, old = (json.loads(file.read_text()) for file in (tmp_path / "again.json", stored))
    assert old["version"] == version
    assert holds(again["runs"], old["runs"])


def test_floats_are_exact_and_the_json_is_strict(tmp_path):
    values = [0.1 + 0.2, 5e-324, math.inf, -math.inf, math.nan]
    problem = nb.problems.Problem("odd", lambda x: (values[int(x[0])], x), [0.0])
    path = tmp_path / "run.json"
    nb.run({"s": lambda fun, x0: [fun([k]) for k in range(5)][1][0]}, problem, path=path)
    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert repr(nb.load_runs(path)["s"].rows[0].values) == repr(tuple(values))
    assert [file.name for file in tmp_path.iterdir()] == ["run.json"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 99', "upgrade nsbundle"),
        ('"nfev": 12', '"nfev": "12"', r"rows\[0\].nfev should be int"),
        ('"nfev": 12,', "", "lacks 'nfev'"),
        ("]}\n]}", "", r"line \d+"),
    ],
)
def test_a_damaged_run_file_names_the_fault(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        figures(tmp_path, STORED.read_text().replace(old, new))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        CLEAN.upper().replace(",", " , ").replace("\n", "\n\n"),
        "Résultats, 2001\n,,,\n".encode("cp1252") + CLEAN.encode(),
        CLEAN.replace("1909", '"1,909"').replace("-638565.25", "-.63856525D+06"),
    ],
)
def test_spreadsheets_as_people_save_them(tmp_path, content):
    assert figures(tmp_path, content) == [
        ("CB2", 31, 33, 1.9522245),
        ("TR48", 1200, 1909, -638565.25),
    ]


@pytest.mark.parametrize(
    "line",
    [
        " NIT=   42  NFV=   45  NFG=   45  F=  .38117068D-06  G=  .1135D-02  ITERM=  2",
        "NIT= 42 NFV= 45 NFG= 45 F= 0.38117068E-06 G= 0.1135E-02 ITERM= 2",
        "nit = 42, nfv = 45, f = 3.8117068d-7",
    ],
)
def test_printouts(tmp_path, line):
    assert figures(tmp_path, f"PBUN\n\n{line}\n") == [(None, 42, 45, 3.8117068e-7)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("33", "many"), "line 2: nfv must be a whole number"),
        (CLEAN.replace(".", ","), "line 2: more cells"),
        (CLEAN.replace("TR48", "CB2"), "line 3: 'CB2' appears twice"),
        ("\nNIT= 1 NFV= ***** F= 1.0", "line 2: NFV= needs a whole number"),
        ("", "no line of it is a CSV header"),
        (b"PK\3\4\0\0\0\0", "not a text file"),
    ],
)
def test_errors_name_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        figures(tmp_path, content)


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(ValueError, match="limit of 20 MB"):
        read_run(tmp_path / "huge.csv")


def test_a_spreadsheet_against_a_run(tmp_path):
    (tmp_path / "theirs.csv").write_text("problem,nfv,f\ncb2,33,1.9522245\nlq,99,-1.4\n")
    comparison = nb.compare(nb.run("pbun", ["lq", "cb2"]), tmp_path / "theirs.csv")
    assert [row.verdict for row in comparison] == ["worse", "identical"]


@pytest.mark.parametrize(
    "header",
    [
        'problem,"time, s",nit,nfv,f',
        'problem,"time\n(s)",nit,nfv,f',
        "Problem,time,Iterations,Evals,Objective",
        "name,value,n_iter,nfev,f",
        "instance,time,iters,f_evals,fval",
    ],
)
def test_headers_as_people_write_them(tmp_path, header):
    assert figures(tmp_path, f"{header}\nCB2,7,31,33,1.9522245\n") == [("CB2", 31, 33, 1.9522245)]


def test_a_missing_cell_is_a_failed_row_and_notes_are_not_dropped(tmp_path, capsys):
    old, new = tmp_path / "old.json", tmp_path / "new.csv"
    nb.run("pbun", ["cb2", "lq", "dem"], path=old)
    new.write_text("problem,nit,nfv,f\ncb2,NA,33,1.9522245\nlq,3,12,NA\ndem,,,\nmine,1,2,3\n")
    assert [row.verdict for row in nb.compare(old, new)] == ["identical", "failed", "failed"]
    assert main(["compare", str(old), str(new), "--format", "csv"]) == 1
    assert "Only in new: mine." in capsys.readouterr().err


def test_a_file_of_the_first_release_still_serves_as_a_baseline():
    nb.testing.assert_no_regression("pbun", FIRST_RELEASE)
    new = nb.run("pbun", [row.problem.rebuild() for row in read_run(FIRST_RELEASE)], noise_runs=0)
    assert {row.verdict for row in nb.compare(FIRST_RELEASE, new)} == {"identical"}
    with pytest.raises(AssertionError, match=r"Shor +worse"):
        nb.testing.assert_no_regression(
            lambda fun, x0: nb.pbun(fun, x0, maxfev=20, check=False), FIRST_RELEASE
        )
