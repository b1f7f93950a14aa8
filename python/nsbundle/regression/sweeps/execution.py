"""Doing a sweep's jobs, here or on an executor."""

import pickle
import uuid
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import Executor, Future
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from nsbundle.core.oracles.workers import dask_client_types, require_executor
from nsbundle.regression.results.runs import Outcome
from nsbundle.regression.sweeps.job import Job

_Key = TypeVar("_Key")

_WAKE_SECONDS = 0.1  # A wait without an end does not hear Ctrl-C on every system.


def execute(jobs: Mapping[_Key, Job], executor: Any) -> Generator[tuple[_Key, Outcome], None, None]:
    """The executor is None, a `concurrent.futures.Executor` or a Dask `Client`."""
    if executor is None:
        return ((key, job()) for key, job in jobs.items())
    require_executor(executor)
    is_client = isinstance(executor, dask_client_types())
    if not is_client:
        return _execute_on(executor, jobs)
    if executor.asynchronous:
        raise TypeError("a sweep needs a Dask Client that was made with asynchronous=False")
    return _execute_on(executor.get_executor(), jobs)


def _execute_on(
    executor: Executor, jobs: Mapping[_Key, Job]
) -> Generator[tuple[_Key, Outcome], None, None]:
    # A pool of processes cannot cancel a job that it has queued, so it gets one for each worker.
    capacity = getattr(executor, "_max_workers", None) or len(jobs)
    waiting = iter(jobs.items())
    submitted: dict[Future[Outcome], _Key] = {}
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    try:
        while True:
            for key, job in islice(waiting, capacity - len(submitted)):
                future = executor.submit(_do, _Sealed(job), uuid.uuid4().hex)
                submitted[future] = key
                future.add_done_callback(finished.put)
            if not submitted:
                return
            try:
                future = finished.get(timeout=_WAKE_SECONDS)
            except Empty:
                continue
            yield submitted.pop(future), future.result()
    finally:
        for future in submitted:
            future.cancel()


def _do(job: Callable[[], Outcome], token: str) -> Outcome:
    """The token is new each time, since Dask answers a call that it has seen from its cache."""
    return job()


class _Sealed:
    """A job that stays pickled until it is called, so that a failure to load it is its result.

    That failure would otherwise break a pool of processes, or happen in Dask's scheduler.
    """

    def __init__(self, job: Job) -> None:
        self._job = job

    def __call__(self) -> Outcome:
        return self._job()

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_load_and_do, pickle.dumps(self._job))


def _load_and_do(pickled: bytes) -> Outcome:
    try:
        job: Job = pickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        raise ImportError(
            f"a worker cannot load a solver or problem ({error}). Install the same module on the "
            "workers, put its folder on their PYTHONPATH, or send it with Dask's client.upload_file"
        ) from None
    return job()
