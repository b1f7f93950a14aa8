"""How many wrong successes of the published methods their message doubts, and how many right ones.

python examples/benchmarks/doubts.py
"""

import nsbundle as nb
from nsbundle.problems import Problem

WRONG_ABOVE = 1e-4
PROBLEMS = [p for name in ("test19", "test06", "test22") for p in nb.problems.suite(name)]


def solve(method: str, p: Problem) -> nb.Result:
    keywords = {"bounds": p.bounds, "constraints": p.constraints, "check": False}
    if method == "pmin":
        return nb.pmin(p.pieces, p.x0, p.absolute, **keywords)
    return nb.minimize(p.fun, p.x0, method=method, hess=p.hess, **keywords)


print("| Method | wrong successes doubted | right ones doubted |\n|---|---:|---:|")
for method in ("pbun", "pnew", "pvar", "pmin"):
    wrong, right = [], []
    for p in PROBLEMS:
        if (p.pieces or method != "pmin") and (result := solve(method, p)).success:
            is_wrong = result.fun - p.f_best > WRONG_ABOVE * (1 + abs(p.f_best))
            (wrong if is_wrong else right).append("Doubt" in result.message)
    print(f"| {method.upper()} | {sum(wrong)} of {len(wrong)} | {sum(right)} of {len(right)} |")
