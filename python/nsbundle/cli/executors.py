"""The executor that `--jobs` or `--scheduler` asks for."""

import contextlib
import signal
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import active_children, get_context, get_start_method

from nsbundle.core.basics.extras import import_extra
from nsbundle.core.basics.options import integer
from nsbundle.regression.sweeps.isolation import end_with_parent


@contextlib.contextmanager
def executor_for(options: Namespace) -> Iterator[Executor | None]:
    if options.scheduler:
        with import_extra("distributed", "dask").Client(options.scheduler) as client:
            yield client.get_executor()
    elif integer(1)("--jobs", options.jobs) > 1:
        with _local_pool(options.jobs) as pool:
            yield pool
    else:
        yield None


@contextlib.contextmanager
def _local_pool(size: int) -> Iterator[Executor]:
    """Ctrl-C or an error kills the workers, since a pool would wait for their solves."""
    # The workers watch their parent, so that must be this process and not a fork server.
    context = get_context("spawn" if get_start_method() == "forkserver" else None)
    other_children = set(active_children())
    with ProcessPoolExecutor(size, context, _start_worker) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(active_children()) - other_children:
                worker.kill()
            raise


def _start_worker() -> None:
    end_with_parent()
    # Ctrl-C is left to the parent. SIG_IGN would also deafen the programs that a solver starts.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda number, frame: None)
