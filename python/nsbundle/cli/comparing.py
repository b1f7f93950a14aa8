"""`nsbundle run`, `nsbundle compare` and `nsbundle report`."""

import contextlib
import functools
import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from importlib import import_module
from multiprocessing import get_context, get_start_method
from pathlib import Path
from typing import Any

from nsbundle import problems
from nsbundle.cli.common import (
    AddParser,
    add_format,
    add_method_options,
    find_problem,
    read_method_options,
)
from nsbundle.core.basics.extras import import_extra
from nsbundle.core.basics.options import integer
from nsbundle.regression.grid import Grid, show
from nsbundle.regression.judging.comparison import compare, comparison_grid
from nsbundle.regression.judging.explanation import explain
from nsbundle.regression.judging.report import render_report
from nsbundle.regression.results.runfile import encode, write_atomically
from nsbundle.regression.results.runs import Run, run_grid
from nsbundle.regression.results.sources import read_run, read_runs
from nsbundle.regression.sweeps.entrants import is_library_path, read_entrant
from nsbundle.regression.sweeps.isolation import end_with_parent
from nsbundle.regression.sweeps.sweep import read_problems, run

_SOURCE = "a run file (FILE#NAME picks one run), a published table, a printout, or a CSV file"


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser("run", help="run solvers on problems, and write a run file")
    parser.add_argument(
        "solvers",
        nargs="+",
        metavar="SOLVER",
        help="METHOD, MODULE:FUNCTION or LIBRARY.so[:METHOD]",
    )
    parser.add_argument(
        "--suite", action="append", default=[], help="a test set or MODULE:LIST; default test19"
    )
    parser.add_argument("--problem", action="append", default=[], help="one test problem")
    parser.add_argument("-n", "--n", type=int, help="the size, where there is a choice")
    parser.add_argument("-o", "--output", help="the run file; an interrupted one is resumed")
    parser.add_argument("--budget", type=int, default=5000, help="evaluations for one solve")
    parser.add_argument("--timeout", type=float, help="seconds for one solve")
    parser.add_argument("--noise-runs", type=int, help="reruns that measure rounding")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, help="local processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")
    add_method_options(parser)
    parser.set_defaults(command=_run)

    parser = add_parser("compare", help="compare two runs; exit with 1 on a regression")
    parser.add_argument("baseline", help=_SOURCE)
    parser.add_argument("candidate", help="the same")
    parser.add_argument("--explain", metavar="PROBLEM", help="show where one row's paths part")
    add_format(parser)
    parser.set_defaults(command=_compare)

    parser = add_parser("report", help="write one HTML page on some runs")
    parser.add_argument("files", nargs="+", metavar="FILE", help="the first run is the baseline")
    parser.add_argument("-o", "--output", default="report.html")
    parser.set_defaults(command=_report)


def _run(options: Namespace) -> int:
    keywords = read_method_options(options.option)
    solvers = {}
    for text in options.solvers:
        is_function = ":" in text and not is_library_path(text)
        entrant = read_entrant(_import_object(text) if is_function else text, keywords)
        solvers[text] = entrant
    chosen = [find_problem(text, options.n) for text in options.problem]
    for name in options.suite or ([] if chosen else ["test19"]):
        own = ":" in name
        chosen += read_problems(_import_object(name)) if own else problems.suite(name, n=options.n)

    with _executor(options) as executor:
        runs = run(
            solvers,
            chosen,
            budget=options.budget,
            executor=executor,
            timeout=options.timeout,
            noise_runs=options.noise_runs,
            path=options.output,
        )
    print("\n\n".join(run_grid(one).text() for one in runs.values()))
    return 0


def _import_object(text: str) -> Any:
    module, _, name = text.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        return functools.reduce(getattr, name.split("."), import_module(module.removesuffix(".py")))
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot load {text}: {error}") from None


@contextlib.contextmanager
def _executor(options: Namespace) -> Iterator[Executor | None]:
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


def _compare(options: Namespace) -> int:
    if options.explain is not None:
        return _explain(options)
    comparison = compare(options.baseline, options.candidate)
    _print(options, comparison_grid(comparison), {"ok": comparison.ok, **encode(comparison)})
    return 0 if comparison.ok else 1


def _explain(options: Namespace) -> int:
    old, new = read_run(options.baseline), read_run(options.candidate)
    row, grid, traceback = explain(old, new, options.explain)
    evaluations = [dict(zip(grid.full_header[:-1], line, strict=False)) for line in grid.rows]
    _print(options, grid, {**encode(row), "evaluations": evaluations})
    for line in traceback.splitlines():
        print(show(line), file=sys.stderr)
    return 1 if row.regression else 0


def _print(options: Namespace, grid: Grid, data: object) -> None:
    print(
        json.dumps(data, indent=1) if options.format == "json" else getattr(grid, options.format)()
    )
    for note in grid.notes if options.format == "csv" else ():  # A table has no place for them.
        print(show(note), file=sys.stderr)


def _report(options: Namespace) -> int:
    runs: dict[str, Run] = {}
    output = Path(options.output)
    for file in options.files:
        if Path(file).resolve() == output.resolve():
            raise ValueError(f"the report would overwrite {file}")
        for one in read_runs(file):
            name = one.name if one.name not in runs else f"{one.name} ({file})"
            if not one.rows:
                raise ValueError(f"{name} in {file} has no finished rows yet")
            runs[name] = replace(one, name=name)
    write_atomically(output, render_report(runs))
    print(f"wrote {output}")
    return 0
