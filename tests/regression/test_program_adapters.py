"""The solvers in examples/programs."""

import math
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import nsbundle as nb

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="it needs POSIX")]

EXAMPLES = Path(__file__).parents[2] / "examples" / "programs"
COMPILERS = {".c": ["cc", "-ffp-contract=off"], ".f90": ["gfortran"]}
INTERPRETERS = {".jl": ["julia"], ".m": ["octave-cli", "--quiet", "--norc", "--no-history"]}


def as_program(source, folder):
    tool = (COMPILERS | INTERPRETERS)[source.suffix]
    if shutil.which(tool[0]) is None:
        pytest.skip(f"it needs {tool[0]}")
    if source.suffix in INTERPRETERS:
        return nb.Program([*tool, source])
    subprocess.run([*tool, source, "-o", folder / "solver", "-lm"], check=True)
    return nb.Program(folder / "solver")


def twin(fun, x):
    """solver.c without its bounds, operation for operation."""
    best, lowest, step = x, math.inf, 1.0
    for _ in range(200):
        f, g = fun(x)
        if f < lowest:
            best, lowest = x, f
        squares = np.cumsum(g * g)[-1]
        if not 0 < squares < math.inf:
            break
        x = x - step * g / math.sqrt(squares)
        step *= 0.95
    return best


def sweep(solver, problems, **settings):
    return nb.run({"solver": solver}, problems, **settings)["solver"]


def test_c_is_identical_to_its_twin(tmp_path):
    in_c = sweep(as_program(EXAMPLES / "solver.c", tmp_path), "test19", noise_runs=0)
    comparison = nb.compare(sweep(twin, "test19", noise_runs=0), in_c)
    assert {row.verdict for row in comparison.rows} == {"identical"}


def test_a_slip_in_the_c_is_caught(tmp_path):
    problems, baseline = ["cb2", "shor"], tmp_path / "baseline.json"
    sound = as_program(EXAMPLES / "solver.c", tmp_path)
    nb.testing.assert_no_regression(sound, baseline, problems, update=True)
    nb.testing.assert_no_regression(twin, baseline)
    source = (EXAMPLES / "solver.c").read_text()
    slipped = tmp_path / "slipped.c"
    slipped.write_text(source.replace("i = 0; i < n; i++) x[i] -=", "i = 1; i < n; i++) x[i] -="))
    with pytest.raises(AssertionError, match="worse"):
        nb.testing.assert_no_regression(as_program(slipped, tmp_path), baseline)


@pytest.mark.parametrize("name", ["solver.c", "solver.f90", "solver.jl", "solver.m"])
def test_an_adapter_completes_a_sweep(name, tmp_path):
    program = as_program(EXAMPLES / name, tmp_path)
    cb2 = nb.problems.get("cb2")
    boxed = nb.problems.Problem("boxed", cb2.fun, [3, 3], bounds=[(2, None), (None, 4)])
    free, bounded = sweep(program, [cb2, boxed], noise_runs=1)
    assert (free.failure, free.status, free.spread.nfevs) == (None, 0, (200,))
    assert free.fun == pytest.approx(cb2.f_best, abs=1e-3)
    assert (bounded.failure, bounded.x[0]) == (None, 2)
    (cut_short,) = sweep(program, [cb2], budget=7, noise_runs=0)
    assert (cut_short.failure, cut_short.out_of_budget, cut_short.nfev) == (None, True, 7)
