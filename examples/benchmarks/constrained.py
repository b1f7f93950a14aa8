"""The tables of docs/constraints.md. Times are ratios within this run.

python examples/benchmarks/constrained.py [PART ...] [--seed S]
"""

import argparse
import timeit
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
import sums
from jobs import jobs, sparse_fit
from nonconvex import KINDS, nonconvex_job
from robustness import moved

import nsbundle as nb
from nsbundle.problems import Problem

OURS = ("auto", "penalty", "improvement", "feasible-newton")
BUDGET = 5000


def solve(method: str, problem: Problem) -> tuple[bool, bool, int]:
    """Whether the result is right, whether it claims to be, and the calls of f."""
    constraint, *rows = problem.constraints
    bounds = problem.bounds
    result: Any
    if method in OURS:
        keywords = {"bounds": bounds, "constraints": problem.constraints, "check": False}
        result = nb.minimize(problem.fun, problem.x0, method=method, maxfev=BUDGET, **keywords)
    else:
        value, slope = (lambda x, k=k: constraint.fun(x)[k] for k in (0, 1))
        theirs = [scipy.optimize.NonlinearConstraint(value, -np.inf, 0, slope)]
        theirs += [scipy.optimize.LinearConstraint(row.A, row.lb, row.ub) for row in rows]
        is_slsqp = method == "SLSQP"
        result = scipy.optimize.minimize(
            problem.fun if is_slsqp else lambda x: problem.fun(x)[0],
            problem.x0,
            method=method,
            jac=is_slsqp or None,
            bounds=bounds and [(bounds.lb, bounds.ub)] * problem.n,
            constraints=theirs,
            options={"maxiter": 500, "ftol": 1e-9} if is_slsqp else {"maxfev": 1000},
        )
    error = (problem.fun(result.x)[0] - problem.f_best) / (1 + abs(problem.f_best))
    is_right = error <= 1e-5 and constraint.fun(result.x)[0] <= 1e-7
    return bool(is_right), bool(result.success), result.nfev


def print_table(title: str, methods: Sequence[str], problems: Sequence[Problem]) -> None:
    print(f"\n| {title} ({len(problems)}) | solved | evaluations | wrong successes |")
    print("|---|---:|---:|---:|")
    for method in methods:
        right, claimed, counts = np.array([solve(method, problem) for problem in problems]).T
        mean = np.exp(np.log(counts).mean())
        print(f"| {method} | {right.sum()} | {mean:.0f} | {(claimed > right).sum()} |", flush=True)


def methods(seed: int) -> None:
    suite = nb.problems.suite("constrained")
    print_table("The suite", [*OURS, "SLSQP", "COBYQA"], suite)
    moved_twice = moved(suite, seed + 1) + moved(suite, seed + 2)
    print_table("Starts moved by 10%", [*OURS, "SLSQP"], moved_twice)
    fits = [sparse_fit(np.random.default_rng(seed + k), n) for k in range(3) for n in (5, 10, 30)]
    print_table("Fits on unscaled columns", ["auto", "penalty", "improvement", "SLSQP"], fits)


def ball(radius: float, order: int) -> nb.NonlinearConstraint:
    if order == 1:
        return nb.NonlinearConstraint(lambda x: (abs(x).sum() - radius, np.sign(x)))
    return nb.NonlinearConstraint(lambda x: (x @ x - radius**2, 2 * x))


def chebyshev_fit(random: np.random.Generator, n: int) -> nb.Max:
    a = random.normal(size=(6 * n, n))
    b = a @ random.normal(size=n) + random.normal(size=6 * n)
    return nb.Max(lambda x: (a @ x - b, a), absolute=True)


def rounds(seed: int) -> None:
    """Each ball's radius is a multiple of the free minimum's norm."""
    random = np.random.default_rng(seed)
    duals = [family(random, *sizes[0]) for family, sizes in sums.SIZES.items()]
    plain = [p for p in jobs(seed, (5, 20)) if not (p.bounds or p.constraints)]
    forms: dict[str, list[Callable[..., nb.Result]]] = {
        "plain": [partial(nb.minimize, p.fun, p.x0) for p in plain],
        "`nb.Sum`": [
            partial(
                nb.minimize if job.sense > 0 else nb.maximize,
                nb.Sum(job.parts),
                np.zeros(job.n),
                bounds=job.bounds,
            )
            for job in duals
        ],
        "`nb.Max`": [
            partial(nb.minimize, chebyshev_fit(random, n), np.zeros(n)) for n in (3, 5, 10, 20, 30)
        ],
    }
    print("\n| form | rounds, free | never binding | ball, 0.9 | ball, 0.5 | 1-norm ball, 0.5 |")
    print("|---|---:|---:|---:|---:|---:|")
    for form, solves in forms.items():
        table = []
        for solve_within in solves:
            free = solve_within()
            balls = (
                ball(share * float(np.linalg.norm(free.x, order)), order)
                for share, order in ((1e3, 2), (0.9, 2), (0.5, 2), (0.5, 1))
            )
            table.append(
                [free.nfev, *(solve_within(constraints=b).nfev / free.nfev for b in balls)]
            )
        free_rounds, *ratios = np.exp(np.log(table).mean(axis=0))
        largest = np.max(table, axis=0)[1:]
        cells = (f"{mean:.2f} ({most:.1f})" for mean, most in zip(ratios, largest, strict=True))
        print(f"| {form} ({len(solves)}) | {free_rounds:.0f} | {' | '.join(cells)} |", flush=True)


def entries(seed: int) -> None:
    """The least sum of 30 variables within many balls, which are one vector constraint."""
    seconds = []
    for count in (100, 1000):
        centres = np.random.default_rng(seed).normal(size=(count, 30))
        limits = (centres**2).sum(axis=1) + 10

        def outside(x: Any, centres: Any = centres, limits: Any = limits) -> Any:
            return ((x - centres) ** 2).sum(axis=1) - limits, 2 * (x - centres)

        solve_once = partial(
            nb.minimize,
            lambda x: (x.sum(), np.ones(30)),
            np.zeros(30),
            constraints=nb.NonlinearConstraint(outside),
        )
        seconds.append(min(timeit.repeat(solve_once, number=1)) / solve_once().nfev)
    print(f"\nA round with 1000 entries takes {seconds[1] / seconds[0]:.1f} times one with 100.")


def nonconvex(seed: int) -> None:
    print("\n| 30 jobs each | successes | ends lower | evaluations |\n|---|---:|---:|---:|")
    for k, kind in enumerate(KINDS):
        table = []
        for number in range(k, 30 * len(KINDS), len(KINDS)):
            job = nonconvex_job(seed, number)
            keywords = {"bounds": job.bounds, "constraints": job.constraint, "check": False}
            results = [nb.minimize(job.fun, job.start, method=m, **keywords) for m in OURS[:2]]
            table.append(
                [(r.success, r.fun if r.maxcv < 1e-6 else np.inf, r.nfev) for r in results]
            )
        succeeded, values, counts = np.array(table).transpose(2, 0, 1)
        is_lower = values < values[:, ::-1] - 1e-4 * abs(values)
        columns = succeeded.sum(axis=0), is_lower.sum(axis=0), np.exp(np.log(counts).mean(axis=0))
        cells = " | ".join(f"{auto:.0f} / {penalty:.0f}" for auto, penalty in columns)
        print(f"| {kind.__name__.replace('_', ' ')} | {cells} |", flush=True)


PARTS = {part.__name__: part for part in (methods, rounds, entries, nonconvex)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in options.parts:
        PARTS[part](options.seed)
