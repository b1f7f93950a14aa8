"""How often the default method's "success" is true, on disguised convex jobs and on hazards.

python examples/benchmarks/trust.py [FORM ...] [--seed S] [--jobs N] [--hazards N] [--list]
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from disguises import Disguised, disguised_job
from hazards import Hazard, hazard
from norms import limited_norms

import nsbundle as nb

FALSE_ABOVE = 1e-4
FORMS = (
    "exact",
    "sum",
    "float32",
    "all-float32",
    "cast-up",
    "limited",
    "epigraph",
    "constrained",
    "2-point",
)

Job = Disguised | Hazard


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


def draw(form: str, seed: int, number: int) -> Disguised:
    if form == "constrained":
        return disguised_job(seed, number, kinds=[limited_norms])
    has_single_values = form in ("float32", "all-float32", "cast-up")
    return disguised_job(seed, number, np.float32 if has_single_values else np.float64)


def solve(job: Job, form: str, start: Any) -> nb.Result:
    @np.errstate(over="ignore")
    def rounded(precision: type, y: Any) -> Any:
        value, subgradient = job.fun(y)
        return np.float32(value), subgradient.astype(precision)

    def cast_up(y: Any) -> Any:
        value, subgradient = rounded(np.float32, y)
        return float(value), subgradient.astype(float)

    if form == "epigraph":
        return solve_by_epigraph(job, start)
    fun, options = {
        "exact": (job.fun, {}),
        "constrained": (job.fun, {}),
        "sum": (nb.Sum(job.parts), {}),
        "2-point": (lambda y: job.fun(y)[0], {"jac": "2-point"}),
        "float32": (partial(rounded, np.float64), {}),
        "all-float32": (partial(rounded, np.float32), {}),
        "cast-up": (cast_up, {}),
        "limited": (job.fun, {"limited_memory": True}),
    }[form]
    return nb.minimize(fun, start, check=False, **job.region, **options)


def solve_by_epigraph(job: Job, start: Any) -> nb.Result:
    """The least t with f(y) <= t, as one more variable. An offset stays in the objective."""
    without_offset = replace(job, plus=0.0)

    def excess(point: Any) -> Any:
        try:
            value, subgradient = without_offset.fun(point[:-1])
        except nb.OutsideDomain:  # A constraint cannot state a wall.
            return np.inf, last
        return value - point[-1], np.append(subgradient, -1)

    region, last = job.region, np.eye(start.size + 1)[-1]
    rows = [nb.LinearConstraint(np.c_[r.A, 0 * r.lb], r.lb, r.ub) for r in region["constraints"]]
    bounds = region["bounds"] and nb.Bounds(np.append(region["bounds"].lb, -np.inf))
    result = nb.minimize(
        lambda point: (point[-1] + job.plus, last),
        np.append(start, 0),
        bounds=bounds,
        constraints=[*rows, nb.NonlinearConstraint(excess)],
        check=False,
    )
    return replace(result, x=result.x[:-1])


def judge(job: Job, form: str, number: int) -> Outcome:
    result = solve(job, form, job.start)
    return Outcome(f"{number}: {job.name}", result.status, job.error(result.x), result.nfev)


def attempt(form: str, seed: int, number: int) -> Outcome:
    return judge(draw(form, seed, number), form, number)


def attempt_hazard(form: str, seed: int, number: int) -> Outcome:
    return judge(hazard(seed, number), form, number)


def print_row(title: str, outcomes: Sequence[Outcome], lists_misses: bool) -> None:
    failures = [o for o in outcomes if not o.status.success]
    print(
        f"| {title} | {np.mean([o.is_true for o in outcomes]):.1%} "
        f"| {sum(o.is_false for o in outcomes)} | {len(failures)} "
        f"| {sum(o.error <= FALSE_ABOVE for o in failures)} "
        f"| {np.median([o.evaluations for o in outcomes]):.0f} |",
        flush=True,
    )
    for o in outcomes:
        if o.is_false or (lists_misses and not o.is_true):
            print(f"  {o.status.name} at {o.error:.0e} after {o.evaluations}; {o.job}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", default=FORMS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1001)
    parser.add_argument("--hazards", type=int, default=200)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--list", action="store_true", help="name every job that was not solved")
    options = parser.parse_args()
    print("| form | true successes | false | failures | of those, at the minimum | evaluations |")
    print("|---|---:|---:|---:|---:|---:|")
    for form in options.forms:
        for title, task, count in (
            (form, attempt, options.jobs),
            (f"{form}, hazards", attempt_hazard, options.hazards * (form != "constrained")),
        ):
            with ProcessPoolExecutor(options.workers) as pool:
                outcomes = [*pool.map(partial(task, form, options.seed), range(count))]
            if outcomes:
                print_row(title, outcomes, options.list)


if __name__ == "__main__":
    main()
