"""The figures of docs/performance.md: time an iteration, of the solvers and the test functions.

    python examples/benchmarks/speed.py [PART ...] [--library PATH]

Microseconds depend on the machine. Every ratio is of two times taken within this run.
"""

import argparse
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.resources import files
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.optimize

import nsbundle as nb
from nsbundle.regression.published.tables import read_table

NAMES = ("chained_lq", "chained_cb3_1", "maxq")
ITERATIONS = 300
IPAR = (0, 0, 10000, 10000, ITERATIONS, 100000, 0)
PVAR_IPAR = (1, *IPAR[1:])
RPAR = (1e-300, 1e-300, 0, 1e-100, 0, 0, 0, 0, 1e3)
# The sizes at which each method runs on the three cheap functions, and its IPAR and RPAR there.
CHEAP_RUNS = {
    "pbun": ((2, 10, 50, 200, 1000), IPAR, RPAR),
    "pnew": ((2, 10, 50, 200), IPAR, RPAR),
    "pvar": ((2, 10, 50, 200, 1000), PVAR_IPAR, RPAR[:4]),
    "pmin": ((2, 10, 50, 200), (0, 0, 0, 0, ITERATIONS), ()),
}
TIMED = {"functions": "functions only", "solver": "solver only", "both": "solver and functions"}

Solve = Callable[[Any, Any], int]  # of fun and x0; returns the iterations


def best_time(action: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(action, number=1, repeat=repeats))


def recorded(solve: Solve, problem: nb.problems.Problem) -> tuple[Callable[..., int], int]:
    """Solve once, and return its iterations with a replay that only looks the answers up."""
    answers = []

    def record(x: Any) -> Any:
        answers.append(problem.fun(x))
        return answers[-1]

    iterations = solve(record, problem.x0)
    return lambda *_: solve(partial(next, iter(answers)), problem.x0), max(iterations, 1)


def seconds_an_iteration(solve: Solve, problem: nb.problems.Problem, repeats: int = 7) -> float:
    replay, iterations = recorded(solve, problem)
    return best_time(replay, repeats) / iterations


def mean_time(solve: Solve, n: int, repeats: int = 7) -> float:
    problems = [nb.problems.get(name, n=n) for name in NAMES]
    return geometric_mean(seconds_an_iteration(solve, p, repeats) for p in problems)


def classic(routines: Any, method: str, n: int, na: int = 0) -> Solve:
    keywords: dict[str, Any] = {"ipar": IPAR, "rpar": RPAR, "na": na or n + 3}
    if method == "pvar":
        keywords.update(ipar=PVAR_IPAR, rpar=RPAR[:4])
    if method == "pnew":
        gaps = abs(np.arange(n) - np.arange(n)[:, None])
        hessian = (2 * np.eye(n) + 0.5 ** np.minimum(gaps, 20))[np.tril_indices(n)]
        keywords["hes"] = lambda x: hessian
    return lambda fun, x0: getattr(routines, method + "u")(fun, x0, **keywords).nit


def ours(fun: Any, x0: Any, **options: Any) -> int:
    return nb.minimize(fun, x0, **{"maxiter": ITERATIONS, "check": False, **options}).nit


def scipys(method: str, iterations: int, fun: Any, x0: Any) -> int:
    options = {"maxiter": iterations}
    return int(scipy.optimize.minimize(fun, x0, jac=True, method=method, options=options).nit)


def published(library: Any) -> None:
    for method, n in (("pbun", 50), ("pbun", 200), ("pbun", 1000), ("pnew", 50), ("pnew", 200)):
        seconds = mean_time(classic(nb.classic, method, n), n, 1000 // n + 2)
        line = f"{method} n = {n}: {seconds * 1e6:.1f} us"
        if library:
            gain = mean_time(classic(library, method, n), n, 1) / seconds
            line += f", {gain:.1f} times as fast as the library"
        print(line)


def pvar(library: Any) -> None:
    seconds = mean_time(partial(ours, method="pvar", gtol=0, ftol=0, ftol_iters=1000), 1000)
    matrix = np.ones(1000 * 1001 // 2)
    one_pass = best_time(lambda: np.negative(matrix, out=matrix), 300)
    print(f"pvar n = 1000: {seconds * 1e6:.0f} us, {seconds / one_pass:.2f} passes over its matrix")
    for n in (50, 200, 1000) if library else ():
        here, there = (mean_time(classic(r, "pvar", n), n, 3) for r in (nb.classic, library))
        print(f"pvar n = {n}: {here * 1e6:.1f} us, {there / here:.1f} times the library")


def link_caller(library: Path, program: str) -> str:
    source, rpath = Path(__file__).resolve().with_name("caller.f90"), f"-Wl,-rpath,{library.parent}"
    command = ["gfortran", "-O2", source, library, rpath, "-o", program]
    subprocess.run(command, cwd=Path(program).parent, check=True)
    return program


def from_fortran(program: str, solves: list[str]) -> Any:
    """Return each solve's seconds an iteration, and its final value."""
    output = subprocess.check_output([program], input="".join(solves), text=True)
    seconds, iterations, values = np.array(output.split(), dtype=float).reshape(-1, 3).T
    return seconds / np.maximum(iterations, 1), values


def fortran_solves() -> dict[str, list[str]]:
    """Return the lines of input for caller.f90, by the name of the figure that they give."""

    def line(method: str, problem: int, n: int, timed: str, ipar: Any, rpar: Any) -> str:
        numbers = [*ipar, *[0] * (7 - len(ipar)), *rpar, *[0] * (9 - len(rpar))]
        return " ".join(map(str, [method, problem, n, timed, *numbers])) + "\n"

    groups = {}
    for timed, label in TIMED.items():
        for method in CHEAP_RUNS:
            groups[f"{method} on {'TEST06' if method == 'pmin' else 'TEST19'}, {label}"] = [
                line(method, row.number, row.n, timed, row.ipar, row.rpar)
                for row in read_table(f"toms811-{method}u")
            ]
    for method, (sizes, ipar, rpar) in CHEAP_RUNS.items():
        for n in sizes:
            groups[f"{method} n = {n}"] = [
                line(method, problem, n, "solver", ipar, rpar) for problem in (-1, -2, -3)
            ]
    return groups


def fortran(library: Any) -> None:
    paths = [Path(str(files("nsbundle") / "lib" / "libnsbundle.so"))]
    paths += [library.path] if library else []
    with tempfile.TemporaryDirectory() as folder:
        programs = [link_caller(path, f"{folder}/caller{k}") for k, path in enumerate(paths)]
        for name, solves in fortran_solves().items():
            rounds = [[from_fortran(program, solves) for program in programs] for _ in range(5)]
            times = np.array([[geometric_mean(seconds) for seconds, _ in runs] for runs in rounds])
            line = f"{name}: {times[:, 0].min() * 1e6:.2f} us"
            if library:
                # A shared machine has slow spells, which cancel in the ratio of adjacent runs.
                gain = np.median(times[:, 1] / times[:, 0])
                (_, our_values), (_, their_values) = rounds[0]
                alike = sum(our_values == their_values)
                line += f", {gain:.2f} times as fast as the library"
                line += f"; {alike} of {len(solves)} end at the same value"
            print(line, flush=True)


def auto(library: Any) -> None:
    for n in (200, 1000):
        seconds = mean_time(ours, n)
        dense = mean_time(partial(scipys, "BFGS", 20), n, 2)
        limited = mean_time(partial(scipys, "L-BFGS-B", ITERATIONS), n)
        print(
            f"auto n = {n}: {seconds * 1e6:.0f} us, {seconds / dense:.3f} of BFGS's "
            f"{dense * 1e6:.0f} us, {seconds / limited:.1f} of L-BFGS-B's {limited * 1e6:.0f} us"
        )


def loop(library: Any) -> None:
    """PNEW's difference probes, between which the Fortran has next to nothing to do."""
    answer = np.float64(0), np.ones(10)
    timings: dict[int, list[float]] = {count: [] for count in (1, 10)}
    for _ in range(3000):
        for count, times in timings.items():
            solve = partial(nb.pnew, lambda x: answer, answer[1], maxfev=count, check=False)
            times.append(best_time(solve, 1))
    seconds = (min(timings[10]) - min(timings[1])) / 9
    print(f"the loop, n = 10: {seconds * 1e6:.2f} us an evaluation (not a ratio)")


def scaling(library: Any) -> None:
    for method, size in (("pbun", 50), ("auto", None)):
        solve = partial(ours, method=method, bundle_size=size, maxiter=100)
        small, large = (
            seconds_an_iteration(solve, nb.problems.get("maxq", n=n), 3) for n in (10**4, 10**5)
        )
        script = (
            "import nsbundle as nb, numpy as np; c = np.random.default_rng(0).normal(size=10**5);"
            "nb.minimize(lambda x: (abs(x - c).sum(), np.sign(x - c)), 0 * c, check=False,"
            f"method={method!r}, bundle_size={size}, maxfev=300);"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        peak = int(subprocess.check_output([sys.executable, "-c", script])) * 1024 / 1e6
        print(f"{method} n = 100,000: {large / small:.1f} times n = 10,000; peak {peak:.0f} MB")


def threads(library: Any) -> None:
    problem = nb.problems.get("chained_lq", n=1000)
    for name, solve in (("pbun", classic(nb.classic, "pbun", 1000)), ("auto", ours)):
        replay, _ = recorded(solve, problem)
        with ThreadPoolExecutor(2) as pool:
            one = best_time(replay, 7)
            two = best_time(lambda: list(pool.map(replay, range(2))), 7)  # noqa: B023
        print(f"{name} n = 1000: two threads give {2 * one / two:.2f} times the throughput")


PARTS = {part.__name__: part for part in (published, pvar, fortran, auto, loop, scaling, threads)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--library", type=nb.classic.load, help="time this library too")
    options = parser.parse_args()
    nb.show_config()
    for part in options.parts:
        PARTS[part](options.library)
