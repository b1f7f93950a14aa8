"""Compare a subgradient method and SciPy's BFGS with PBUN, and write comparison.json.

`nsbundle report comparison.json` turns that file into a page.
"""

import numpy as np
import scipy.optimize

import nsbundle as nb


def subgradient_method(fun, x0):
    """Polyak's step towards a target that is raised whenever progress stops.

    It needs no limit of its own: the sweep stops it at the budget, and keeps its best point.
    """
    x = best_x = x0
    value, subgradient = fun(x)
    best, best_subgradient = value, subgradient
    ambition = 1 + abs(value) / 10  # how far the target lies below the best value
    failures = 0
    while ambition > 1e-9 * (1 + abs(best)) and subgradient.any():
        length = np.linalg.norm(subgradient)
        step = min((value - best + ambition) / length, 10)
        x = x - step * subgradient / length
        value, subgradient = fun(x)

        if value < best - ambition / 2:
            ambition *= 1.5
            failures = 0
        else:
            failures += 1
        if value < best:
            best_x, best, best_subgradient = x, value, subgradient
        if failures > 20 + 2 * x.size or not np.isfinite(value):
            x, value, subgradient = best_x, best, best_subgradient
            ambition /= 2
            failures = 0
    return best_x, best


def bfgs(fun, x0):
    return scipy.optimize.minimize(fun, x0, jac=True, method="BFGS")


problems = [problem for problem in nb.problems.suite("test19") if problem.convex]
solvers = {"PBUN": "pbun", "subgradient": subgradient_method, "BFGS": bfgs}
runs = nb.run(solvers, problems, budget=2000, starts=3, noise_runs=0, path="comparison.json")
print(nb.compare(runs["PBUN"], runs["subgradient"], mode="quality"), end="\n\n")
print(nb.compare(runs["PBUN"], runs["BFGS"], mode="quality"))
