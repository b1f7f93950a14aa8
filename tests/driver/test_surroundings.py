"""What a solve does to its process: signals, output, files and imports."""

import contextlib
import io
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import every_method, l1, minimize

import nsbundle as nb


def run_python(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


@every_method
def test_ctrl_c_ends_a_solve_before_its_next_evaluation(method):
    problem, calls = nb.problems.get("maxquad"), []

    def fun(x):
        calls.append(x)
        if len(calls) == 5:
            signal.raise_signal(signal.SIGINT)
        return problem.fun(x)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            minimize(fun, problem.x0, method=method)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(calls) == 5


@every_method
def test_output_is_captured_and_by_default_there_is_none(method, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    minimize(l1, [3.0, -2.0], method=method)
    with contextlib.redirect_stdout(io.StringIO()) as output:
        print("before")
        result = minimize(l1, [3.0, -2.0], method=method, verbose=True)
        print("after")
    first, *lines, last = output.getvalue().splitlines()
    assert (first, last) == ("before", "after")
    assert len(lines) >= result.nit
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


@every_method
def test_a_problem_too_large_is_refused_before_any_evaluation(method):
    options = {"bundle_size": 10**8, "maxfev": 10**9, "maxiter": 10**9}
    with pytest.raises(MemoryError, match=r"needs [\d,.]+ GB.*bundle_size"):
        minimize(pytest.fail, np.ones(70_000), method=method, **options)


def test_a_broken_extension_says_what_to_do():
    error = run_python(
        "import sys; sys.modules['nsbundle.compiled._problems'] = None; import nsbundle"
    )
    assert "None in sys.modules" in error.stderr
    assert "Install the package again" in error.stderr


@pytest.mark.parametrize(
    ("module", "call", "extra"),
    [
        ("clarabel", "nb.minimize(fun, [1], method='feasible-newton')", "conic"),
        ("highspy", "nb.minimize(fun, [1], method='level', bounds=(0, 2))", "lp"),
        ("highspy", "nb.BendersPart([1], [[1]], 0, 1, linking=[[1]])", "lp"),
        ("matplotlib.figure", "nb.plots.data_profile(nb.run('pbun', ['lq']))", "plot"),
    ],
)
def test_a_missing_extra_is_named(module, call, extra):
    script = f"import sys, nsbundle as nb; sys.modules['{module}'] = None; fun = print; {call}"
    assert run_python(script).stderr.endswith(f"install nsbundle[{extra}]\n")
