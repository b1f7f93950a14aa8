"""The table and the performance profile of docs/textbook-methods.md.

python examples/benchmarks/textbook.py [PICTURE]
"""

import sys
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure
from robustness import OURS, print_table

import nsbundle as nb

FAMILY = (
    *("cutting-plane", "conjugate-subgradient", "epsilon-descent", "generalized-cutting-plane"),
    *("proximal", "bundle-trust", "translated", "tilted", "level"),
)


def inexact(fun: Any, x0: Any, bounds: Any) -> Any:
    """With an oracle whose values are as low as the tolerance allows."""

    def oracle(x: Any, tolerance: float) -> Any:
        value, subgradient = fun(x)
        return value - tolerance, subgradient

    result = nb.minimize(oracle, x0, method="inexact", bounds=bounds, check=False)
    return {"x": result.x, "status": result.status}


if __name__ == "__main__":
    convex = [p for p in nb.problems.suite("test19") if p.convex and p.n <= 20]
    boxed = [replace(problem, bounds=(-25, 25)) for problem in convex]
    solvers = OURS | {name: name for name in FAMILY} | {"inexact": inexact}
    runs = print_table("Convex TEST19, n <= 20", solvers, boxed)
    figure = Figure((8, 4.5), layout="constrained")
    nb.plots.performance_profile(runs, ax=figure.subplots())
    figure.savefig(sys.argv[1] if sys.argv[1:] else "profile.png", dpi=110)
