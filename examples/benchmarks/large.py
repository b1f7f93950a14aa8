"""The figures for large sums in docs/decomposition.md. Times are ratios within this run.

python examples/benchmarks/large.py [PART ...] [--seed S]
"""

import argparse
import time
from dataclasses import replace
from typing import Any

import numpy as np
import sums
from decomposition import Timed, peak
from large_sums import Dual, fixed_charge, local_location, set_cover, traffic

import nsbundle as nb


class Run:
    """One solve, with the rounds and seconds at which it reached each bound."""

    def __init__(self, job: Dual, *, as_total: bool = False, **options: Any) -> None:
        parts, self._log = Timed(job.parts), []
        f, started = replace(job, parts=parts).as_sum(), time.perf_counter()
        self.result = nb.maximize(
            f.__call__ if as_total else f,
            np.zeros(job.linear.size),
            bounds=job.bounds,
            callback=lambda s: self._log.append((s.fun, s.nfev, time.perf_counter() - started)),
            check=False,
            **options,
        )
        self.seconds = time.perf_counter() - started
        self.solver_seconds_a_round = (self.seconds - parts.seconds) / self.result.nfev

    def reaching(self, bound: float) -> tuple[float, float]:
        return next((row[1:] for row in self._log if row[0] >= bound), (np.inf, np.inf))

    def __str__(self) -> str:
        return f"{self.result.status.name} after {self.result.nfev} rounds"


def network_design(seed: int) -> None:
    for size in [(30, 520, 100, 0.08), (30, 520, 100, 0.5), (20, 230, 200, 0.06)]:
        job, started = fixed_charge(np.random.default_rng(seed), *size), time.perf_counter()
        optimum, highs = job.optimum(), time.perf_counter() - started
        run = Run(job)
        rounds, seconds = run.reaching((1 - 1e-4) * optimum)
        print(
            f"n = {job.linear.size}, room {size[3]}: 1e-4 in {rounds} rounds and "
            f"{seconds / highs:.2f} of HiGHS's time; {run} and {run.seconds / highs:.1f} of it, "
            f"{1 - run.result.fun / optimum:.0e} short",
            flush=True,
        )


def few_open_arcs(seed: int) -> None:
    job = sums.network_design(np.random.default_rng(seed), 520, 3000)
    run = Run(Dual(lambda x: job.parts(x)[:2], np.zeros(job.n), None))
    rounds = [run.reaching((1 - error) * job.optimum)[0] for error in (1e-4, 1e-6)]
    print(f"n = {job.n}, few open arcs: 1e-4 and 1e-6 in {rounds} rounds; {run}")


def location(seed: int) -> None:
    """HiGHS runs only after the memory has been measured."""
    jobs = [local_location(np.random.default_rng(seed), k, 10 * k) for k in (500, 5000)]
    small, large = (Run(job, maxfev=90) for job in jobs)
    ratio = large.solver_seconds_a_round / small.solver_seconds_a_round
    print(f"n = 50,000: {peak()}; a round takes the solver {ratio:.1f} times that at n = 5000")
    bound = (1 - 1e-4) * jobs[1].optimum()
    total = Run(jobs[1], as_total=True, f_target=bound)
    print(f"  1e-4 in {large.reaching(bound)[0]} rounds; the total: {total}", flush=True)


def against_totals(seed: int) -> None:
    random = np.random.default_rng(seed)
    jobs = {
        "set cover, n = 500": set_cover(random, 500, 60_000, 50),
        "traffic, n = 80": traffic(random, 5, 24),
        "traffic, n = 960": traffic(random, 16, 38, room=1),
    }
    for name, job in jobs.items():
        print(f"{name}: {Run(job)}; the total: {Run(job, as_total=True)}", flush=True)


PARTS = {part.__name__: part for part in (location, network_design, few_open_arcs, against_totals)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for part in options.parts:
        PARTS[part](options.seed)
