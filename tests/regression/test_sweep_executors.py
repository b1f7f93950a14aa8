"""Sweeps on executors, and sweeps of functions that use executors themselves."""

import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest

import nsbundle as nb

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not hasattr(os, "fork"), reason="a timeout needs os.fork"),
    pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:.*fork:DeprecationWarning"),
]

PATIENCE = 20  # These seconds pass only if a test fails.


def distance(centre, x):
    return abs(x[0] - centre), np.sign(x - centre)


PARTS = [partial(distance, centre) for centre in (1, 2, 7)]


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture
def processes():
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        yield pool


@pytest.fixture
def client():
    from distributed import Client, LocalCluster

    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster,
        Client(cluster) as client,
    ):
        yield client


def end_of(fun, solver="auto"):
    problem = nb.problems.Problem("own", fun, [0.0])
    (row,) = nb.run({"s": solver}, problem, timeout=PATIENCE, noise_runs=0)["s"]
    assert row.failure is None
    return row.fun


@pytest.mark.parametrize("kind", ["threads", "processes", "client"])
def test_a_timeout_works_after_a_sum_has_used_its_executor(kind, request):
    executor = request.getfixturevalue(kind)
    total = nb.Sum(PARTS, executor)

    def solver(fun, x0):
        return fun(nb.minimize(nb.Sum(PARTS, executor), x0).x)[0]

    assert total([0.0])[0] == 10
    assert end_of(total) == pytest.approx(6)
    assert end_of(nb.Sum(PARTS), solver) == pytest.approx(6)
    assert total([0.0])[0] == 10


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_a_timeout_works_after_a_plain_function_has_used_a_pool(kind, request):
    pool = request.getfixturevalue(kind)

    def fun(x):
        return next(pool.map(distance, [3], [x]))

    assert fun(np.zeros(1))[0] == 3
    assert end_of(fun) == pytest.approx(0, abs=1e-6)


def test_a_pool_of_threads_stays_parallel_under_a_timeout(threads):
    meeting = threading.Barrier(3, timeout=PATIENCE)

    def meet(part, x):
        meeting.wait()
        return part(x)

    total = nb.Sum([partial(meet, part) for part in PARTS], threads)
    assert total([0.0])[0] == 10
    assert end_of(total) == pytest.approx(6)


def test_a_timeout_works_after_highs_has_run_in_a_pool(threads):
    shortage = nb.BendersPart([3], [[1]], 5, None, linking=[[1]])
    total = nb.Sum([shortage], threads, linear=[1])
    assert total([0.0])[0] == shortage([0.0])[0] == 15
    assert end_of(total) == pytest.approx(5)


def test_a_sum_travels_without_its_executor(threads):
    assert pickle.loads(pickle.dumps(nb.Sum(PARTS, threads)))([0.0])[0] == 10


def test_a_sweep_takes_a_dask_client(client):
    sweep = partial(nb.run, "pbun", ["cb2", "lq"], noise_runs=0)
    assert sweep(executor=client) == sweep()


@pytest.mark.parametrize("executor", [4, "tcp://127.0.0.1:1", ThreadPoolExecutor])
def test_what_is_no_executor_is_refused(executor, tmp_path):
    with pytest.raises(TypeError, match="Executor or a Dask Client; got"):
        nb.run("pbun", ["cb2"], executor=executor, path=tmp_path / "run.json")
    assert not any(tmp_path.iterdir())


def test_a_module_that_the_workers_lack_gets_one_line(client, tmp_path):
    (tmp_path / "only_here.py").write_text("def solver(fun, x0): fun(x0)")
    command = [sys.executable, "-m", "nsbundle", "run", "only_here:solver", "--problem=cb2"]
    command += ["--scheduler", client.scheduler.address]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    (line,) = ended.stderr.splitlines()
    assert ended.returncode == 2
    assert "No module named 'only_here'). Install the same module on the workers" in line
