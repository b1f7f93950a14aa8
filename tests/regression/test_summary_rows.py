"""Rows such as "Total" in a spreadsheet."""

import pytest

import nsbundle as nb
from nsbundle.regression.results.runs import Run
from nsbundle.regression.results.spreadsheets import is_summary, read_spreadsheet, without_summaries

PROBLEMS = "no,problem,nfv,f\n1,CB2,33,1.9522245\n2,LQ,9,-1.414\n"


def sheet(text):
    return Run("theirs", tuple(read_spreadsheet(text, "theirs.csv")))


@pytest.mark.parametrize(
    "name",
    ["TOTAL:", "Grand total", "Sum", "Σ", "∑", "Avg.", "**Mean**", "Geo. mean", "Total (2 runs)"],
)
def test_names_of_summaries(name):
    assert is_summary(name)


@pytest.mark.parametrize("name", ["", "Total variation", "Sum of squares", "Max1", "Maxq", "Time"])
def test_names_of_problems(name):
    assert not is_summary(name)


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        (",Total,42,", "Total"),
        ("Total,,42,0.5", "Total"),
        (",Mean,21.5,#DIV/0!", "Mean"),
        (",Total,=SUM(C2:C3),2 of 2,solved", "Total"),
        (",Subtotal,33,\n,Subtotal,9,", "Subtotal, Subtotal"),
    ],
)
def test_a_summary_is_skipped_even_if_the_other_sheet_has_it(lines, names):
    run = sheet(PROBLEMS + lines)
    note = f"Skipped in theirs, as a summary: {names}."
    assert without_summaries(run, run) == (sheet(PROBLEMS), [note])


def test_a_summary_does_not_decide_the_decimal_mark():
    run = sheet("problem;nfv;f\nCB2;33;1,952\nMean;33;1.95")
    assert run.rows[0].fun == 1.952


def test_a_problem_may_have_the_name_of_a_summary():
    problem = nb.problems.Problem("sum", lambda x: (x @ x, 2 * x), [1.0])
    ours = nb.run("pbun", [problem], noise_runs=0)["pbun"]
    theirs = sheet(PROBLEMS + "3,Sum,5,0.25")
    assert without_summaries(theirs, ours) == (theirs, [])
    assert without_summaries(ours, theirs) == (ours, [])
    assert theirs.rows[2].fun == 0.25
