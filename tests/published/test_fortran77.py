"""Fixed-form programs, compiled against the installed library."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import classic_constraints

import nsbundle as nb
from nsbundle.regression.published.tables import read_table

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")

    def build(name, *options):
        command = [sys.executable, "-m", "nsbundle", "link-flags", *options]
        flags = subprocess.check_output(command, text=True).split()
        program = folder / (name + "".join(options))
        source = Path(__file__).parents[1] / "programs" / f"{name}.f"
        subprocess.run(
            [os.environ.get("FC", "gfortran"), source, *flags, "-o", program], check=True
        )
        return lambda text="": subprocess.run(
            program, input=text, capture_output=True, text=True, check=True, env={}
        )

    return build


@pytest.fixture(scope="module")
def any_routine(build):
    return build("any_routine")


@pytest.mark.parametrize("linking", [[], ["--static"]], ids=["shared", "static"])
@pytest.mark.parametrize("method", ["pbun", "pnew"])
def test_the_manuals_programs_print_what_python_prints(build, method, linking, capsys):
    for row in read_table(f"v718-{method}u"):
        problem = nb.problems.get(row.suite, row.number, n=row.n, as_published=True)
        ipar = [*row.ipar, *[0] * (6 - len(row.ipar)), 1]
        hes = {"hes": problem.hess} if method == "pnew" else {}
        getattr(nb.classic, method + "u")(problem.fun, problem.x0, ipar=ipar, rpar=row.rpar, **hes)
    printed = build(f"manual_{method}", *linking)().stdout
    assert printed == capsys.readouterr().out
    assert printed.count("ITERM=") == 21


@pytest.mark.parametrize(
    ("variant", "suite", "number"),
    [
        *(("u", "test06", number) for number in (6, 8, 17, 21)),
        ("s", "test22", 10),
        ("s", "test06", 1),
        *(("l", "test22", number) for number in (2, 5, 6, 12, 15)),
    ],
)
@pytest.mark.parametrize(
    ("method", "ihes", "first"),
    [("pbun", 0, 2), ("pnew", 0, 0), ("pnew", 1, 2), ("pvar", 0, 0), ("pvar", 0, 1)],
)
def test_results_are_those_of_python_bit_for_bit(
    any_routine, method, ihes, first, variant, suite, number, capsys
):
    problem = nb.problems.get(suite, number, as_published=True)
    keywords = classic_constraints(problem) | ({"hes": problem.hess} if ihes else {})
    out = getattr(nb.classic, method + variant)(
        problem.fun, problem.x0, ipar=[first, 0, 0, 0, 40, 0, -2], **keywords
    )
    printout = capsys.readouterr().out.splitlines()
    counts = out.ndecf, out.nres, out.nred, out.nrem, out.nadd, out.nit, out.nfv, out.nfg, out.nfh

    general = [method] if variant == "l" else []
    for routine in [method + variant, *general]:
        lines = any_routine(f"{routine} {suite[4:]} {number} {ihes} {first}").stdout.splitlines()
        values, integers, rpar, _, cf = ([*map(float, line.split())] for line in lines[-5:])
        assert lines[:-5] == printout
        assert values == [out.f, out.gmax, *out.x]
        na = 0 if routine == "pvar" else out.na  # The release's routines leave it as it was.
        assert integers == [out.iterm, na, *out.ipar, *counts]
        assert rpar[: len(out.rpar)] == out.rpar
        for rows in problem.constraints:
            np.testing.assert_allclose(cf, rows.A @ out.x, atol=1e-9)


@pytest.fixture(scope="module", params=[(), ("--toms811", "--static")], ids=["manual", "release"])
def any_minimax(build, request):
    return build("any_minimax", *request.param)


@pytest.mark.parametrize("mes", [0, 4])
@pytest.mark.parametrize(
    ("variant", "suite", "number"),
    [("u", "test06", 1), ("u", "test06", 8), ("s", "test22", 10), ("l", "test22", 6)],
)
def test_pmin_gives_the_results_of_python(any_minimax, variant, suite, number, mes, capsys):
    problem = nb.problems.get(suite, number, as_published=True)
    out = getattr(nb.classic, "pmin" + variant)(
        problem.pieces,
        problem.x0,
        0 if problem.absolute else -1,
        ipar=[0, 0, 0, mes, 40, 0, -2],
        **classic_constraints(problem),
    )
    printout = capsys.readouterr().out.splitlines()
    counts = out.ndecf, out.nres, out.nred, out.nrem, out.nadd, out.nit, out.nfv, out.nfg, out.nfh
    for routine in ("pmin" + variant, "pmin"):
        *lines, reals, integers = any_minimax(
            f"{routine} {suite[4:]} {number} {mes}"
        ).stdout.splitlines()
        assert lines == printout
        assert [*map(float, reals.split())] == [out.f, out.gmax, *out.x, *out.af, *out.rpar]
        assert [*map(int, integers.split())] == [out.iterm, out.na, *out.ipar, *counts]


@pytest.mark.parametrize("linking", [[], ["--static"]], ids=["shared", "static"])
def test_a_program_for_the_release_gets_its_argument_lists_and_defaults(build, linking):
    lines = iter(build("release_caller", "--toms811", *linking)().stdout.splitlines())
    problem = nb.problems.get("maxquad")
    row = {"ic": [2], "cu": [-0.5], "cg": np.ones((1, 10))}
    for routine in (nb.classic.pbunl, nb.classic.pnewl, nb.classic.pbunl):
        out = routine(problem.fun, problem.x0, ipar=[0, 4, 0, 0, 1000, 2000], rpar=[1e-8], **row)
        assert [*map(float, next(lines).split())] == [out.f, *-out.x, *out.rpar]
        assert [*map(int, next(lines).split())] == [0, out.iterm, out.nit, out.nfv, *out.ipar]


def test_pvar_marks_its_working_set(any_routine):
    def codes(number):
        return any_routine(f"pvarl 22 {number} 0 1").stdout.splitlines()[-2].split()

    assert codes(1) == ["-1"]
    assert codes(2) == ["-2"]
    assert codes(6)[6::7] == ["-5", "-5"]


def test_a_program_with_no_routines_of_its_own(build):
    done = build("no_routines")()
    assert [line.split() for line in done.stdout.splitlines()] == [
        ["29", "1", "1000", "0"],
        ["30", "0", "5", "30"],
        ["30", "0", "5", "30"],
        ["50", "0", "5", "50"],
        ["-30"],
    ]
    assert "no FUNDER" in done.stderr
