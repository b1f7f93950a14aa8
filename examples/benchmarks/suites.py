"""The jobs on which `ablation.py` tries the rules.

Each suite maps a kind of job to a list of trials. A trial solves one job, and returns whether that
was a true success, whether it was a false one, and its evaluations.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sums
import trust
from hazards import hazard
from jobs import KINDS, Array
from robustness import CLASSICS, moved

import nsbundle as nb
from nsbundle.problems import Problem

Score = tuple[int, int, int]
Suite = dict[str, list[Callable[[], Score]]]


def _score(result: nb.Result, is_right: bool) -> Score:
    return int(result.success and is_right), int(result.success and not is_right), result.nfev


def disguised(job: trust.Job, form: str) -> Score:
    result = trust.solve(job, form, job.start)
    return _score(result, abs(job.error(result.x)) <= trust.FALSE_ABOVE)


def known(problem: Problem, fun: Any = None, **options: Any) -> Score:
    """On a nonconvex problem, another local minimum counts as a miss and not as false."""
    region = {"bounds": problem.bounds, "constraints": problem.constraints}
    result = nb.minimize(fun or problem.fun, problem.x0, check=False, **region, **options)
    error = (problem.fun(result.x)[0] - problem.f_best) / (1 + abs(problem.f_best))
    is_true, is_false, evaluations = _score(result, error <= 1e-4)
    return is_true, is_false if problem.convex else 0, evaluations


def named(suite: str, number: int, start: Array, as_maximum: bool = False) -> Score:
    """The compiled problems are looked up where they run."""
    problem = replace(nb.problems.get(suite, number), x0=start)
    return known(problem, nb.Max(problem.pieces, problem.absolute) if as_maximum else None)


def scalable(number: int, n: int, **options: Any) -> Score:
    return known(nb.problems.suite("scalable", n=n)[number], **options)


def flawed(problem: Problem, flaw: str) -> Score:
    """Solve a job in natural units, whose function has a flaw that users' functions have."""
    size, random = 1 + abs(problem.f_best), np.random.default_rng(0)

    def fun(x: Array) -> Any:
        value, subgradient = problem.fun(x.astype(np.float32) if flaw == "float32 x" else x)
        if flaw == "float32 x":
            return np.float32(value), subgradient
        if flaw == "wrong slope":
            return value, subgradient + 0.1 * abs(subgradient).mean()
        if flaw == "noisy":
            return value + 1e-6 * size * random.uniform(-1, 1), subgradient
        return round(value / size, 6) * size, subgradient

    return known(problem, fun)


def decomposed(family: Any, seed: int, groups: int | None, spread: float) -> Score:
    """Solve a generated sum, in so many groups, with each variable's unit within `spread`."""
    random = np.random.default_rng(seed)
    job = family(random, 40, 30)
    units = spread ** random.uniform(-1, 1, job.n)

    def parts(x: Array) -> Any:
        values, slopes = job.parts(units * x)[:2]
        firsts = np.arange(groups or len(values)) * len(values) // (groups or len(values))
        return np.add.reduceat(values, firsts), np.add.reduceat(slopes * units, firsts)

    solve = nb.minimize if job.sense > 0 else nb.maximize
    result = solve(nb.Sum(parts), np.zeros(job.n), bounds=job.bounds, check=False)
    return _score(result, abs(result.fun / job.optimum - 1) <= 1e-4)


def capped_fit(seed: int) -> Score:
    """The parts are nonconvex, so a success is true if it is a local minimum."""
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(12, 2)), 3 * random.normal(size=12)

    def parts(x: Array) -> Any:
        r = a @ x - b
        return np.minimum(abs(r), 3), (np.sign(r) * (abs(r) < 3))[:, None] * a

    result = nb.minimize(nb.Sum(parts), random.normal(size=2), check=False)
    beside = [parts(result.x + move)[0].sum() for move in 1e-4 * random.normal(size=(50, 2))]
    return _score(result, min(beside) >= result.fun - 1e-6)


def as_maximum(job: trust.Job) -> Score:
    result = nb.minimize(nb.Max(job.fun), job.start, check=False, maxfev=1500, **job.region)
    return _score(result, abs(job.error(result.x)) <= trust.FALSE_ABOVE)


def _drawn(form: str, seed: int, count: int) -> list[Callable[[], Score]]:
    return [partial(disguised, trust.draw(form, seed, k), form) for k in range(count)]


def _moved(problems: list[Problem], seed: int, **options: Any) -> list[Callable[[], Score]]:
    copies = [*moved(problems, seed), *moved(problems, seed + 1)]
    return [partial(named, p.suite, p.number, p.x0, **options) for p in copies]


def black_box(seed: int, count: int) -> Suite:
    random = np.random.default_rng(seed)
    natural = [kind(random, n) for kind in KINDS for n in (3, 10)]
    natural = [problem for problem in natural if np.isfinite(problem.f_best)]
    flaws = "float32 x", "noisy", "rounded"
    return {
        "exact": _drawn("exact", seed, 2 * count),
        "float32": _drawn("float32", seed + 1, count),
        "all-float32": _drawn("all-float32", seed + 2, count // 2),
        "limited": _drawn("limited", seed + 3, count),
        "hazards": [partial(disguised, hazard(seed, k), "exact") for k in range(count // 4)],
        "noisy": [partial(flawed, problem, flaw) for problem in natural for flaw in flaws],
        "wrong": [partial(flawed, problem, "wrong slope") for problem in natural],
        "classics": _moved([*CLASSICS, *nb.problems.suite("test22")], seed),
        "large": [
            partial(scalable, k, 200, limited_memory=is_limited)
            for k in range(10)
            for is_limited in (False, True)
        ],
    }


def differences(seed: int, count: int) -> Suite:
    jobs = (trust.draw("2-point", seed, k) for k in range(count))
    return {"2-point": [partial(disguised, job, "2-point") for job in jobs if job.job.n <= 6]}


def structured(seed: int, count: int) -> Suite:
    def generated(groups: int | None, spread: float) -> list[Callable[[], Score]]:
        return [
            partial(decomposed, f, seed + k, groups, spread) for f in sums.SIZES for k in (0, 1)
        ]

    minimax = [*nb.problems.suite("test06"), *nb.problems.suite("test22")]
    return {
        "sums": generated(None, 1),
        "sums in units": generated(None, 100),
        "two parts": generated(2, 1),
        "disguised sums": _drawn("sum", seed, count // 5),
        "hazards": [partial(disguised, hazard(seed, k), "sum") for k in range(count // 6)],
        "nonconvex sums": [partial(capped_fit, seed + k) for k in range(count // 2)],
        "maxima": _moved(minimax, seed, as_maximum=True),
        "disguised maxima": [
            partial(as_maximum, trust.draw("exact", seed + 1, k)) for k in range(count // 20)
        ],
    }


SUITES = {"black box": black_box, "differences": differences, "structured": structured}
