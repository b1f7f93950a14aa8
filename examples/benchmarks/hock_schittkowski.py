"""The default method beside SLSQP, on the Hock-Schittkowski problems with nonlinear constraints.

python examples/benchmarks/hock_schittkowski.py [NAME ...] [--list] [--move SEED]

The problems are those of S2MPJ (Gratton and Toint), so this needs the extra `hock-schittkowski`.
"""

import argparse
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from jobs import Array

import nsbundle as nb

LIBRARY = "optiprofiler.problem_libs.s2mpj"
LARGEST_N = 20
FEASIBLE, ACCURATE = 1e-6, 1e-5  # The error is relative to max(|best known value|, 1).
SOLVERS = {
    "auto": {"method": "auto"},
    "penalty": {"method": "penalty"},
    "SLSQP": {"ftol": 1e-6},
    "SLSQP, ftol 1e-9": {"ftol": 1e-9},
}


class Outcome(NamedTuple):
    value: float  # This is infinite if the point is not feasible.
    is_success: bool
    is_called_infeasible: bool
    points: int  # f or a constraint was evaluated at so many different points.


class Counted:
    """A problem whose functions note every point at which they are called."""

    def __init__(self, name: str, move: int | None) -> None:
        self.problem = problem = import_module(LIBRARY).s2mpj_load(name)
        self.points: set[bytes] = set()
        self.x0 = problem.x0
        if move is not None:
            shifts = np.random.default_rng(move).uniform(-0.1, 0.1, problem.n)
            self.x0 = problem.x0 + shifts * np.maximum(abs(problem.x0), 1)
        self.bounds = scipy.optimize.Bounds(problem.xl, problem.xu)
        self.constraints: list[Any] = []
        if problem.m_linear_ub:
            self.constraints.append(scipy.optimize.LinearConstraint(problem.aub, ub=problem.bub))
        if problem.m_linear_eq:
            rows = scipy.optimize.LinearConstraint(problem.aeq, problem.beq, problem.beq)
            self.constraints.append(rows)
        if problem.m_nonlinear_ub:
            self._add_nonlinear(problem.cub, problem.jcub, -np.inf)
        if problem.m_nonlinear_eq:
            self._add_nonlinear(problem.ceq, problem.jceq, 0)

    def _add_nonlinear(self, values: Any, jacobian: Any, lower: float) -> None:
        counted = partial(self._count, values)
        self.constraints.append(scipy.optimize.NonlinearConstraint(counted, lower, 0, jacobian))

    def _count(self, function: Any, x: Array) -> Any:
        self.points.add(x.tobytes())
        return function(x)

    def fun(self, x: Array) -> tuple[float, Array]:
        return self._count(self.problem.fun, x), self.problem.grad(x)


def solve(name: str, solver: str, move: int | None = None) -> Outcome:
    warnings.simplefilter("ignore")
    job, options = Counted(name, move), SOLVERS[solver]
    region = {"bounds": job.bounds, "constraints": job.constraints}
    result: Any
    if "method" in options:
        result = nb.minimize(job.fun, job.x0, maxfev=2000, check=False, **options, **region)
    else:
        options = {"maxiter": 500, **options}
        result = scipy.optimize.minimize(
            job.fun, job.x0, jac=True, method="SLSQP", options=options, **region
        )
    value = result.fun if job.problem.maxcv(result.x) <= FEASIBLE else np.inf
    is_called_infeasible = result.status is nb.Status.INFEASIBLE
    return Outcome(value, bool(result.success), is_called_infeasible, len(job.points))


def names() -> list[str]:
    return [
        row["problem_name"]
        for row in import_module(f"{LIBRARY}.s2mpj_tools").s2mpj_collect_info()
        if re.fullmatch(r"HS\d+", row["problem_name"])
        and row["mnlcon"] > 0
        and row["dim"] <= LARGEST_N
    ]


def recorded_value(name: str) -> float:
    """Return the optimum in the problem's own file, or infinity if it has none."""
    text = (files(LIBRARY) / "src" / "python_problems" / f"{name}.py").read_text()
    values = re.findall(r"# *LO SOLTN\S*\s+(\S+)", text)
    return min((float(value.replace("D", "e")) for value in values), default=np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--list", action="store_true", help="name every problem that was missed")
    parser.add_argument("--move", type=int, help="move the starts by up to 10%%, with this seed")
    options = parser.parse_args()
    chosen = options.names or names()
    with ProcessPoolExecutor() as pool:
        outcomes = {
            solver: [*pool.map(partial(solve, solver=solver, move=options.move), chosen)]
            for solver in SOLVERS
        }
    values, succeeded, called_infeasible, points = np.array([*outcomes.values()]).transpose(2, 0, 1)
    best_found = values.min(axis=0)
    best_known = np.minimum(best_found, [recorded_value(name) for name in chosen])

    def reaches(best: Array) -> Any:
        return (succeeded > 0) & (values <= best + ACCURATE * np.maximum(abs(best), 1))

    is_solved, slsqp = reaches(best_found), [*SOLVERS].index("SLSQP")
    print(
        f"| {len(chosen)} problems | successes | at the best value found | and the recorded one "
        "| called infeasible | points | over SLSQP's |"
    )
    print("|---|---:|---:|---:|---:|---:|---:|")
    for k, solver in enumerate(SOLVERS):
        ratios = (points[k] / points[slsqp])[is_solved[k] & is_solved[slsqp]]
        print(
            f"| {solver} | {succeeded[k].sum():.0f} | {is_solved[k].sum()} "
            f"| {reaches(best_known)[k].sum()} | {called_infeasible[k].sum():.0f} "
            f"| {np.exp(np.log(points[k]).mean()):.1f} | {np.exp(np.log(ratios).mean()):.2f} |"
        )
    if options.list:
        for j in np.flatnonzero(~reaches(best_known)[0]):
            print(f"{chosen[j]}: {outcomes['auto'][j]}; found {best_found[j]}, {best_known[j]}")


if __name__ == "__main__":
    main()
