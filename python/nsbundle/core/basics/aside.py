"""The thread in which HiGHS or Clarabel runs, while the calling thread waits and can hear Ctrl-C.

There is a second reason for it. Each thread that runs HiGHS gets a pool of workers, whose size is
fixed by the first run, and which a fork leaves dead. A thread of our own keeps our pool apart from
that of the user's models.
"""

import os
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")

_IDLE_SECONDS = 0.1  # Starting a thread costs as much as a small LP, so it waits for more work.
_WAKE_SECONDS = 0.1  # A wait without an end does not hear Ctrl-C on every system.


class _Helper:
    """It serves one calling thread, and has a thread of its own only while there is work."""

    def __init__(self) -> None:
        self.process = os.getpid()
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._lock = threading.Lock()
        self._is_serving = False

    def submit(self, job: Callable[[], None]) -> None:
        with self._lock:
            self._jobs.put(job)
            if not self._is_serving:
                threading.Thread(target=self._serve, name="nsbundle-aside").start()
                self._is_serving = True

    def _serve(self) -> None:
        while True:
            try:
                self._jobs.get(timeout=_IDLE_SECONDS)()
            except Empty:
                with self._lock:
                    if self._jobs.empty():
                        self._is_serving = False
                        return


_per_thread = threading.local()


def run_aside(work: Callable[[], T], cancel: Callable[[], object]) -> T:
    """Return what `work` returns. If the wait is interrupted, call `cancel` and do not wait."""
    replies: SimpleQueue[Any] = SimpleQueue()

    def job() -> None:
        try:
            replies.put(work())
        except BaseException as error:
            replies.put(error)

    try:
        _own_helper().submit(job)
        reply: T | BaseException = _wait_for(replies)
    except BaseException:
        cancel()
        raise
    if isinstance(reply, BaseException):
        raise reply
    return reply


def _own_helper() -> _Helper:
    helper = getattr(_per_thread, "helper", None)
    if helper is None or helper.process != os.getpid():  # A fork has left its thread behind.
        helper = _per_thread.helper = _Helper()
    return helper


def _wait_for(replies: SimpleQueue[Any]) -> Any:
    while True:
        try:
            return replies.get(timeout=_WAKE_SECONDS)
        except Empty:
            continue
