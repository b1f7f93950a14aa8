"""The tables of docs/constraints.md: our methods for nonlinear constraints, SLSQP and COBYQA.

python examples/benchmarks/constrained.py
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.optimize
from jobs import sparse_fit
from robustness import moved

import nsbundle as nb
from nsbundle.problems import Problem

OURS = ("penalty", "improvement", "feasible-newton")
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


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    suite = nb.problems.suite("constrained")
    print_table("The suite", [*OURS, "SLSQP", "COBYQA"], suite)
    print_table("Starts moved by 10%", [*OURS, "SLSQP"], moved(suite, 1) + moved(suite, 2))
    fits = [sparse_fit(np.random.default_rng(seed), n) for seed in range(3) for n in (5, 10, 30)]
    print_table("Fits on unscaled columns", ["penalty", "improvement", "SLSQP"], fits)
