"""Sweeps among threads, workers and signals."""

import contextlib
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
import ctypes, os, pathlib

def solver(fun, x0):
    fun(x0)
    if x0.size > 2:
        pathlib.Path(f"{os.getpid()}.pid").touch()
        pathlib.Path(f"{os.getppid()}.pid").touch()
        ctypes.PyDLL(None).sleep(600)  # It holds the GIL, as much compiled code does.
"""

WITH_TWO_JOBS = ["-m", "nsbundle", "run", "slow:solver", "--jobs=2", "--output=run.json"]
WITH_TWO_JOBS += [f"--problem={name}" for name in ("cb2", "cb3", "shor", "maxquad", "maxq")]
WITH_TWO_JOBS += ["--noise-runs=0"]

ON_OWN_POOL = """
import concurrent.futures, nsbundle as nb, slow

with concurrent.futures.ProcessPoolExecutor(2) as pool:
    problems = ["cb2", "cb3", "shor", "maxquad", "maxq"]
    nb.run(slow.solver, problems, noise_runs=0, executor=pool, path="run.json")
"""

AFTER_CLARABEL = """
import clarabel, concurrent.futures, numpy as np, nsbundle as nb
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
total = nb.Sum([lambda x: (0, 0 * x)], concurrent.futures.ThreadPoolExecutor())
total([0.0])
solver = lambda fun, x0: (solve_a_program(), total(x0), fun(x0)[0])[2]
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


@contextlib.contextmanager
def stuck_sweep(folder, *arguments):
    """It has finished two rows and is stuck in two more. On leaving, its processes must end."""
    (folder / "slow.py").write_text(SLOW)
    file = folder / "run.json"
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        start_new_session=True,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A shell may ignore it.
    ) as sweep:
        try:
            wait_for(lambda: len([*folder.glob("*.pid")]) == 4)
            wait_for(lambda: file.exists() and file.read_text().count('"row"') == 2)
            yield sweep
            wait_for(lambda: not any(is_running(path.stem) for path in folder.glob("*.pid")))
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(sweep.pid, signal.SIGKILL)
    assert len([*folder.glob("*.pid")]) == 4  # No other solve has started.


def assert_two_rows_are_kept(folder):
    (run,) = nb.load_runs(folder / "run.json").values()
    assert ({row.problem.name for row in run}, run.complete) == ({"CB2", "CB3"}, False)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_sweep_leaves_its_rows_and_no_workers(tmp_path, stop):
    with stuck_sweep(tmp_path, *WITH_TWO_JOBS) as sweep:
        sweep.send_signal(stop)
    with (tmp_path / "run.json").open("a") as half_written:
        half_written.write('{"run": "slow:solver", "row": {"prob')
    assert_two_rows_are_kept(tmp_path)


@pytest.mark.parametrize("send", ["kill", "killpg"])
def test_ctrl_c_ends_the_command_without_waiting_for_a_solve(tmp_path, send):
    with stuck_sweep(tmp_path, *WITH_TWO_JOBS) as sweep:
        getattr(os, send)(sweep.pid, signal.SIGINT)
        assert sweep.communicate(timeout=60)[1] == "nsbundle: interrupted\n"
        assert sweep.returncode == 130
    assert_two_rows_are_kept(tmp_path)


def test_ctrl_c_leaves_no_solve_queued_in_the_users_pool(tmp_path):
    with stuck_sweep(tmp_path, "-c", ON_OWN_POOL) as sweep:
        os.killpg(sweep.pid, signal.SIGINT)
        assert sweep.communicate(timeout=60)[1].endswith("KeyboardInterrupt\n")
    assert_two_rows_are_kept(tmp_path)


def test_a_timeout_works_after_a_native_library_has_started_threads():
    assert subprocess.check_output([sys.executable, "-c", AFTER_CLARABEL], text=True) == "None\n"
