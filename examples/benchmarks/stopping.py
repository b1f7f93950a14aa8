"""How soon the default method stops after it has reached the minimum, where many kinks meet.

python examples/benchmarks/stopping.py [--seed S]
"""

import argparse
import time
from typing import Any

import numpy as np
from jobs import lasso, total_variation

import nsbundle as nb
from nsbundle.problems import Problem

ACCURACY = 1e-6


def print_row(problem: Problem) -> None:
    history = []

    def timed(x: Any) -> Any:
        answer = problem.fun(x)
        history.append((time.perf_counter() - began, answer[0]))
        return answer

    began = time.perf_counter()
    result = nb.minimize(timed, problem.x0, check=False, maxfev=20_000)
    stopped = time.perf_counter() - began
    near = problem.f_best + ACCURACY * (1 + abs(problem.f_best))
    reached = next((seconds for seconds, value in history if value <= near), np.nan)
    proved = f"{result.certificate.error:.0e}" if result.certificate else result.status.name
    print(
        f"| {problem.name} | {reached:.2f} | {stopped:.2f} | {stopped / reached:.1f} "
        f"| {result.nfev} | {proved} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    random = np.random.default_rng(parser.parse_args().seed)
    print("| job | s to 1e-6 | s to the stop | ratio | evaluations | error proved |")
    print("|---|---:|---:|---:|---:|---:|")
    jobs = [lasso(random, 500, rows=250), total_variation(random, 500)]
    for problem in (*jobs, *nb.problems.suite("scalable", n=1000)):
        print_row(problem)


if __name__ == "__main__":
    main()
