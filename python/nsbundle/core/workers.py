"""Evaluating a sum's parts on an executor, or on a Dask cluster that keeps them."""

import sys
import warnings
from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import Any

import numpy as np

from nsbundle.core.arrays import Vector, describe
from nsbundle.core.oracle import Function
from nsbundle.core.parts import Batch, Round

_MOST_TASKS = 128  # a round; each costs an executor up to a fraction of a millisecond


class Pool:
    """Any `concurrent.futures.Executor`. A pool of processes is sent the parts in every round."""

    def __init__(self, parts: Sequence[Function], executor: Any) -> None:
        self._executor, self._batches = executor, _batches(parts, _MOST_TASKS)

    def evaluate(self, x: Vector, args: tuple[Any, ...]) -> Round:
        return _gather([self._executor.submit(b.evaluate, x, args) for b in self._batches])


class Cluster:
    """Each of a Dask cluster's threads keeps one batch.

    A batch is a task's result, not scattered data, so the scheduler can replace one that is lost.
    """

    def __init__(self, parts: Sequence[Function], client: Any) -> None:
        self._parts, self._client = parts, client
        self._kept: list[Any] = []

    def evaluate(self, x: Vector, args: tuple[Any, ...]) -> Round:
        self._kept = self._kept or self._send()
        question = _Question(x, args)
        return _gather([self._client.submit(_ask, b, question, pure=False) for b in self._kept])

    def _send(self) -> list[Any]:
        self._client.wait_for_workers(1)
        threads = self._client.nthreads()
        places = [w for k in range(max(threads.values())) for w in threads if k < threads[w]]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # It is sent only once.
            return [
                self._client.submit(_keep, b, pure=False, workers=[w], allow_other_workers=True)
                for b, w in zip(_batches(self._parts, len(places)), cycle(places))
            ]


def workers_for(parts: Sequence[Function], executor: Any) -> Batch | Pool | Cluster:
    if executor is None:
        return Batch(parts, 0)
    if not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a Dask Client; "
            f"got {describe(executor)}"
        )
    client = getattr(executor, "_client", executor)  # of Client.get_executor()
    if "distributed" in sys.modules and isinstance(client, sys.modules["distributed"].Client):
        return Cluster(parts, client)
    return Pool(parts, executor)


class _Question:
    """Dask would take the user's arguments for tasks or keys."""

    def __init__(self, x: Vector, args: tuple[Any, ...]) -> None:
        self.x, self.args = x, args


def _keep(batch: Batch) -> Batch:
    return batch


def _ask(batch: Batch, question: _Question) -> Round:
    return batch.evaluate(question.x, question.args)


def _batches(parts: Sequence[Function], most: int) -> list[Batch]:
    ends = np.linspace(0, len(parts), min(most, len(parts)) + 1).round().astype(int).tolist()
    return [Batch(parts[first:end], first) for first, end in pairwise(ends)]


def _gather(futures: Sequence[Any]) -> Round:
    """In a fixed order, so that the sum and the first error are those of a serial round."""
    try:
        return Round.joined([future.result() for future in futures])
    except BaseException:
        for future in futures:
            future.cancel()
        raise
