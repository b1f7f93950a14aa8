"""The two errors of quality mode on TEST19, for solvers that are randomised.

python examples/benchmarks/quality.py [METHOD ...] [--seed S] [--trials N]
"""

import argparse
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import nsbundle as nb

BUDGET, STARTS = 1000, 5
PROBLEMS = nb.problems.suite("test19")


@dataclass(frozen=True)
class Randomised:
    """A method that begins with a random move, and gives each variable a random unit."""

    method: str
    random: np.random.Generator
    repeats: int = 1  # It evaluates each point so many times.
    maxfev: int = BUDGET

    def __call__(self, fun: Any, x0: Any) -> Any:
        units = 2 ** self.random.uniform(-0.5, 0.5, x0.size)
        start = x0 + 0.01 * self.random.uniform(-1, 1, x0.size)

        def oracle(y: Any) -> Any:
            value, subgradient = [fun(units * y) for _ in range(self.repeats)][-1]
            return value, units * subgradient

        fun(x0)
        limits = {"maxiter": BUDGET, "maxfev": self.maxfev, "check": False}
        result = nb.minimize(oracle, start / units, method=self.method, **limits)
        return {"x": units * result.x, "success": result.success}


def sweep(solver: Any, problems: Any) -> Any:
    return nb.run({"run": solver}, problems, budget=BUDGET, noise_runs=0, starts=STARTS)["run"]


def losing_three(run: Any, solver: Randomised, problems: Any) -> Any:
    """Replace the rows of three problems that the run solves by those of a solver that gives up."""
    errors = {p.name: [r.fun - p.f_best for r in run if r.problem.name == p.name] for p in problems}
    solved = [p for p in problems if np.abs(errors[p.name]).max() < 1e-4 * (1 + abs(p.f_best))]
    chosen = [solved[k] for k in solver.random.choice(len(solved), 3, replace=False)]
    lost = {row.problem: row for row in sweep(replace(solver, maxfev=3), chosen)}
    return replace(run, rows=tuple(lost.get(row.problem, row) for row in run))


def measure(method: str, seed: int, trials: int, problems: Any = PROBLEMS) -> Counter[str]:
    """Count the regressions. Each trial's unchanged run is the next one's baseline."""
    solver = Randomised(method, np.random.default_rng([seed, *method.encode()]))
    baseline, counts = sweep(solver, problems), Counter[str]()
    for _ in range(trials):
        unchanged = sweep(solver, problems)
        candidates = {
            "unchanged": unchanged,
            "twice as slow": sweep(replace(solver, repeats=2), problems),
            "loses three": losing_three(unchanged, solver, problems),
        }
        for name, candidate in candidates.items():
            counts[name] += not nb.compare(baseline, candidate, mode="quality").ok
        baseline = unchanged
    return counts


def known_changes() -> None:
    def pbun(**options: Any) -> Any:
        limits = {"maxiter": BUDGET, "maxfev": BUDGET, "check": False}
        return lambda fun, x0: nb.pbun(fun, x0, **limits, **options)

    solvers = {
        "PBUN": "pbun",
        "the default": "auto",
        "a tighter stop": pbun(ftol=1e-12, gtol=1e-10),
        "a larger bundle": pbun(bundle_size=100),
    }
    runs = nb.run(solvers, PROBLEMS, budget=BUDGET, noise_runs=0, starts=STARTS)
    for old, new in [*(("PBUN", name) for name in [*solvers][1:]), ("the default", "PBUN")]:
        quality = nb.compare(runs[old], runs[new], mode="quality")
        print(f"{new} against {old}: {quality.verdict}, {quality.ratio}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["pbun", "pvar", "auto"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--trials", type=int, default=100)
    options = parser.parse_args()
    known_changes()
    for method in options.methods:
        counts = measure(method, options.seed, options.trials)
        print(f"{method}, regressions in {options.trials} trials: {dict(counts)}", flush=True)
