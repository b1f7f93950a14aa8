"""Evaluating a sum's parts on an executor, or on a Dask cluster that keeps them."""

import os
import sys
import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import Vector, describe
from nsbundle.core.oracles.answers import Function
from nsbundle.core.oracles.parts import Batch, Round
from nsbundle.core.oracles.transport import Failure, SealedBatch, dumps

_MOST_TASKS = 128  # a round; each costs an executor up to a fraction of a millisecond


class Pool:
    """Any `concurrent.futures.Executor`. A pool of processes is sent the parts in every round."""

    def __init__(self, parts: Sequence[Function], executor: Any) -> None:
        self._executor, self._batches = executor, _batches(parts, _MOST_TASKS)

    def evaluate(self, x: Vector, args: tuple[Any, ...]) -> Round:
        return _gather([self._executor.submit(_evaluate, b, x, args) for b in self._batches])


class Cluster:
    """Each of a Dask cluster's threads keeps one batch.

    A batch is a task's result, not scattered data, so the scheduler can replace one that is lost.
    No task names a worker: if all workers die at once, Dask never runs a task that names one.
    """

    def __init__(self, parts: Sequence[Function], client: Any) -> None:
        self._parts, self._client = parts, client
        self._kept: list[Any] = []

    def evaluate(self, x: Vector, args: tuple[Any, ...]) -> Round:
        self._kept = self._kept or self._send()
        return _gather(self._map(_ask, self._kept, question=_Question(x, args)))

    def _send(self) -> list[Any]:
        self._client.wait_for_workers(1)
        threads = max(sum(self._client.nthreads().values()), 1)
        sealed = [SealedBatch(dumps(batch)) for batch in _batches(self._parts, threads)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # It is sent only once.
            return self._map(_keep, sealed)

    def _map(self, task: Function, batches: list[Any], **keywords: Any) -> list[Any]:
        """Submit the tasks as a group of their own.

        Dask runs the tasks of a small group where their inputs are, and those of a large one
        anywhere. Under one name, the tasks of all rounds would make a large group.
        """
        group = f"nsbundle{task.__name__}-{os.urandom(16).hex()}"
        keys = [(group, k) for k in range(len(batches))]
        futures: list[Any] = self._client.map(task, batches, key=keys, pure=False, **keywords)
        return futures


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


def _keep(batch: SealedBatch) -> SealedBatch:
    return batch


def _ask(batch: SealedBatch, question: _Question) -> Round | Failure:
    return _evaluate(batch.opened(), question.x, question.args)


def _evaluate(batch: Batch, x: Vector, args: tuple[Any, ...]) -> Round | Failure:
    try:
        return batch.evaluate(x, args)
    except Exception as error:
        return Failure(error)


def _batches(parts: Sequence[Function], most: int) -> list[Batch]:
    ends = np.linspace(0, len(parts), min(most, len(parts)) + 1).round().astype(int).tolist()
    return [Batch(parts[first:end], first) for first, end in pairwise(ends)]


def _gather(futures: Sequence[Any]) -> Round:
    """The order is fixed, so that the sum and the first error are those of a serial round."""
    try:
        return Round.joined([_result_of(future) for future in futures])
    except BaseException:
        for future in futures:
            future.cancel()
        raise


def _result_of(future: Any) -> Round:
    answer: Round | Failure = future.result()
    if isinstance(answer, Failure):
        raise answer.error
    return answer
