"""The executor that `--jobs` or `--scheduler` asks for."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context, get_start_method

from nsbundle.core.basics.extras import import_extra
from nsbundle.core.basics.options import integer
from nsbundle.regression.sweeps.isolation import end_with_parent


@contextlib.contextmanager
def executor_for(options: Namespace) -> Iterator[Executor | None]:
    if options.scheduler:
        with import_extra("distributed", "dask").Client(options.scheduler) as client:
            yield client.get_executor()
    elif integer(1)("--jobs", options.jobs) > 1:
        # The workers watch their parent, so that must be this process and not a fork server.
        context = get_context("spawn" if get_start_method() == "forkserver" else None)
        with ProcessPoolExecutor(options.jobs, context, end_with_parent) as pool:
            yield pool
    else:
        yield None
