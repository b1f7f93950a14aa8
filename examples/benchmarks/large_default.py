"""The default method's time at n = 500 to 2000, beside that of another build.

python examples/benchmarks/large_default.py [--seed S] [--other FOLDER] [--repeats R] [JOB ...]

FOLDER holds another build's `nsbundle` package. Each solve has a process of its own, and the builds
take turns. Times are CPU seconds, the least of the repeats, so set OPENBLAS_NUM_THREADS=1.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jobs import Answer, Array
from scipy import sparse

import nsbundle as nb

ACCURACY = 1e-6


class Fit(NamedTuple):
    """Half the squared 2-norm of a x - b, and the 1-norm of d x."""

    a: Any
    b: Array
    d: Any


class Run(NamedTuple):
    status: str
    evaluations: int
    solver_seconds: float  # These leave out the function's own time.
    seconds: float
    history: list[tuple[float, float]]  # It has the time and the value of each evaluation.

    def lowest(self) -> float:
        return min(value for _, value in self.history)

    def seconds_to(self, target: float) -> float:
        return next((seconds for seconds, value in self.history if value <= target), np.nan)


def lasso(random: np.random.Generator, n: int, rows: int) -> Fit:
    a = random.normal(size=(rows, n))
    b = a[:, ::20] @ random.normal(size=len(a.T[::20])) + random.normal(size=rows) / 10
    price = 10 ** random.uniform(-2, -1) * abs(b @ a).max()
    return Fit(a, b, price * sparse.eye_array(n, format="csr"))


def total_variation(random: np.random.Generator, n: int) -> Fit:
    signal = 2 * random.normal(size=10)[np.arange(n) * 10 // n] + 0.3 * random.normal(size=n)
    jumps = sparse.csr_array(np.diff(np.eye(n), axis=0))
    return Fit(sparse.eye_array(n, format="csr"), signal, jumps)


def kinked_fit(random: np.random.Generator, is_dense: bool, has_price_on_all: bool) -> Fit:
    """It has 2000 variables, of which about 300 are zero at the minimum."""
    n, kinks = 2000, 300
    a: Any
    if is_dense:
        a = random.normal(size=(2 * n, n)) / np.sqrt(n)
    else:
        places = random.integers(n, size=(2, 5 * n))
        coupling = sparse.coo_array((random.normal(size=5 * n), tuple(places)), shape=(n, n))
        a = sparse.vstack([sparse.eye_array(n), coupling], format="csr")
    x = random.normal(size=n)
    x += np.sign(x)
    x[:kinks] = 0
    b = a @ x + random.normal(size=2 * n) / 10
    priced = n if has_price_on_all else kinks
    return Fit(a, b, sparse.eye_array(priced, n, format="csr") / 2)


JOBS: dict[str, Callable[[np.random.Generator], Fit]] = {
    "lasso-500": partial(lasso, n=500, rows=250),
    "lasso-900": partial(lasso, n=900, rows=920),
    "variation-500": partial(total_variation, n=500),
    "variation-1000": partial(total_variation, n=1000),
    "dense-300-priced": partial(kinked_fit, is_dense=True, has_price_on_all=False),
    "dense-300-zeros": partial(kinked_fit, is_dense=True, has_price_on_all=True),
    "sparse-300-priced": partial(kinked_fit, is_dense=False, has_price_on_all=False),
    "sparse-300-zeros": partial(kinked_fit, is_dense=False, has_price_on_all=True),
}


def solve(job: str, seed: int, patience: float) -> Run:
    a, b, d = JOBS[job](np.random.default_rng(seed))
    a_transposed, d_transposed = a.T, d.T
    history = []
    function_seconds = 0.0

    def fun(x: Array) -> Answer:
        nonlocal function_seconds
        called = time.process_time()
        residuals, terms = a @ x - b, d @ x
        value = float(residuals @ residuals / 2 + abs(terms).sum())
        slope = a_transposed @ residuals + d_transposed @ np.sign(terms)
        function_seconds += time.process_time() - called
        history.append((time.process_time() - began, value))
        if history[-1][0] > patience:
            raise TimeoutError
        return value, slope

    began = time.process_time()
    try:
        status = nb.minimize(fun, np.zeros(a.shape[1]), check=False, maxfev=20_000).status.name
    except TimeoutError:
        status = "still running"
    seconds = time.process_time() - began
    return Run(status, len(history), seconds - function_seconds, seconds, history)


def solve_apart(job: str, folder: str | None, arguments: argparse.Namespace) -> Run:
    """Solve in a new process, with the build in `folder`, or else with this one."""
    options = [f"--seed={arguments.seed}", f"--patience={arguments.patience}", "--child"]
    environment = dict(os.environ)
    if folder:
        environment["PYTHONPATH"] = folder
    command = [sys.executable, __file__, job, *options]
    return Run(*json.loads(subprocess.check_output(command, env=environment)))


def print_rows(job: str, arguments: argparse.Namespace) -> None:
    """The time to 1e-6 is to within that of the lowest value that either build has found."""
    folders = {"this": None} | ({"other": arguments.other} if arguments.other else {})
    runs: dict[str, list[Run]] = {build: [] for build in folders}
    for _ in range(arguments.repeats):
        for build, folder in folders.items():
            runs[build].append(solve_apart(job, folder, arguments))
    fastest = {build: min(runs[build], key=lambda run: run.solver_seconds) for build in folders}
    target = (1 + ACCURACY) * min(run.lowest() for run in fastest.values())
    reference = fastest.get("other", fastest["this"])
    for build, run in fastest.items():
        reached = run.seconds_to(target)
        print(
            f"| {job} | {build} | {run.status} | {run.evaluations} | {run.solver_seconds:.2f} "
            f"| {run.solver_seconds / reference.solver_seconds:.2f} | {reached:.2f} "
            f"| {run.seconds:.2f} | {run.seconds / reached:.1f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS), help=", ".join(JOBS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--other", metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--patience", type=float, default=30, help="seconds for each solve")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        print(json.dumps(solve(arguments.jobs[0], arguments.seed, arguments.patience)))
        return
    print(
        "| job | build | status | evaluations | solver s | over the other's | s to 1e-6 "
        "| s to the stop | ratio |"
    )
    print("|---|---|---|---:|---:|---:|---:|---:|---:|")
    for job in arguments.jobs:
        print_rows(job, arguments)


if __name__ == "__main__":
    main()
