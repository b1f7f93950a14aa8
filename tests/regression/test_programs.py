"""Programs as solvers, the sound and the broken. Most are a line of shell."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import l1

import nsbundle as nb
from nsbundle.cli import main
from nsbundle.problems import Problem
from nsbundle.regression.programs import patience

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")

READ = "read sizes || exit; read x; read lower; read upper"
ASK = "echo EVAL $x; read answer"
SOLVE = f"{READ}; {ASK}; echo DONE 0"
SPIN = "while :; do :; done"
SMALL = Problem("small", l1, [3.0, 4.0], hess=lambda x: np.array([1.0, 2.0, 3.0]))
LARGE = Problem("large", l1, np.full(20000, 1 / 3))


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(patience, "IDLE_SECONDS", 0.3)


def row_of(script, problem=SMALL, noise_runs=0, **settings):
    program = nb.Program(["sh", "-c", script])
    (row,) = nb.run({"it": program}, problem, noise_runs=noise_runs, **settings)["it"]
    return row


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def noted_processes():
    return Path("pids").read_text().split() if Path("pids").exists() else []


def has_ended(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True


def test_what_a_program_is_told():
    rows = nb.LinearConstraint([[1, 0.1]], ub=9)
    problem = replace(SMALL, bounds=[(0, None), (None, 5)], constraints=rows)
    script = "echo EVAL 2 1; echo HESS 2 1; head -n 7 > told; printf 'DONE -3 2 1'"
    row = row_of(script, problem)
    assert Path("told").read_text().splitlines() == [
        *("2 1", "3.0 4.0", "0.0 -inf", "inf 5.0", "-inf 9.0 1.0 0.1"),
        *("1.0 1.0 0.0", "1.0 2.0 2.0 3.0"),
    ]
    assert (row.failure, row.status, row.x, row.fun, row.nfev) == (None, -3, (2, 1), 1, 1)


def test_long_lines_pass_while_the_program_logs():
    row = row_of(f"seq 50000; seq 50000 >&2; {SOLVE}", LARGE)
    assert (row.failure, row.x) == (None, tuple(LARGE.x0))


@pytest.mark.parametrize(
    ("script", "starts"),
    [
        (f"while :; do {SOLVE}; done", 1),
        (SOLVE, 5),
        (f"{SOLVE}; read sizes; exit 3", 5),
        (f"{SOLVE}; echo DONE 0", 5),
        (f"{SOLVE}; while :; do {READ}; x='0 0'; {ASK}; echo DONE 0; done", 5),
    ],
    ids=["stays", "exits", "exits late", "says DONE twice", "keeps state"],
)
def test_reruns_do_not_depend_on_what_follows_done(script, starts):
    row = row_of(f"echo $$ >> pids; {script}", noise_runs=4)
    assert (row.failure, row.spread.nfevs) == (None, (1, 1, 1, 1))
    assert row.spread.funs == pytest.approx([5, 5, 5, 5])
    assert len(noted_processes()) == starts


@pytest.mark.parametrize("afterwards", ["exit", "continue", "sleep 600"])
def test_the_budget_ends_a_program(afterwards):
    row = row_of(f"echo $$ > pids; {READ}; while :; do {ASK} || {afterwards}; done", budget=3)
    assert (row.failure, row.out_of_budget, row.nfev) == (None, True, 3)
    assert has_ended(*noted_processes())


@pytest.mark.parametrize(
    ("fault", "failure"),
    [
        ("kill -SEGV $$", "crashed (Segmentation fault)"),
        ("printf 'DONE 0'; kill -KILL $$", "crashed (Killed)"),
        ("exit 3", "exited with status 3 before DONE: last words"),
        ("sleep 600 & exit 0", "exited with status 0 before DONE: last words"),
        ("echo EVAL one two", "EVAL needs numbers; got 'one'"),
        ("echo EVAL 1 2 3", "EVAL needs 2 numbers; got 3"),
        ("echo 'EVAL 999999999*1'", "EVAL needs 2 numbers; got 999999999"),
        ("echo DONE", "DONE needs 1 or 3 numbers; got 0"),
        ("echo DONE 0.5", "DONE needs a 32-bit integer as its status; got 0.5"),
        ("echo DONE 0 NaN 1", "reported f = nan for a point where f = nan"),
        ("while :; do echo HESS $x; read answer; done", "asked for more than 20 Hessians"),
    ],
)
def test_a_fault_is_a_failed_row_with_the_log(fault, failure):
    row = row_of(f"{READ}; echo last words >&2; {ASK}; {fault}", budget=10)
    assert (row.failure, row.nfev) == (failure, 1)
    assert "last words" in row.traceback


def test_a_crash_after_the_same_path_is_a_regression():
    nb.testing.assert_no_regression(nb.Program(["sh", "-c", SOLVE]), "old", SMALL, update=True)
    crashing = nb.Program(["sh", "-c", f"{READ}; {ASK}; echo last words; kill -ABRT $$"])
    with pytest.raises(AssertionError, match=r"(?s)crashed.*last words"):
        nb.testing.assert_no_regression(crashing, "old", SMALL)


@pytest.mark.parametrize("flood", ["yes chatter", "cat /dev/zero", "yes >&2", "cat /dev/zero >&2"])
def test_a_flood(flood):
    row = row_of(flood)
    assert row.failure.startswith("flooded its output")
    assert len(row.traceback) < 2100


def test_a_flood_of_requests_whose_answers_are_not_read():
    assert row_of("yes EVAL 0.123456789 1", budget=10**6).failure.startswith("flooded")


def test_what_cannot_be_started_or_asked():
    Path("text").touch()
    runs = nb.run([nb.Program("./absent"), nb.Program(Path("text"))], SMALL)
    assert [run.rows[0].failure for run in runs.values()] == [
        "cannot start ./absent: No such file or directory",
        "cannot start ./text: Permission denied",
    ]
    assert "no feasible point" in row_of("echo DONE 0").failure
    assert "no Hessian" in row_of("echo HESS 1 2", replace(SMALL, hess=None)).failure
    curved = replace(SMALL, constraints=nb.NonlinearConstraint(l1))
    assert "nonlinear constraints" in row_of(SOLVE, curved).failure


@pytest.mark.parametrize("command", ["", [], "'open", 3, ["solver", 3]])
def test_a_bad_command(command):
    with pytest.raises((TypeError, ValueError), match="command"):
        nb.Program(command)


@pytest.mark.usefixtures("impatient")
def test_a_deadlock_is_noticed_without_a_timeout():
    unflushed = row_of(f"({SOLVE}) | sed s/nothing//")  # sed holds back what it writes to a pipe.
    assert unflushed.failure.startswith("idle for 0.3 s: did it forget to flush?")
    assert "stopped reading" in row_of("sleep 600", LARGE).failure


@pytest.mark.usefixtures("impatient")
def test_a_busy_program_is_given_longer_and_a_timeout_is_the_only_limit(monkeypatch):
    monkeypatch.setattr(patience, "SECONDS_FOR_A_REQUEST", 0.7)
    assert row_of(f"({SPIN}) & wait").failure.startswith("no request for 0.7 s")
    assert row_of(f"sleep 0.9; {SOLVE}", timeout=60).failure is None


def test_a_timeout_keeps_the_log_and_ends_the_whole_family():
    child = "sh -c 'echo $$ >> pids; exec sleep 600'"
    family = f"{child} & timeout 600 {child} & setsid {child} &"
    row = row_of(f"echo thinking; {family} {SPIN}", timeout=1)
    assert row.failure == "timed out after 1 s"
    assert "thinking" in row.traceback
    assert len(noted_processes()) == 3
    wait_for(lambda: all(map(has_ended, noted_processes())))


def test_a_timeout_ends_a_brisk_exchange():
    row = row_of(f"{READ}; while :; do {ASK}; done", timeout=0.2, budget=10**9)
    assert row.failure == "timed out after 0.2 s"


@pytest.mark.slow
@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_sweep(ending, jobs):
    Path("solver.sh").write_text(f"{READ}; sleep 600 & echo $$ $! >> pids; {SPIN}")
    command = ["run", "--program", "sh solver.sh", "--problem", "cb2", "--jobs", jobs]
    with subprocess.Popen(
        [sys.executable, "-m", "nsbundle", *command], start_new_session=True
    ) as it:
        try:
            wait_for(noted_processes)
        finally:
            os.killpg(it.pid, ending)
    wait_for(lambda: all(map(has_ended, noted_processes())))


def test_threads_give_the_same_rows():
    program, problems = nb.Program(["sh", "-c", SOLVE]), ["cb2", "shor", "maxquad"]
    with ThreadPoolExecutor(3) as pool:
        assert nb.run(program, problems, noise_runs=2, executor=pool) == nb.run(
            program, problems, noise_runs=2
        )


@pytest.mark.parametrize("command", ["./solver.sh", "sh solver.sh"])
def test_resuming_notices_a_changed_file(command):
    def interrupt(x):
        raise KeyboardInterrupt

    script, program = Path("solver.sh"), nb.Program(command)
    source = f"#!/bin/sh\necho $$ >> pids; {SOLVE}"
    script.write_text(source)
    script.chmod(0o755)
    problems = [SMALL, Problem("last", l1, [0.0])]
    with pytest.raises(KeyboardInterrupt):
        nb.run(program, [SMALL, replace(problems[1], fun=interrupt)], noise_runs=0, path="runs")
    script.write_text(f"{source}\n")
    with pytest.raises(ValueError, match=r"had the (executable|file solver\.sh)"):
        nb.run(program, problems, noise_runs=0, path="runs")
    script.write_text(source)
    assert nb.run(program, problems, noise_runs=0, path="runs")[command].complete
    assert main(["compare", "runs", "runs"]) == 0
    assert len(noted_processes()) == 3  # The first row was kept, and reading started nothing.


def test_the_command_line(capsys):
    Path("good.sh").write_text(SOLVE)
    programs = ["--program", "sh good.sh", "--program", "sh -c 'echo first; echo second'"]
    assert main(["run", *programs, "--problem", "cb2", "--noise-runs", "0", "-o", "runs"]) == 0
    assert "log:\nfirst\nsecond\n" in capsys.readouterr().out
    assert nb.load_runs("runs")["sh good.sh"].rows[0].failure is None
    assert main(["run"]) == 2
    assert main(["run", *programs, "--option", "tol=1"]) == 2
