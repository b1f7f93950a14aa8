"""A sum on a Dask cluster that changes. Its workers are threads here, so they start at once."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, Status, get_worker

import nsbundle as nb
from nsbundle.core.oracles.cluster.seats import Seat, dealt
from nsbundle.core.oracles.workers import workers_for

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ResourceWarning")]

PATIENCE = 60  # These seconds pass only if a test fails.
started, may_end = threading.Event(), threading.Event()


@pytest.fixture
def client():
    started.clear()
    may_end.clear()
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **local) as cluster,
        Client(cluster) as client,
    ):
        yield client
        may_end.set()


def add_worker(client, name, **options):
    cluster = client.cluster
    spec = cluster.new_spec
    cluster.worker_spec[name] = {**spec, "options": {**spec["options"], **options}}
    cluster.scale(len(cluster.worker_spec))
    wait_until(lambda: name in cluster.workers)
    wait_until(lambda: len(cluster.scheduler.running) == len(cluster.worker_spec))
    return cluster.workers[name]


def remove_worker(client, name, *, gracefully):
    del client.cluster.worker_spec[name]
    worker = client.cluster.workers.pop(name)
    if gracefully:
        client.retire_workers([worker.address], close_workers=False)
    client.sync(worker.close, executor_wait=False)
    wait_until(lambda: worker.address not in client.cluster.scheduler.workers)


class Witness:
    """Its primal is its worker's name, the number of its calls there, and its batch's mark."""

    def __init__(self, mark, value):
        self.mark, self.value, self.calls = mark, value, 0

    def __call__(self, x):
        self.calls += 1
        return self.value, [0], [get_worker().name, self.calls, id(self.mark)]


def witnesses(count):
    mark = []
    return [Witness(mark, k) for k in range(count)]


def observe(workers):
    """Return each part's worker, its number of calls, and the number of batches."""
    answer = workers.evaluate(np.zeros(1), ())
    assert answer.values.tolist() == list(range(answer.values.size))
    places, calls, marks = np.array(answer.primals).T
    return places, calls, len(set(marks))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def line(x, *_):
    return x[0], [1]


def waits(x):
    started.set()
    assert may_end.wait(PATIENCE)
    return line(x)


def waits_on_worker_0(x):
    return waits(x) if get_worker().name == 0 else line(x)


def test_an_adaptive_cluster_starts_from_no_workers(client):
    client.cluster.adapt(minimum=0, maximum=1, interval="20ms")
    parts = [lambda x, c=c: (abs(x[0] - c), np.sign(x - c)) for c in (1, 2, 7)]
    assert nb.minimize(nb.Sum(parts, client), [0.0]).x == pytest.approx([2])


def test_an_adaptive_cluster_grows_and_the_parts_spread(client):
    client.cluster.adapt(
        minimum=0, maximum=3, interval="20ms", target_duration="1us", wait_count=10**6
    )
    workers = workers_for(witnesses(6), client)
    wait_until(lambda: len(set(observe(workers)[0])) == 3)


def test_a_late_worker_gets_its_share_and_the_other_parts_stay(client):
    add_worker(client, 0)
    workers = workers_for(witnesses(12), client)
    before, calls, _ = observe(workers)
    for name in (1, 2):
        add_worker(client, name)
        expected_calls = calls + 1
        places, calls, _ = observe(workers)
        assert Counter(places) == dict.fromkeys(range(name + 1), 12 // (name + 1))
        stayed = places != name
        assert (places == before)[stayed].all()
        assert (calls == expected_calls)[stayed].all()
        before = places
    for _ in range(10):
        assert (observe(workers)[0] == before).all()


@pytest.mark.parametrize("gracefully", [True, False])
def test_only_the_parts_of_a_worker_that_leaves_move(client, gracefully):
    for name in range(3):
        add_worker(client, name)
    parts = witnesses(12)
    workers = workers_for(parts, client)
    before, _, _ = observe(workers)
    for part in parts:  # The parts move as they were first sent.
        part.value = threading.Lock()
    remove_worker(client, 0, gracefully=gracefully)
    places, calls, _ = observe(workers)
    assert Counter(places) == {1: 6, 2: 6}
    assert (calls == np.where(before == 0, 1, 2)).all()


def test_a_paused_worker_hands_over_its_parts(client):
    paused = add_worker(client, 0, memory_limit=0)  # With a limit, it would resume by itself.
    add_worker(client, 1)
    workers = workers_for(witnesses(4), client)
    assert set(observe(workers)[0]) == {0, 1}
    client.loop.add_callback(setattr, paused, "status", Status.paused)
    wait_until(lambda: len(client.cluster.scheduler.running) == 1)
    assert set(observe(workers)[0]) == {1}


def test_a_round_survives_the_loss_of_every_worker(client):
    add_worker(client, 0)
    with ThreadPoolExecutor(1) as caller:
        solve = caller.submit(nb.Sum([waits_on_worker_0] * 3, client), [1.0])
        assert started.wait(PATIENCE)
        remove_worker(client, 0, gracefully=False)
        add_worker(client, 1)
        assert solve.result(PATIENCE)[0] == 3


def test_the_options_choose_the_workers_and_the_number_of_batches(client):
    plain = add_worker(client, 0)
    add_worker(client, 1, nthreads=3, resources={"licence": 2})
    licence = {"licence": 1}
    for options, names, batches in [
        ({}, {0, 1}, 4),
        ({"workers": [0]}, {0}, 1),
        ({"workers": plain.address}, {0}, 1),
        ({"workers": [plain.address.removeprefix("tcp://")]}, {0}, 1),
        ({"workers": "127.0.0.1"}, {0, 1}, 4),
        ({"workers": [1], "allow_other_workers": True}, {1}, 3),
        ({"workers": ["absent"], "allow_other_workers": True}, {0, 1}, 4),
        ({"resources": licence}, {1}, 2),
        ({"resources": {"licence": 2}, "pure": True}, {1}, 1),
    ]:
        places, _, count = observe(workers_for(witnesses(8), client.get_executor(**options)))
        assert (set(places), count) == (names, batches), options
    with dask.annotate(resources=licence):
        assert set(observe(workers_for(witnesses(8), client))[0]) == {1}


def free_licences(x):
    return get_worker().state.available_resources["licence"], [0]


def test_a_running_batch_holds_its_resources(client):
    add_worker(client, 0, resources={"licence": 3})
    assert nb.Sum([free_licences], client.get_executor(resources={"licence": 2}))([0.0])[0] == 1


class FailsTwice:
    calls = 0

    def __call__(self, x):
        self.calls += 1
        if self.calls <= 2:
            raise ConnectionError("the licence server is busy")
        return line(x)


def test_retries_are_honoured(client):
    add_worker(client, 0)
    assert nb.Sum([FailsTwice()], client.get_executor(retries=2))([1.0])[0] == 1
    with pytest.raises(ConnectionError, match="part 0"):
        nb.Sum([FailsTwice()], client.get_executor(retries=1))([1.0])


def test_futures_arrive_as_their_values(client):
    def part(own, x, scattered, nested):
        return own + scattered.sum() + nested["value"][0], [0]

    add_worker(client, 0)
    f = nb.Sum([partial(part, client.submit(abs, -100))] * 2, client)
    args = client.scatter(np.ones(10)), {"value": [client.submit(abs, -1)]}
    assert f([0.0], *args)[0] == 222
    add_worker(client, 1)
    assert f([0.0], *args)[0] == 222


def test_scattered_data_that_is_lost_names_the_remedy(client):
    add_worker(client, 0)
    data = client.scatter(1.0)
    add_worker(client, 1)
    remove_worker(client, 0, gracefully=False)
    with pytest.raises(RuntimeError, match="scatter its data again"):
        nb.Sum([line], client)([0.0], data)


def test_what_cannot_be_sent_is_named(client):
    add_worker(client, 0)
    with pytest.raises(TypeError, match=r"^part 1 cannot be sent.*first call"):
        nb.Sum([line, partial(line, threading.Lock())], client)([0.0])
    with pytest.raises(TypeError, match=r"^args cannot be sent"):
        nb.Sum([line], client)([0.0], threading.Lock())


class NeedsMissingModule:
    def __reduce__(self):
        return __import__, ("a_module_that_only_the_client_has",)


def test_a_module_that_the_workers_lack_names_the_remedy(client):
    add_worker(client, 0)
    with pytest.raises(ImportError, match="upload_file"):
        nb.Sum([partial(line, NeedsMissingModule())], client)([0.0])


def test_closing_the_client_ends_a_round_and_refuses_the_next(client):
    add_worker(client, 0)
    f = nb.Sum([waits], client)
    with ThreadPoolExecutor(1) as caller:
        solve = caller.submit(f, [1.0])
        assert started.wait(PATIENCE)
        client.close()
        with pytest.raises(RuntimeError, match="new Client"):
            solve.result(PATIENCE)
    with pytest.raises(RuntimeError, match="new Client"):
        f([1.0])


def test_a_sum_that_is_dropped_leaves_nothing_on_the_cluster(client):
    add_worker(client, 0)
    f = nb.Sum([line] * 4, client)
    f([0.0])
    del f
    wait_until(lambda: not client.cluster.scheduler.tasks)


@pytest.mark.parametrize("count", [1, 5, 103])
def test_every_deal_is_whole_even_and_stable(count):
    rng = np.random.default_rng(0)
    all_seats = [Seat(f"worker {k // 2}", k % 2) for k in range(12)]
    shares = []
    for _ in range(200):
        seats = [all_seats[k] for k in rng.permutation(12)[: rng.integers(1, 13)]]
        shares = dealt(count, shares, seats)
        assert sorted(k for share in shares for k in share.numbers) == list(range(count))
        loads = [sum(len(s.numbers) for s in shares if s.seat == seat) for seat in seats]
        assert max(loads) - min(loads) <= 1
        assert len(shares) <= 3 * len(seats)
        assert sorted(dealt(count, shares, seats), key=repr) == sorted(shares, key=repr)
