"""What one evaluation costs a program, against the same solver as a Python callable. Needs cc."""

import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import nsbundle as nb

SOURCE = Path(__file__).parents[1] / "programs" / "solver.c"
REPEATS = 7


def endless_solver(folder: Path) -> nb.Program:
    """The example in C, made to go on until the budget is spent."""
    source, executable = folder / "solver.c", folder / "solver"
    source.write_text(SOURCE.read_text().replace("k < 200", "").replace("step *= 0.95;", ""))
    subprocess.run(["cc", "-O2", source, "-o", executable, "-lm"], check=True)
    return nb.Program(executable)


def endless_callable(fun, x0):
    while True:
        fun(x0)


def microseconds(solver, n: int, budget: int) -> tuple[float, float]:
    """By the clock, and of the processor in both processes. Starting the program is included."""
    random = np.random.default_rng(0)
    answer = random.normal(), random.normal(size=n)  # It is free, and has all 17 digits.
    problem = nb.problems.Problem("free", lambda x: answer, random.normal(size=n))
    clock, processor = time.perf_counter(), sum(os.times()[:4])
    (row,) = nb.run({"solver": solver}, problem, budget=budget, noise_runs=0)["solver"]
    clock, processor = time.perf_counter() - clock, sum(os.times()[:4]) - processor
    assert row.nfev == budget, row.failure
    return 1e6 * clock / budget, 1e6 * processor / budget


def main() -> None:
    print(f"Microseconds an evaluation, as the median of {REPEATS} solves")
    print("solver       n   clock  processor")
    with tempfile.TemporaryDirectory() as folder:
        solvers = {"program": endless_solver(Path(folder)), "callable": endless_callable}
        for n, budget in ((10, 20000), (100, 4000), (1000, 500)):
            for name, solver in solvers.items():
                timings = [microseconds(solver, n, budget) for _ in range(REPEATS)]
                clock, processor = map(statistics.median, zip(*timings, strict=True))
                print(f"{name:8} {n:5} {clock:7.0f} {processor:10.0f}")


if __name__ == "__main__":
    main()
