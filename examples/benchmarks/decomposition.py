"""The figures of docs/decomposition.md. Times are ratios within this run.

python examples/benchmarks/decomposition.py [PART ...] [--seed S]
"""

import argparse
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.optimize
from scipy import sparse
from sums import SIZES, Array, network, two_stage_parts

import nsbundle as nb

ORACLE_SECONDS = 0.003  # a round, in the comparison of whole solves
MISS = 5000  # the rounds of a solve that does not reach 1e-6


class Timed:
    def __init__(self, function: Callable[..., Any], clock: Any = time.perf_counter) -> None:
        self._clock = clock
        self.function, self.seconds, self.first_call = function, 0.0, 0.0

    def __call__(self, x: Array) -> Any:
        started = self._clock()
        self.first_call = self.first_call or started
        answer = self.function(x)
        self.seconds += self._clock() - started
        return answer


def rounds_to_accuracy(errors: Array) -> int:
    return int(np.argmax(errors <= 1e-6)) + 1 if (errors <= 1e-6).any() else MISS


def families(seed: int) -> None:
    print(
        "| job, K x n | rounds to 1e-6 | as a black box | time over the black box's | rows | cost |"
    )
    print("|---|---:|---:|---:|---:|---:|")
    ratios = []
    for kind, (family, sizes) in enumerate(SIZES.items()):
        for size in sizes:
            job, runs = family(np.random.default_rng([seed, kind, *size]), *size), []
            for is_sum in (True, False):
                f, started = (
                    nb.Sum(parts := Timed(job.parts, time.process_time)),
                    time.process_time(),
                )
                result = (nb.minimize if job.sense > 0 else nb.maximize)(
                    f if is_sum else f.__call__,
                    np.zeros(job.n),
                    bounds=job.bounds,
                    record=True,
                    check=is_sum,
                )
                seconds = time.process_time() - started - parts.seconds
                rounds = rounds_to_accuracy(job.sense * (result.trace.fun / job.optimum - 1))
                runs.append((rounds, seconds + ORACLE_SECONDS * result.nfev, result))
            (rounds, seconds, result), (its_rounds, its_seconds, _) = runs
            assert abs(result.fun / job.optimum - 1) <= 1e-6
            primal = job.judge_primal(result.primal, result.fun) if job.sense < 0 else ()
            ratios.append((its_rounds / rounds, seconds / its_seconds))
            print(
                f"| {job.name} | {rounds} | {its_rounds} | {seconds / its_seconds:.2f} |",
                *(f"{figure:.0e} |" for figure in primal),
                flush=True,
            )
    fewer, time_share = map(geometric_mean, zip(*ratios, strict=True))
    print(f"geometric means: 1/{fewer:.1f} of the rounds, {time_share:.2f} of the time")


def many_parts(seed: int) -> None:
    seconds = []
    for count in (1000, 10_000):
        parts = Timed(two_stage_parts(np.random.default_rng(seed), count, 50)[0])
        started = time.perf_counter()
        nb.minimize(nb.Sum(parts), np.zeros(50), bounds=(0, None))
        seconds.append(time.perf_counter() - started - parts.seconds)
    print(f"K = 10,000: {seconds[1] / seconds[0]:.1f} times the solver time of 1000; {peak()}")


def peak() -> str:
    return f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB"


def busy_part(centre: Array, x: Array) -> tuple[float, Array]:
    end = time.process_time() + 0.02
    while time.process_time() < end:
        pass
    return abs(x - centre).sum(), np.sign(x - centre)


def workers(seed: int) -> None:
    from distributed import Client

    parts = [partial(busy_part, c) for c in np.random.default_rng(seed).normal(size=(40, 3))]
    cluster = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    pools = {"processes": ProcessPoolExecutor, "Dask": lambda k: Client(n_workers=k, **cluster)}
    for name, pool in pools.items():
        seconds = []
        for count in (1, 2):
            with pool(count) as executor:
                f = nb.Sum(parts, executor)
                f(np.zeros(3))  # The workers start.
                started = time.perf_counter()
                nb.minimize(f, np.zeros(3))
                seconds.append(time.perf_counter() - started)
        print(f"{name}: two workers are {seconds[0] / seconds[1]:.2f} times as fast as one")


def fresh_minimax(random: np.random.Generator, n: int) -> list[tuple[Any, Array]]:
    """Convex, so that both solvers have the same minimum to find."""
    centres, weights = random.normal(size=(5 * n, n)), random.uniform(0.5, 2, (5 * n, n))
    roots, slopes = random.normal(size=(n, 3, n)), random.normal(size=(n, n))
    exponents = random.normal(size=(4 * n, 5, n)) / np.sqrt(n)
    basis = np.polynomial.chebyshev.chebvander(t := np.linspace(-1, 1, 1000), n - 1)
    basis, target = np.vstack([basis, -basis]), np.r_[1, -1].repeat(t.size) * np.tile(abs(t), 2)

    def balls(x: Array) -> Any:
        return (weights * (x - centres) ** 2).sum(axis=1), 2 * weights * (x - centres)

    def quadratics(x: Array) -> Any:
        images = roots @ (x - 1)
        return (images**2).sum(axis=1) + slopes @ x, 2 * (images[:, None] @ roots)[:, 0] + slopes

    def posynomials(x: Array) -> Any:
        terms = np.exp((exponents @ x).clip(max=500))
        return terms.sum(axis=1), (terms[:, None] @ exponents)[:, 0]

    def fit(x: Array) -> Any:
        return basis @ x - target, basis

    return [(f, 2 * random.normal(size=n)) for f in (balls, quadratics, posynomials, fit)]


def slsqp_values(pieces: Any, x0: Array) -> Array:
    """The largest piece at each point that SLSQP on the epigraph visits."""
    seen: dict[bytes, Any] = {}

    def at(y: Array) -> Any:
        return seen.setdefault(y[:-1].tobytes(), pieces(y[:-1]))

    above = {
        "type": "ineq",
        "fun": lambda y: y[-1] - at(y)[0],
        "jac": lambda y: np.c_[-at(y)[1], np.ones(len(at(y)[0]))],
    }
    y0, last = np.append(x0, pieces(x0)[0].max()), np.eye(x0.size + 1)[-1]
    options = {"ftol": 1e-14, "maxiter": 1000}
    scipy.optimize.minimize(
        lambda y: (y[-1], last), y0, jac=True, method="SLSQP", constraints=above, options=options
    )
    return np.array([values.max() for values, _ in seen.values()])


def both_signs(pieces: Any, x: Array) -> Any:
    values, jacobian = pieces(x)
    return np.r_[values, -values], np.vstack([jacobian, -jacobian])


def minimax(seed: int) -> None:
    random = np.random.default_rng(seed)
    sets = {
        "TEST06": [
            (partial(both_signs, p.pieces) if p.absolute else p.pieces, p.x0, p.f_best)
            for p in nb.problems.suite("test06")
        ],
        "fresh": [(*job, None) for n in (3, 5, 10, 20, 40) for job in fresh_minimax(random, n)],
    }
    print("| jobs | solver | solved | rounds to 1e-6 | rounds to the stop |\n|---|---|--:|--:|--:|")
    for name, jobs in sets.items():
        rounds: dict[str, list[tuple[int, int]]] = {"nb.Max": [], "black box": [], "SLSQP": []}
        for pieces, x0, best in jobs:
            f = nb.Max(pieces)
            paths = [
                nb.minimize(g, x0, record=True, check=False).trace.fun for g in (f, f.__call__)
            ]
            paths.append(slsqp_values(pieces, x0))
            least = min(map(np.nanmin, paths)) if best is None else best
            for counts, path in zip(rounds.values(), paths, strict=True):
                counts.append((rounds_to_accuracy((path - least) / (1 + abs(least))), path.size))
        for solver, counts in rounds.items():
            solved = [pair for pair in counts if pair[0] < MISS]
            means = " | ".join(f"{geometric_mean(k):.1f}" for k in zip(*solved, strict=True))
            print(f"| {name} ({len(jobs)}) | {solver} | {len(solved)} | {means} |")


def differenced(seed: int) -> None:
    """TEST06 without Jacobians. Calls are divided by n + 1, and by the exact form's rounds."""
    ratios, successes = [], 0
    for p in nb.problems.suite("test06"):
        path: list[float] = []

        def values(x: Array, p: Any = p, path: list[float] = path) -> Array:
            path.append(p.fun(x)[0])
            return p.pieces(x)[0]

        exact = nb.minimize(nb.Max(p.pieces, p.absolute), p.x0, record=True).trace.fun
        f = nb.Max(values, p.absolute)
        successes += nb.minimize(f, p.x0, jac="2-point", maxfev=30_000, check=False).success
        errors = [(np.array(fs) - p.f_best) / (1 + abs(p.f_best)) for fs in (path, exact)]
        if (errors[0] <= 1e-6).any():
            calls, rounds = map(rounds_to_accuracy, errors)
            ratios.append(np.array([calls / rounds, len(path) / exact.size]) / (p.n + 1))
    to_accuracy, to_stop = np.exp(np.log(ratios).mean(axis=0))
    print(
        f"{len(ratios)} reach 1e-6, in {to_accuracy:.2f} times the rounds; {successes} succeed. To "
        f"the stop it is {to_stop:.2f} times, with a median of {np.median(ratios, axis=0)[1]:.2f}."
    )


def sparse_rows(seed: int) -> None:
    def report(name: str, fun: Timed, f: Any, x0: Array, **keywords: Any) -> tuple[Any, float]:
        started = time.perf_counter()
        result = nb.minimize(f, x0, check=False, **keywords)
        print(
            f"{name}: first evaluation after {fun.first_call - started:.2f} s, "
            f"{result.status.name} after {result.nfev}, {peak()}"
        )
        return result, time.perf_counter() - started

    random = np.random.default_rng(seed)
    incidence, costs = network(random, 1000, 3000)[2], random.uniform(1, 10, (8, 3000))
    supply, started = incidence @ random.uniform(0, 2, 3000), time.perf_counter()
    best = scipy.optimize.linprog(
        np.eye(1, 3001, 3000)[0],
        A_ub=sparse.csr_array(np.c_[costs, -np.ones(8)]),
        b_ub=np.zeros(8),
        A_eq=sparse.hstack([incidence, sparse.csr_array((1000, 1))]),
        b_eq=supply,
    ).fun
    as_lp = time.perf_counter() - started
    balance = nb.LinearConstraint(incidence, supply, supply)
    for name in ("flows, nb.Max", "flows, black box"):
        f = nb.Max(pieces := Timed(lambda x: (costs @ x, costs)))
        result, seconds = report(
            name,
            pieces,
            f if "Max" in name else f.__call__,
            np.zeros(3000),
            bounds=(0, None),
            constraints=balance,
        )
        print(f"  error {result.fun / best - 1:.0e}, in {seconds / as_lp:.0f} times HiGHS's time")
    for n, maxfev in ((1500, 5000), (20_001, 10)):
        y = np.linspace(0, 3, n) + random.normal(size=n)
        rises = nb.LinearConstraint(sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n)), 0)
        fit = Timed(lambda x, y=y: (abs(x - y).sum(), np.sign(x - y)))
        report(f"monotone L1 fit, n = {n}", fit, fit, y, constraints=rises, maxfev=maxfev)


PARTS = {
    part.__name__: part
    for part in (many_parts, sparse_rows, families, workers, minimax, differenced)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for part in options.parts:
        PARTS[part](options.seed)
