"""The two errors of `compare` on TEST19: missed regressions, and false alarms.

python examples/benchmarks/verdicts.py [SOLVER ...] [--seed S] [--repeats N] [--list]
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from faults import BUDGET, ROUNDINGS, SOUND, planted

import nsbundle as nb

COSTLY_FACTOR, COSTLY_ERROR = 100, 1e-5


def sweep(solver: Any, problems: Any, noise_runs: int | None = 0) -> Any:
    return nb.run({"run": solver}, problems, budget=BUDGET, noise_runs=noise_runs)["run"]


def error(row: Any, fun: float) -> float:
    return (fun - row.problem.f_best) / (1 + abs(row.problem.f_best))


def measure(seed: int, repeats: int, problems: Any, name: str) -> tuple[Counter[str], list[str]]:
    """The counts, and a line on each mistake."""
    sound, random = SOUND[name], np.random.default_rng([seed, *name.encode()])
    baseline, counts, mistakes = sweep(sound, problems, noise_runs=None), Counter[str](), []
    for change in ROUNDINGS * repeats:
        rounded = replace(sound, change=change, seed=int(random.integers(2**31)))
        for row in nb.compare(baseline, sweep(rounded, problems)):
            counts.update(rows=1, alarms=row.regression, undecided=row.verdict == "undecided")
            mistakes += [f"alarm, {change}, {row.problem}: {row.reason}"] * row.regression

    for kind, faulty in planted(sound, random).items():
        candidate = sweep(faulty, problems)
        comparison = nb.compare(baseline, candidate)
        if any(row.verdict != "identical" for row in comparison):
            counts.update(faults=1, caught=not comparison.ok)
            mistakes += [f"missed everywhere, {kind}"] * comparison.ok
        for row, old, new in zip(comparison, baseline, candidate, strict=True):
            for against, fun in (("own", old.fun), ("worst", max(old.fun, *old.spread.funs))):
                if error(new, new.fun) > max(COSTLY_FACTOR * error(old, fun), COSTLY_ERROR):
                    counts.update({against: 1, f"{against} caught": row.regression})
                    mistakes += [f"missed, {against}, {kind}, {row.problem}: {row.reason}"] * (
                        not row.regression
                    )
    return counts, mistakes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=list(SOUND))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=10, help="of each kind of rounding")
    parser.add_argument("--list", action="store_true", help="name every mistake")
    options = parser.parse_args()
    print(
        "| solver | faults caught | costly rows caught | costly beside the baseline alone "
        "| false alarms | undecided |\n|---|---:|---:|---:|---:|---:|"
    )
    work = partial(measure, options.seed, options.repeats, "test19")
    with ProcessPoolExecutor() as pool:
        for name, (c, mistakes) in zip(
            options.solvers, pool.map(work, options.solvers), strict=True
        ):
            print(
                f"| {name} | {c['caught']} of {c['faults']} | {c['worst caught']} of {c['worst']} "
                f"| {c['own caught']} of {c['own']} | {c['alarms']} of {c['rows']} "
                f"| {c['undecided'] / c['rows']:.0%} |",
                flush=True,
            )
            for line in mistakes if options.list else ():
                print(f"  {line}")


if __name__ == "__main__":
    main()
