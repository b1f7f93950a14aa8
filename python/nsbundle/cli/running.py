"""`nsbundle run`."""

import functools
import os
import sys
from argparse import Namespace
from importlib import import_module
from typing import Any

from nsbundle import problems
from nsbundle.cli.common import (
    AddParser,
    add_method_options,
    find_problem,
    read_method_options,
)
from nsbundle.cli.executors import executor_for
from nsbundle.regression.programs.program import Program
from nsbundle.regression.results.runs import Run, run_grid
from nsbundle.regression.sweeps.entrants import Entrant, is_library_path, read_entrant
from nsbundle.regression.sweeps.sweep import read_problems, run


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser("run", help="run solvers on problems, and write a run file")
    parser.add_argument(
        "solvers",
        nargs="*",
        metavar="SOLVER",
        help="METHOD, MODULE:FUNCTION or LIBRARY.so[:METHOD]",
    )
    parser.add_argument(
        "--program",
        action="append",
        default=[],
        metavar="COMMAND",
        help='a solver in any language, such as "./solver --its-flag"; may be repeated',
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
    parser.add_argument(
        "--starts", type=int, default=1, help="for each problem: its own, and seeded ones near it"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, help="local processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")
    add_method_options(parser)
    parser.set_defaults(command=_run)


def _run(options: Namespace) -> int:
    solvers = _read_solvers(options)
    chosen = [find_problem(text, options.n) for text in options.problem]
    for name in options.suite or ([] if chosen else ["test19"]):
        own = ":" in name
        chosen += read_problems(_import_object(name)) if own else problems.suite(name, n=options.n)

    with executor_for(options) as executor:
        runs = run(
            solvers,
            chosen,
            budget=options.budget,
            executor=executor,
            timeout=options.timeout,
            noise_runs=options.noise_runs,
            path=options.output,
            starts=options.starts,
        )
    print("\n\n".join(run_grid(one).text() for one in runs.values()))
    for command in options.program:
        _show_first_log(runs[command])
    return 0


def _read_solvers(options: Namespace) -> dict[str, Entrant]:
    if not options.solvers and not options.program:
        raise ValueError("name a solver, or give --program COMMAND")
    if options.option and not options.solvers:
        raise ValueError("--option does not reach a program; put its flags in its command")
    keywords = read_method_options(options.option)
    solvers = {}
    for text in options.solvers:
        is_function = ":" in text and not is_library_path(text)
        solvers[text] = read_entrant(_import_object(text) if is_function else text, keywords)
    for command in options.program:
        if command in solvers:
            raise ValueError(f"two solvers are called {command!r}")
        solvers[command] = read_entrant(Program(command))
    return solvers


def _show_first_log(run: Run) -> None:
    """One is enough, as a broken program tends to fail on every row in the same way."""
    row = next((row for row in run if row.traceback), None)
    if row is not None:
        print(f"\n{run.name} failed on {row.problem.name}: {row.failure}\n{row.traceback}", end="")


def _import_object(text: str) -> Any:
    module, _, name = text.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        return functools.reduce(getattr, name.split("."), import_module(module.removesuffix(".py")))
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot load {text}: {error}") from None
