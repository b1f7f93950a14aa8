"""Doing a sweep's jobs, here or on an executor."""

import uuid
from collections.abc import Generator, Mapping
from concurrent.futures import Executor, as_completed
from typing import TypeVar

from nsbundle.regression.results.runs import Outcome
from nsbundle.regression.sweeps.job import Job

_Key = TypeVar("_Key")


def execute(
    jobs: Mapping[_Key, Job], executor: Executor | None
) -> Generator[tuple[_Key, Outcome], None, None]:
    if executor is None:
        yield from ((key, job()) for key, job in jobs.items())
        return
    futures = {executor.submit(_do, job, uuid.uuid4().hex): key for key, job in jobs.items()}
    try:
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()


def _do(job: Job, token: str) -> Outcome:
    """The token is new each time, since Dask answers a call that it has seen from its cache."""
    return job()
