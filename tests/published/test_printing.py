import contextlib
import io
import re

import pytest

import nsbundle as nb
from nsbundle.driver.printing import fortran_d

# NIT, NFV and F of PNEW on Maxquad, in section 3.3 of the manual.
MANUAL = [
    (0, 1, "0.00000000D+00"),
    (1, 3, "0.53370664D+04"),
    (2, 4, "0.66499712D+02"),
    (3, 5, "0.33934270D+02"),
    (4, 6, "0.12040341D+01"),
    (5, 7, "0.51324695D+00"),
    (6, 8, "-0.76915236D+00"),
    (7, 9, "-0.83859100D+00"),
    (8, 10, "-0.84140726D+00"),
    (9, 11, "-0.84140726D+00"),
    (10, 12, "-0.84140726D+00"),
    (11, 13, "-0.84140726D+00"),
    (12, 14, "-0.84140833D+00"),
]


def maxquad_printout(iprnt):
    problem = nb.problems.get("maxquad")
    with contextlib.redirect_stdout(io.StringIO()) as output:
        nb.classic.pnewu(
            problem.fun,
            problem.x0,
            hes=problem.hess,
            ipar=[2, 4, 0, 0, 0, 0, iprnt],
            rpar=[0] * 7 + [0.01],
        )
    return output.getvalue().splitlines()


def test_the_manuals_printout_line_by_line():
    expected = [f" NIT={nit:5}  NFV={nfv:5}  NFG={nfv:5}  F ={f:>15}" for nit, nfv, f in MANUAL]
    lines = maxquad_printout(-2)
    assert [re.sub("  G =.{11}", "", line) for line in lines[:-2]] == [
        " ENTRY TO PNEW :",
        *expected,
        " EXIT FROM PNEW :",
        expected[-1] + "  ITERM=  4",
    ]
    assert lines[1].endswith("G = 0.1000D+61")
    assert lines[-2].startswith(" X = -0.1262566D+00 -0.3437830D-01")
    assert lines[-1].startswith("     -0.2783995D+00  0.7421866D-01")


@pytest.mark.parametrize(("iprnt", "lines"), [(0, 0), (1, 1), (-1, 4), (2, 16), (-2, 18)])
def test_print_levels(iprnt, lines):
    assert len(maxquad_printout(iprnt)) == lines


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, " 0.0000D+00"),
        (-0.99996, "-0.1000D+01"),
        (1.5e-120, " 0.1500-119"),
        (float("nan"), "        NaN"),
        (float("-inf"), "  -Infinity"),
    ],
)
def test_d_format(value, text):
    assert fortran_d(value, 11, 4) == text
