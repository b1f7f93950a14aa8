"""How often the default method's "success" is true, on disguised convex jobs.

python examples/benchmarks/trust.py [ORACLE ...] [--seed S] [--jobs N] [--list]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from disguises import Disguised, disguised_job

import nsbundle as nb

FALSE_ABOVE = 1e-4
ORACLES = ("exact", "2-point", "float32", "all-float32", "limited", "penalty")


class Outcome(NamedTuple):
    job: str
    status: nb.Status
    error: float
    evaluations: int

    @property
    def is_true(self) -> bool:
        return self.status.success and abs(self.error) <= FALSE_ABOVE

    @property
    def is_false(self) -> bool:
        return self.status.success and not self.is_true


def draw(oracle: str, seed: int, number: int) -> Disguised:
    return disguised_job(seed, number, np.float32 if "float32" in oracle else np.float64)


def solve(job: Disguised, oracle: str, start: Any) -> nb.Result:
    def rounded(precision: type, y: Any) -> Any:
        value, subgradient = job.fun(y)
        with np.errstate(over="ignore"):
            return np.float32(value), subgradient.astype(precision)

    fun, options = {
        "exact": (job.fun, {}),
        "2-point": (lambda y: job.fun(y)[0], {"jac": "2-point"}),
        "float32": (partial(rounded, np.float64), {}),
        "all-float32": (partial(rounded, np.float32), {}),
        "limited": (job.fun, {"limited_memory": True}),
    }[oracle]
    return nb.minimize(fun, start, check=False, **job.region, **options)


def solve_by_penalty(job: Disguised) -> nb.Result:
    """The least t with f(y) <= t, as one more variable. An offset stays in the objective."""
    without_offset = replace(job, plus=0.0)

    def excess(point: Any) -> Any:
        value, subgradient = without_offset.fun(point[:-1])
        return value - point[-1], np.append(subgradient, -1)

    region, last = job.region, np.eye(job.start.size + 1)[-1]
    rows = [nb.LinearConstraint(np.c_[r.A, 0 * r.lb], r.lb, r.ub) for r in region["constraints"]]
    bounds = region["bounds"] and nb.Bounds(np.append(region["bounds"].lb, -np.inf))
    result = nb.minimize(
        lambda point: (point[-1] + job.plus, last),
        np.append(job.start, 0),
        bounds=bounds,
        constraints=[*rows, nb.NonlinearConstraint(excess)],
        check=False,
    )
    return replace(result, x=result.x[:-1])


def attempt(oracle: str, seed: int, number: int) -> Outcome:
    job = draw(oracle, seed, number)
    result = solve_by_penalty(job) if oracle == "penalty" else solve(job, oracle, job.start)
    name = f"{number}: {job.job.name} ({job.changes})"
    return Outcome(name, result.status, job.error(result.x), result.nfev)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("oracles", nargs="*", default=ORACLES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1001)
    parser.add_argument("--list", action="store_true", help="name every job that was not solved")
    options = parser.parse_args()
    print("| oracle | true successes | false | failures | of those, at the minimum | evaluations |")
    print("|---|---:|---:|---:|---:|---:|")
    for oracle in options.oracles:
        with ProcessPoolExecutor() as pool:
            outcomes = [*pool.map(partial(attempt, oracle, options.seed), range(options.jobs))]
        failures = [o for o in outcomes if not o.status.success]
        print(
            f"| {oracle} | {np.mean([o.is_true for o in outcomes]):.1%} "
            f"| {sum(o.is_false for o in outcomes)} | {len(failures)} "
            f"| {sum(o.error <= FALSE_ABOVE for o in failures)} "
            f"| {np.median([o.evaluations for o in outcomes]):.0f} |",
            flush=True,
        )
        for o in outcomes if options.list else ():
            if not o.is_true:
                print(f"  {o.status.name} at {o.error:.0e} after {o.evaluations}; {o.job}")


if __name__ == "__main__":
    main()
