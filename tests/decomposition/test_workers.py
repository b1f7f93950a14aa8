"""A sum's parts on executors, and on a Dask cluster on loopback."""

import os
import threading
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import dask
import highspy
import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import fingerprint

import nsbundle as nb

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ResourceWarning")]


class Part:
    """It logs each time that it is unpickled, and can fail once."""

    def __init__(self, seed, log, fault=None):
        self.centre, self.log, self.fault = np.random.default_rng(seed).normal(size=3), log, fault

    def __setstate__(self, state):
        vars(self).update(state)
        with self.log.open("a") as log:
            log.write(".")

    def __call__(self, x):
        if self.fault and x.any() and not self.log.with_suffix(".failed").exists():
            self.log.with_suffix(".failed").touch()
            if self.fault == "dies":
                os._exit(1)
            raise self.fault
        return abs(x - self.centre).sum(), np.sign(x - self.centre), x


def solve(executor, log, fault=None):
    parts = [Part(k, log, fault if k == 6 else None) for k in range(9)]
    result = nb.minimize(nb.Sum(parts, executor), np.zeros(3))
    return fingerprint(result), np.array(result.primal).tobytes()


@pytest.fixture(scope="module")
def client():
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as c:
        yield c


@pytest.fixture(scope="module", params=["threads", "processes", "Dask", "Dask's executor"])
def executor(request):
    if "Dask" in request.param:
        client = request.getfixturevalue("client")
        yield client if request.param == "Dask" else client.get_executor()
        return
    is_threads = request.param == "threads"
    with ThreadPoolExecutor(2) if is_threads else ProcessPoolExecutor(2, get_context("spawn")) as e:
        yield e


def test_the_bits_are_those_of_a_serial_solve(executor, tmp_path):
    assert solve(executor, tmp_path / "log") == solve(None, tmp_path / "log")


@pytest.mark.parametrize("fault", [KeyError("mine"), KeyboardInterrupt()], ids=repr)
def test_a_parts_exception_arrives_with_its_number_and_the_best_point(executor, fault, tmp_path):
    if isinstance(fault, KeyboardInterrupt) and "distributed" in type(executor).__module__:
        pytest.skip("Ctrl-C comes to the client, not to a worker")
    with pytest.raises(type(fault), match="part 6" if isinstance(fault, KeyError) else None) as e:
        solve(executor, tmp_path / "log", fault)
    assert nb.partial_result(e.value).nfev == 1


def test_a_cluster_is_sent_the_parts_once(client, tmp_path):
    (*_, rounds), _ = solve(client, tmp_path / "log")
    assert len((tmp_path / "log").read_text()) <= 2 * 9 < rounds * 9  # the scheduler, and a worker


def test_a_worker_that_dies_costs_a_retry(client, tmp_path):
    assert solve(client, tmp_path / "log", "dies") == solve(None, tmp_path / "log")
    assert (tmp_path / "log.failed").exists()


class LivePart(Part):
    """It holds a HiGHS model from its first call on, and then no longer pickles."""

    def __call__(self, x):
        vars(self).setdefault("model", highspy.Highs())
        return super().__call__(x)


@pytest.mark.parametrize("fault", [None, "dies"])
def test_parts_with_live_models_do_not_hang_a_cluster(client, fault, tmp_path):
    parts = [LivePart(k, tmp_path / "log", fault if k == 6 else None) for k in range(9)]
    result = nb.minimize(nb.Sum(parts, client), np.zeros(3))
    assert fingerprint(result) == solve(None, tmp_path / "log")[0]


class ScenarioError(Exception):
    def __init__(self, scenario, status):
        super().__init__(f"scenario {scenario} ended as {status}")
        self.status = status


class NumberedError(Exception):
    """It unpickles without an error, but with the wrong text."""

    def __init__(self, scenario):
        super().__init__(f"scenario {scenario} ended as infeasible")


class LockedError(ScenarioError):
    def __init__(self, scenario, status):
        super().__init__(scenario, status)
        self.lock = threading.Lock()


class BelowTwo(nb.OutsideDomain):
    def __init__(self):
        super().__init__([-1], -2)


def fails(x, kind, arguments):
    raise kind(*arguments)


def rises(x, *_):
    return x[0], [1]


def rises_from_two(x):
    if x[0] < 2:
        raise BelowTwo
    return rises(x)


@pytest.mark.parametrize(
    ("kind", "arguments"), [(ScenarioError, (3, "infeasible")), (NumberedError, (3,))]
)
def test_an_exception_with_its_own_init_arrives_whole(executor, kind, arguments):
    with pytest.raises(kind, match="part 1") as caught:
        nb.minimize(nb.Sum([rises, fails], executor), [0.0], args=(kind, arguments))
    assert str(caught.value) == "scenario 3 ended as infeasible"


def test_an_exception_that_does_not_pickle_keeps_its_text(executor):
    with pytest.raises((LockedError, RuntimeError), match=r"(?s)3 ended as lost.*part 1"):
        nb.minimize(nb.Sum([rises, fails], executor), [0.0], args=(LockedError, (3, "lost")))


def test_a_subclass_of_outside_domain_is_a_wall(executor):
    assert nb.minimize(nb.Sum([rises, rises_from_two], executor), [0.0]).fun == pytest.approx(4)


def crashes(x):
    os._exit(1)


def test_a_part_that_crashes_every_worker_ends_the_solve(client):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        pytest.raises(RuntimeError, match="part 0 lost its worker 2 times"),
    ):
        nb.Sum([crashes], client)([0.0])


def test_a_sum_outlives_a_restart_but_a_future_does_not(request):
    # Dask's restart can wait for ever on a cluster whose workers other tests have killed.
    options = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None, **options)
    request.addfinalizer(cluster.close)
    client = Client(cluster, set_as_default=False)
    request.addfinalizer(client.close)
    f, data = nb.Sum([rises, rises], client), client.scatter(1.0)
    assert f([1.0], data)[0] == 2
    client.restart()
    assert f([2.0])[0] == 4
    with pytest.raises(RuntimeError, match="scatter its data again"):
        f([1.0], data)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield pool


def test_a_process_pool_names_what_does_not_pickle(processes):
    with pytest.raises(TypeError, match=r"^part 1 cannot be sent.*top level"):
        nb.Sum([rises, lambda x: rises(x)], processes)([0.0])
    with pytest.raises(TypeError, match=r"^args cannot be sent"):
        nb.Sum([rises], processes)([0.0], threading.Lock())
    assert nb.Sum([rises], processes)([1.0])[0] == 1


def test_a_process_pool_sees_a_change_to_a_part(processes, tmp_path):
    part = Part(0, tmp_path / "log")
    f = nb.Sum([part], processes)
    assert f(np.zeros(3))[0] > 0
    part.centre = np.zeros(3)
    assert f(np.zeros(3))[0] == 0


def test_a_broken_pool_names_the_remedies():
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(BrokenExecutor, match="Dask Client"),
    ):
        nb.Sum([crashes], pool)([0.0])
