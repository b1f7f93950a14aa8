"""The tables and the performance profile of docs/default-method.md.

    python examples/benchmarks/robustness.py [classics] [units] [jobs] [N ...] [--picture FILE]

A number N runs the scalable set at that size.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from jobs import jobs

import nsbundle as nb
from nsbundle.problems import Problem

ACCURACIES = (1e-4, 1e-6)
CLASSICS = [*nb.problems.suite("test19"), *nb.problems.suite("test06")]
OURS = {"auto": "auto", "PBUN": "pbun", "PVAR": "pvar"}
SCIPYS = ("BFGS", "L-BFGS-B", "SLSQP")


def with_scipy(method: str, fun: Callable[..., Any], x0: Any) -> Any:
    """With no tolerance and no limit, so that it goes on for as long as it can."""
    limits = {"maxiter": 10**6} | ({"maxfun": 10**6} if method == "L-BFGS-B" else {})
    return scipy.optimize.minimize(fun, x0, jac=True, method=method, tol=0, options=limits)


def print_table(
    title: str, solvers: Mapping[str, Any], problems: Sequence[Problem], budget: int = 5000
) -> Any:
    """A miss counts as twice the budget in the geometric mean of the evaluations."""
    print(f"\n| {title} ({len(problems)}) | solved | evaluations | successes | above 1e-4 | s |")
    print("|---|---:|---:|---:|---:|---:|")
    runs = {}
    for name, solver in solvers.items():
        began = time.perf_counter()
        runs |= nb.run({name: solver}, problems, budget=budget, noise_runs=0)
        rows = runs[name].rows
        needed = [[row.evaluations_to(a, row.problem.f_best) for row in rows] for a in ACCURACIES]
        solved = " / ".join(str(sum(map(bool, counts))) for counts in needed)
        means = (np.exp(np.mean([np.log(k or 2 * budget) for k in counts])) for counts in needed)
        claims = [r for r in rows if r.status in ((0,) if name in SCIPYS else (1, 2, 3, 4))]
        wrong = sum(r.fun - r.problem.f_best > 1e-4 * (1 + abs(r.problem.f_best)) for r in claims)
        print(
            f"| {name} | {solved} | {' / '.join(f'{mean:.0f}' for mean in means)} | {len(claims)} "
            f"| {wrong} | {time.perf_counter() - began:.0f} |",
            flush=True,
        )
    return runs


def in_other_units(method: str, times: float, plus: float, unit: float, fun: Any, x0: Any) -> Any:
    def rescaled(x: Any) -> Any:
        value, subgradient = fun(x / unit)
        return times * value + plus, times / unit * subgradient

    limits = {"maxfev": 5000, "maxiter": 5000}
    result = nb.minimize(rescaled, x0 * unit, method=method, check=False, **limits)
    return {"x": result.x / unit, "status": result.status}


def moved(problems: Sequence[Problem], seed: int) -> list[Problem]:
    random = np.random.default_rng(seed)
    return [
        replace(p, x0=p.x0 + 0.1 * random.uniform(-1, 1, p.n) * np.maximum(abs(p.x0), 0.1))
        for p in problems
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["classics", "units", "jobs", "50", "200"])
    parser.add_argument("--picture", default="profile.png")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in options.parts:
        if part == "classics":
            scipys = {name: partial(with_scipy, name) for name in SCIPYS}
            runs = print_table("TEST19 and TEST06", OURS | scipys, CLASSICS)
            nb.plots.performance_profile(runs).savefig(options.picture, dpi=130)
            print_table("The same, starts moved by 10%", OURS, moved(CLASSICS, seed=2026))
            print_table("TEST22", OURS, nb.problems.suite("test22"))
        elif part == "units":
            units = {"f * 1e-9": (1e-9, 0, 1), "f * 1e12": (1e12, 0, 1), "f + 1e6": (1, 1e6, 1)}
            units |= {"x * 1e6": (1, 0, 1e6), "x * 1e-6": (1, 0, 1e-6)}
            for title, change in units.items():
                solvers = {name: partial(in_other_units, OURS[name], *change) for name in OURS}
                print_table(title, solvers, CLASSICS)
        elif part == "jobs":
            print_table("Users' jobs", OURS, jobs(seed=2026))
        else:
            problems = nb.problems.suite("scalable", n=int(part))
            print_table(f"Scalable, n = {part}", {"auto": "auto"}, problems, budget=20_000)


if __name__ == "__main__":
    main()
