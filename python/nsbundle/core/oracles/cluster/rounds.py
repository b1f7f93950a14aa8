"""A sum's rounds on a cluster whose workers come and go.

Every task names its worker. Dask would otherwise move tasks away from the parts' warm models, and
would give none to a new worker. It never runs a task whose worker has gone, so a round watches the
workers, and asks again for what is lost.
"""

import asyncio
import concurrent.futures
import os
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import dask.config
from dask.base import annotate, get_annotations

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.answers import Function
from nsbundle.core.oracles.cluster.seats import Seat, Share, dealt, seats_of
from nsbundle.core.oracles.cluster.tasks import Answers, Parcel, ask, keep, packed, runs_of
from nsbundle.core.oracles.parts import Round
from nsbundle.core.oracles.transport import joined, pickling_error

_WATCH_SECONDS = 0.25  # A round that is waiting looks at the workers this often.
_NO_WORKER = "nsbundle-wants-another-worker"


class _Sent(NamedTuple):
    numbers: Sequence[int]
    parcel: Parcel
    inputs: list[Any]


@dataclass(frozen=True)
class _Request:
    """A task that evaluates some parts, and the download of its answers."""

    worker: str
    numbers: Sequence[int]
    task: Any
    download: concurrent.futures.Future[Answers]

    def is_answered(self) -> bool:
        return self.download.done() and not self.task.cancelled()


class Cluster:
    """Each thread that the options allow keeps an equal share of the parts."""

    def __init__(self, parts: Sequence[Function], client: Any, options: Mapping[str, Any]) -> None:
        if client.asynchronous:
            raise TypeError("a Sum needs a Dask Client that was made with asynchronous=False")
        self._parts, self._client, self._given_options = parts, client, options
        self._shares: list[Share] = []
        self._first_sent: list[_Sent] = []
        self._demand: list[Any] = []
        self._lock = threading.Lock()  # Solves in several threads may share one Sum.

    def evaluate(self, x: Vector, args: tuple[Any, ...]) -> Round:
        retries = self._options().get("retries") or 0
        question, inputs = _packed_or_explained((x, args, retries), {"args": args})
        requests: list[_Request] = []
        with self._lock:
            try:
                self._complete(requests, question, inputs)
                downloads = [request.download.result() for request in requests]
            except Exception:
                self._require_open()  # A client that closes in a round fails in many ways.
                raise
            finally:
                self._end_round(requests)
        answers = {first: answer for some in downloads for first, answer in some.items()}
        return joined(answers[first] for first in sorted(answers))

    def _complete(self, requests: list[_Request], question: Parcel, inputs: list[Any]) -> None:
        """Add and replace requests until one has been answered for every part."""
        losses: Counter[int] = Counter()
        unasked = set(range(len(self._parts)))
        while unasked or not all(request.is_answered() for request in requests):
            workers = self._workers()
            seats = seats_of(workers, self._options())
            _require_alive(inputs)
            for sent in self._first_sent:
                _require_alive(sent.inputs)

            for request in _stranded(requests, workers, seats):
                requests.remove(request)
                unasked.update(request.numbers)
                if request.worker not in workers or request.task.cancelled():
                    _count_loss(losses, request.numbers)
                request.task.cancel()

            if unasked and seats:
                self._deal(seats)
                requests += self._ask(unasked, question, inputs)
                unasked.clear()
            self._show_demand(len(seats))

            if unasked:
                time.sleep(_WATCH_SECONDS)
            else:
                concurrent.futures.wait([r.download for r in requests], _WATCH_SECONDS)

    def _end_round(self, requests: Sequence[_Request]) -> None:
        """A traceback may hold on to the tasks, so they would not end by themselves."""
        self._demand = []
        unfinished = [request.task for request in requests if not request.download.done()]
        if unfinished and self._client.status == "running":
            self._client.cancel(unfinished)

    def _options(self) -> dict[str, Any]:
        """Return the executor's options, and those of any `dask.annotate` around the solve."""
        annotations = {k: v for k, v in get_annotations().items() if not callable(v)}
        return {**annotations, **self._given_options}

    def _require_open(self) -> None:
        if self._client.status != "running":
            raise RuntimeError(
                "the Dask client is closed, or has lost its scheduler. Solve while it is open, "
                "or make a new Sum with a new Client"
            ) from None

    def _workers(self) -> dict[str, Any]:
        self._require_open()
        # Some versions of Client.scheduler_info list only the first five workers.
        workers: dict[str, Any] = self._client.sync(self._client.scheduler.identity)["workers"]
        return workers

    def _show_demand(self, seat_count: int) -> None:
        """Submit tasks that never run, to tell an adaptive cluster that more threads would help.

        It starts no more threads than there are tasks, so one task a thread would never make it
        grow. These have the real tasks' name, so that it expects them to take as long.
        """
        if self._demand and not self._demand[0].cancelled():
            if not seat_count and self._demand[0].done():
                self._demand[0].result()  # This raises the scheduler's no-workers-timeout.
            return
        count = min(max(seat_count, 1), len(self._parts) - seat_count)
        self._demand = self._map("ask", int, [_NO_WORKER] * count, range(count))

    def _deal(self, seats: Sequence[Seat]) -> None:
        """Bring the shares up to date with the seats, and send the parts that have to move."""
        usable = [s for s in self._shares if s.kept.status not in ("cancelled", "error")]
        shares = dealt(len(self._parts), usable, seats)
        new = [share for share in shares if share.kept is None]
        sent = self._send(new) if new else []
        self._shares = [share for share in shares if share.kept is not None] + sent

    def _send(self, new: Sequence[Share]) -> list[Share]:
        parts = self._as_first_sent({number for share in new for number in share.numbers})
        parcels = [_packed_parts(parts, share.numbers) for share in new]
        if not self._first_sent:
            self._first_sent = [_Sent(s.numbers, *p) for s, p in zip(new, parcels, strict=True)]

        workers = [share.seat.worker for share in new]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # It is sent only once.
            kept = self._map("keep", keep, workers, [parcel for parcel, _ in parcels])
        return [
            replace(share, kept=future, inputs=inputs)
            for share, future, (_, inputs) in zip(new, kept, parcels, strict=True)
        ]

    def _as_first_sent(self, numbers: set[int]) -> dict[int, Function]:
        """The user's own objects may have changed since then, or may no longer pickle."""
        if not self._first_sent:
            return dict(enumerate(self._parts))
        parts: dict[int, Function] = {}
        for sent in self._first_sent:
            if not numbers.isdisjoint(sent.numbers):
                parts.update(sent.parcel.copy_of_contents(sent.inputs))
        return parts

    def _ask(self, numbers: set[int], question: Parcel, inputs: list[Any]) -> list[_Request]:
        shares = [
            replace(share, numbers=sorted(numbers.intersection(share.numbers)))
            for share in self._shares
            if not numbers.isdisjoint(share.numbers)
        ]
        arguments = [
            (share.kept, share.inputs, list(runs_of(share.numbers)), question, inputs)
            for share in shares
        ]
        workers = [share.seat.worker for share in shares]
        tasks = self._map("ask", ask, workers, *zip(*arguments, strict=True))
        return [
            _Request(share.seat.worker, share.numbers, task, self._download(task))
            for share, task in zip(shares, tasks, strict=True)
        ]

    def _map(
        self, name: str, function: Callable[..., Any], workers: list[str], *columns: Iterable[Any]
    ) -> list[Any]:
        """Submit a task to each of the workers, in one message."""
        if not workers:
            return []
        group = f"nsbundle_{name}-{os.urandom(16).hex()}"
        places = {(group, k): worker for k, worker in enumerate(workers)}
        resources = self._options().get("resources")
        with annotate(workers=places.get, allow_other_workers=False):
            tasks: list[Any] = self._client.map(
                function, *columns, key=list(places), pure=False, resources=resources
            )
        return tasks

    def _download(self, task: Any) -> concurrent.futures.Future[Answers]:
        """It runs in the background, since it never ends if the worker dies with the result."""

        async def result() -> Any:
            return await task

        return asyncio.run_coroutine_threadsafe(result(), self._client.loop.asyncio_loop)


def _stranded(
    requests: Sequence[_Request], workers: Mapping[str, Any], seats: Sequence[Seat]
) -> list[_Request]:
    """A paused or retiring worker keeps its requests only if no other could take them."""
    able = {seat.worker for seat in seats} or workers.keys()
    waiting = [request for request in requests if not request.is_answered()]
    return [r for r in waiting if r.worker not in able or r.task.cancelled()]


def _count_loss(losses: Counter[int], numbers: Sequence[int]) -> None:
    """A part that crashes every worker must not be passed on for ever."""
    losses.update(numbers)
    allowed = dask.config.get("distributed.scheduler.allowed-failures")
    for number in numbers:
        if losses[number] > allowed:
            raise RuntimeError(
                f"the batch with part {number} lost its worker {losses[number]} times in one "
                "round. Solve without an executor to see if a part crashes, or give the workers "
                "more memory"
            )


def _require_alive(futures: Iterable[Any]) -> None:
    if any(future.cancelled() for future in futures):
        raise RuntimeError(
            "a Dask future in args or in a part was cancelled, or lost with a worker or a restart. "
            "Submit or scatter its data again, or pass the data itself"
        )


def _packed_parts(parts: Mapping[int, Function], numbers: Sequence[int]) -> tuple[Parcel, Any]:
    chosen = {number: parts[number] for number in numbers}
    return _packed_or_explained(chosen, {f"part {k}": part for k, part in chosen.items()})


def _packed_or_explained(contents: object, named: Mapping[str, object]) -> tuple[Parcel, Any]:
    try:
        return packed(contents)
    except Exception:
        for name, thing in named.items():
            if error := pickling_error(thing, packed):
                raise TypeError(
                    f"{name} cannot be sent to a Dask cluster ({error}). Let each part build what "
                    "does not pickle at its first call, or use threads"
                ) from None
        raise
