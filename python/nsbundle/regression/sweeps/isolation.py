"""Running a solver in a child process, so that a hang or a crash costs only its row."""

import contextlib
import ctypes
import gc
import math
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from multiprocessing import Pipe
from queue import SimpleQueue
from typing import Any

from nsbundle.core.oracles.workers import dask_client_types, lost_clients
from nsbundle.regression.sweeps.record import Ending, Event, Record

Work = Callable[[Callable[[Event], None]], None]

CAN_ISOLATE = hasattr(os, "fork")
_PR_SET_PDEATHSIG = 1


def fork() -> int:
    _flush_output()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork")
        return os.fork()


def end_with_parent(parent: int | None = None) -> None:
    """Let this process outlive its parent by no more than a moment, however that ends."""
    if sys.platform == "linux":  # Unlike the thread below, this ends a solver that holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, args=(parent or os.getppid(),), daemon=True).start()


def run_in_child(work: Work, record: Record, timeout: float | None) -> None:
    """Feed `record` until it has an ending. Evaluations are streamed, so a failure loses none.

    The child is forked, so that `work` need not pickle: lambdas and closures are fine.
    """
    receiver, sender = Pipe(duplex=False)
    parent = os.getpid()
    executors = _all_executors()  # In the child, this search would copy most of the memory.
    if (child := fork()) == 0:
        try:
            end_with_parent(parent)
            receiver.close()
            for executor in executors:
                _mend_after_fork(executor)
            work(lambda event: _send(sender.send, event))
        finally:
            os._exit(1)

    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    exit_code = None
    try:
        # Our copy of `sender` stays open: other threads' children may hold one too, so the end of
        # the pipe says nothing. The child's exit does.
        while record.ending is None:
            if time.monotonic() > deadline:
                record.add(Ending(failure=f"timed out after {timeout:g} s"))
            elif receiver.poll(0.02):
                record.add(receiver.recv())
            elif exit_code is not None:
                record.add(Ending(failure=f"crashed ({_describe_exit(exit_code)})"))
            else:
                exited, status = os.waitpid(child, os.WNOHANG)
                exit_code = os.waitstatus_to_exitcode(status) if exited else None
    finally:
        if exit_code is None:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
        receiver.close()
        sender.close()


def _all_executors() -> list[Any]:
    kinds: list[type] = [Executor, *dask_client_types()]
    for kind in kinds:
        kinds.extend(kind.__subclasses__())
    return [thing for thing in gc.get_referrers(*kinds) if type(thing) in kinds]


def _mend_after_fork(executor: Any) -> None:
    """The threads that served it were lost in the fork, so it would never answer."""
    if isinstance(executor, ThreadPoolExecutor):
        # It starts new threads once it has forgotten the old ones, and the parent's tasks.
        vars(executor).update(
            _threads=set(),
            _idle_semaphore=threading.Semaphore(0),
            _work_queue=SimpleQueue(),
            _shutdown_lock=threading.Lock(),
        )
    elif isinstance(executor, Executor):
        vars(executor).update(submit=_SubmitHere(executor))
    else:
        lost_clients.append(executor)


class _SubmitHere:
    """It replaces the `submit` of a pool whose workers belong to the parent, and does the work."""

    def __init__(self, pool: Executor) -> None:
        self._initializer = getattr(pool, "_initializer", None)
        self._initargs = getattr(pool, "_initargs", ())

    def __call__(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Future[Any]:
        if self._initializer is not None:
            self._initializer(*self._initargs)
            self._initializer = None
        future: Future[Any] = Future()
        try:
            future.set_result(function(*args, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


def _send(send: Callable[[Event], None], event: Event) -> None:
    if isinstance(event, Ending):
        _flush_output()  # The parent kills the child as soon as it hears this.
    try:
        send(event)
    except BrokenPipeError:  # The parent has gone.
        os._exit(1)


def _flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()


def _describe_exit(code: int) -> str:
    return f"exit status {code}" if code >= 0 else signal.strsignal(-code) or f"signal {-code}"
