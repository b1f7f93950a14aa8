"""Sweeps among threads, workers and signals."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import nsbundle as nb

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc"),
]

SLOW = """
import os, pathlib, time

def solver(fun, x0):
    fun(x0)
    if x0.size > 2:
        pathlib.Path(f"{os.getpid()}.pid").touch()
        pathlib.Path(f"{os.getppid()}.pid").touch()
        time.sleep(600)
"""

AFTER_CLARABEL = """
import clarabel, numpy as np, nsbundle as nb
from scipy import sparse

def solve_a_program():
    a = sparse.csc_matrix(np.random.default_rng(0).normal(size=(400, 300)))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, 2
    settings.direct_solve_method, settings.max_threads = "faer", 2
    cones = [clarabel.NonnegativeConeT(400)]
    curvature = sparse.eye(300).tocsc()
    clarabel.DefaultSolver(curvature, np.ones(300), a, np.ones(400), cones, settings).solve()

solve_a_program()
solver = lambda fun, x0: (solve_a_program(), fun(x0)[0])[1]
print(nb.run({"s": solver}, ["cb2"], timeout=20, noise_runs=0)["s"].rows[0].failure)
"""


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_sweep_leaves_its_rows_and_no_workers(tmp_path, stop):
    (tmp_path / "slow.py").write_text(SLOW)
    chosen = [f"--problem={name}" for name in ("cb2", "cb3", "shor", "maxquad")]
    command = [sys.executable, "-m", "nsbundle", "run", "slow:solver", *chosen, "--jobs=2"]
    file = tmp_path / "run.json"
    with subprocess.Popen([*command, "-o", file], cwd=tmp_path, start_new_session=True) as sweep:
        try:
            wait_for(lambda: len([*tmp_path.glob("*.pid")]) == 4)
            wait_for(lambda: file.exists() and file.read_text().count('"row"') == 2)
            sweep.send_signal(stop)
            wait_for(lambda: not any(is_running(path.stem) for path in tmp_path.glob("*.pid")))
        finally:
            os.killpg(sweep.pid, signal.SIGKILL)
    with file.open("a") as half_written:
        half_written.write('{"run": "slow:solver", "row": {"prob')
    (run,) = nb.load_runs(file).values()
    assert ({row.problem.name for row in run}, run.complete) == ({"CB2", "CB3"}, False)


def test_a_timeout_works_after_a_native_library_has_started_threads():
    assert subprocess.check_output([sys.executable, "-c", AFTER_CLARABEL], text=True) == "None\n"
