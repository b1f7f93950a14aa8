"""Choosing where a sum's parts are evaluated, and evaluating them on an ordinary executor."""

import pickle
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from nsbundle.core.basics.arrays import Vector, describe
from nsbundle.core.basics.exceptions import add_note
from nsbundle.core.oracles.answers import Function
from nsbundle.core.oracles.parts import Batch, Round
from nsbundle.core.oracles.transport import attempt, joined, pickling_error

if TYPE_CHECKING:
    from nsbundle.core.oracles.cluster import Cluster

_MOST_TASKS = 128  # a round; each costs an executor up to a fraction of a millisecond

lost_clients: list[Any] = []  # A fork has cut these Dask clients off from their clusters.


def workers_for(parts: Sequence[Function], executor: Any) -> "Batch | Elsewhere":
    if executor is None:
        return Batch(parts, 0)
    require_executor(executor)
    return Elsewhere(parts, executor)


def require_executor(executor: object) -> None:
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a Dask Client; "
            f"got {describe(executor)}"
        )


def dask_client_types() -> tuple[type, ...]:
    """Dask is optional, and there can be no client until the user has imported it."""
    return (sys.modules["distributed"].Client,) if "distributed" in sys.modules else ()


class Elsewhere:
    """Parts on an executor. A process that cannot reach it evaluates them itself."""

    def __init__(self, parts: Sequence[Function], executor: Any) -> None:
        self._parts = parts
        self._client = getattr(executor, "_client", executor)  # of Client.get_executor()
        self._workers = _workers_on(parts, executor, self._client)

    def evaluate(self, x: Vector, args: tuple[Any, ...]) -> Round:
        workers = Batch(self._parts, 0) if self._client in lost_clients else self._workers
        return workers.evaluate(x, args)

    def __reduce__(self) -> tuple[Any, ...]:
        return Batch, (self._parts, 0)


def _workers_on(parts: Sequence[Function], executor: Any, client: Any) -> "Pool | Cluster":
    if not isinstance(client, dask_client_types()):
        return Pool(parts, executor)
    from nsbundle.core.oracles.cluster import Cluster  # It imports Dask, which is optional.

    return Cluster(parts, client, getattr(executor, "_kwargs", {}))


class Pool:
    """Any `concurrent.futures.Executor`.

    A pool of processes is sent the parts in every round. It gives a task to whichever process is
    free, so a part that kept its state there would answer differently from one run to the next.
    """

    def __init__(self, parts: Sequence[Function], executor: Any) -> None:
        self._parts, self._executor = parts, executor
        count = min(_MOST_TASKS, len(parts))
        ends = np.linspace(0, len(parts), count + 1).round().astype(int).tolist()
        self._batches = [Batch(parts[first:end], first) for first, end in pairwise(ends)]

    def evaluate(self, x: Vector, args: tuple[Any, ...]) -> Round:
        futures = [self._executor.submit(attempt, batch, x, args) for batch in self._batches]
        try:
            return joined(self._result_of(future, args) for future in futures)
        except BaseException:
            for future in futures:
                future.cancel()
            raise

    def _result_of(self, future: Any, args: tuple[Any, ...]) -> Any:
        """A part's exception is a result, so whatever is raised here comes from the executor."""
        try:
            return future.result()
        except BrokenExecutor as error:
            add_note(
                error,
                "A worker died, or could not load a part. Define the parts in a module that it "
                "can import, or use a Dask Client, which also survives the loss of a worker.",
            )
            raise
        except Exception as error:
            self._explain_pickling(error, args)
            raise

    def _explain_pickling(self, error: Exception, args: tuple[Any, ...]) -> None:
        """Raise a clearer error if pickling one of the inputs gives the executor's error again."""
        named = {f"part {k}": part for k, part in enumerate(self._parts)}
        for name, thing in {**named, "args": args}.items():
            again = pickling_error(thing, pickle.dumps)
            if repr(again) == repr(error):
                raise TypeError(
                    f"{name} cannot be sent to a pool of processes ({error}). Use a function or "
                    "class from a module's top level that builds any solver's model when it is "
                    "called, or use threads. A Dask Client also takes lambdas"
                ) from None
