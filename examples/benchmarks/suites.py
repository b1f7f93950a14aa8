"""The jobs on which `ablation.py` tries the rules.

Each suite maps a kind of job to a list of trials. A trial solves one job, and returns whether that
was a true success, whether it was a false one, and its evaluations.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import nonconvex
import numpy as np
import sums
import trust
from hazards import hazard
from jobs import KINDS, Array
from large_sums import fixed_charge, traffic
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
            return value, subgradient * np.r_[-1, np.ones(x.size - 1)]
        if flaw == "noisy":
            return value + 1e-6 * size * random.uniform(-1, 1), subgradient
        return round(value / size, 6) * size, subgradient

    return known(problem, fun, maxfev=600 if flaw == "wrong slope" else 5000)


def rounded_values(seed: int) -> Score:
    """Difference a function whose values have six decimals."""
    random = np.random.default_rng(seed)
    centre = random.normal(size=random.integers(2, 5))
    result = nb.minimize(
        lambda x: round(1 + abs(x - centre).sum(), 6), 0 * centre, jac="2-point", check=False
    )
    return int(result.fun <= 1 + 1e-4), int(result.success and result.fun > 1 + 1e-4), result.nfev


def symmetric(n: int, precision: type) -> Score:
    """Minimise a smooth function from a start at which all variables are alike."""

    def fun(x: Array) -> Any:
        return precision((np.exp(x) - 3 * x).sum()), precision(np.exp(x) - 3)

    result = nb.minimize(fun, np.zeros(n), check=False)
    return _score(result, abs(result.fun / (n * (3 - 3 * np.log(3))) - 1) <= 1e-4)


def valley(seed: int) -> Score:
    """Follow a curved valley with a kink for its floor, whose only stationary point has f = 1."""
    random = np.random.default_rng(seed)
    n, steepness = int(random.integers(2, 5)), 10 ** random.uniform(0, 3)

    def fun(x: Array) -> Any:
        walls = x[1:] - x[:-1] ** 2
        sides = steepness * np.sign(walls)
        slope = np.r_[2 * (x[0] - 1), sides] - np.r_[2 * x[:-1] * sides, 0]
        return 1 + (x[0] - 1) ** 2 + sides @ walls, slope

    result = nb.minimize(fun, random.uniform(-1.5, 1.5, n), check=False)
    return _score(result, result.fun <= 1 + 1e-4)


def shifted(problem: Problem, start: Array) -> Score:
    """Solve a job whose x and f both have offsets, and judge it without them."""
    x_offset, f_offset = 1e6, 1e6 * (1 + abs(problem.f_best))

    def fun(y: Array) -> Any:
        value, subgradient = problem.fun(y - x_offset)
        return value + f_offset, subgradient

    result = nb.minimize(fun, start + x_offset, check=False)
    error = result.fun - f_offset - problem.f_best
    return _score(result, error <= 1e-4 * (1 + abs(problem.f_best)))


def priced(seed: int, is_two_sided: bool, wrap: Callable[[Any], Any]) -> Score:
    """Minimise 1 + |x - 5|, with a big-M price on x < 0 or else on x_1 differing from x_2 + 1."""
    random = np.random.default_rng(seed)
    price, row = 10 ** random.uniform(6, 20), np.array([1.0, -1, 0])

    def parts(x: Array) -> Any:
        cost, slope = -x @ (x < 0), np.where(x < 0, -1, 0)
        if is_two_sided:
            cost, slope = abs(row @ x - 1), np.sign(row @ x - 1) * row
        return [1 + abs(x - 5).sum(), price * cost], [np.sign(x - 5), price * slope]

    result = nb.minimize(wrap(nb.Sum(parts)), -random.uniform(1, 9, 3), check=False, maxfev=500)
    return _score(result, result.fun <= (2 if is_two_sided else 1) + 1e-4)


def total_of(f: Any) -> Any:
    return f.__call__


def unchanged(f: Any) -> Any:
    return f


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


def sparse_dual(family: Any, seed: int, *size: Any) -> Score:
    """A job without an LP is judged against its total as a black box."""
    job = family(np.random.default_rng(seed), *size)
    solve = partial(nb.maximize, x0=np.zeros(job.linear.size), bounds=job.bounds, check=False)
    result = solve(job.as_sum())
    optimum = job.optimum() if job.whole else solve(job.as_sum().__call__).fun
    return _score(result, result.fun / optimum >= 1 - 1e-4)


def nonconvex_fit(seed: int) -> Score:
    """A success is true if it is a local minimum. With whole numbers, far cuts often meet f."""
    random = np.random.default_rng(seed)
    n, count = random.integers(1, 4), random.integers(3, 9)
    a, b = random.integers(-2, 3, (count, n)), random.integers(-3, 4, count)

    def parts(x: Array) -> Any:
        r = a @ x - b
        losses, slopes = [
            (np.minimum(abs(r), 2), np.sign(r) * (abs(r) < 2)),
            (abs(r**2 - 1), np.sign(r**2 - 1) * 2 * r),
            (np.log1p(abs(r)), np.sign(r) / (1 + abs(r))),
        ][seed % 3]
        return losses, slopes[:, None] * a

    result = nb.minimize(nb.Sum(parts), 3 * random.normal(size=n), check=False)
    beside = [parts(result.x + move)[0].sum() for move in 1e-3 * random.normal(size=(40, n))]
    return _score(result, min(beside) >= result.fun - 1e-5)


def in_single(job: trust.Job) -> Score:
    def parts(x: Array) -> Any:
        values, slopes = job.parts(x)
        return values.astype(np.float32), slopes

    result = nb.minimize(nb.Sum(parts), job.start, check=False, **job.region)
    return _score(result, abs(job.error(result.x)) <= trust.FALSE_ABOVE)


def walled_fit(seed: int) -> Score:
    """Fit by L1, where some rows state a wall if their residual is above a limit."""
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(40, 8)), random.normal(size=40)

    def part(k: int, x: Array) -> Any:
        residual = a[k] @ x - b[k]
        if k < 12 and residual > -0.5:
            raise nb.OutsideDomain(a[k], b[k] - 0.5)
        return abs(residual), np.sign(residual) * a[k]

    result = nb.minimize(nb.Sum([partial(part, k) for k in range(40)]), np.zeros(8), check=False)
    return _score(result, True)  # It is here for its rounds.


def as_maximum(job: trust.Job) -> Score:
    result = nb.minimize(nb.Max(job.fun), job.start, check=False, maxfev=1500, **job.region)
    return _score(result, abs(job.error(result.x)) <= trust.FALSE_ABOVE)


def local_minimum(job: nonconvex.Job) -> Score:
    """A success is true if the black box finds nothing lower in a small box round it."""
    keywords: dict[str, Any] = {"constraints": job.constraint, "check": False, "maxfev": 300}
    result = nb.minimize(job.fun, job.start, bounds=job.bounds, **keywords)
    lower, upper = job.bounds or (None, None)
    near = result.x + np.outer([-0.01, 0.01], abs(result.x) + 0.01)
    box = nb.Bounds(*(near if lower is None else near.clip(lower, upper)))
    again = nb.minimize(job.fun, result.x, method="penalty", bounds=box, **keywords)
    return _score(result, again.maxcv > 1e-8 or result.fun - again.fun <= 1e-4 * abs(result.fun))


def in_a_ball(problem: Problem, share: float) -> Score:
    """The radius is a share of the free minimum's length. Every success counts as true."""
    radius = share * np.linalg.norm(nb.minimize(problem.fun, problem.x0, check=False).x)
    ball = nb.NonlinearConstraint(lambda x: (x @ x - radius**2, 2 * x))
    f = nb.Max(problem.pieces, problem.absolute) if share < 1 else problem.fun
    return _score(nb.minimize(f, problem.x0, constraints=ball, check=False, maxfev=500), True)


def projection(seed: int) -> Score:
    """The nearest point of the unit ball, from a start that is the target but for rounding."""
    target = np.random.default_rng(seed).normal(0, 5, 5)
    ball = nb.NonlinearConstraint(lambda x: (x @ x - 1, 2 * x))
    result = nb.minimize(
        lambda x: ((x - target) @ (x - target), 2 * (x - target)),
        target * (1 + 1e-15),
        constraints=ball,
        check=False,
    )
    return _score(result, abs(result.fun / (np.linalg.norm(target) - 1) ** 2 - 1) <= 1e-4)


def above_a_wave(seed: int, method: str = "auto") -> Score:
    """A linear sum above a sine, whose far cuts cross it. A true success is stationary."""
    random = np.random.default_rng(seed)
    frequency, tilt = random.uniform(1, 3), random.uniform(-0.5, 0.5)
    start = [random.uniform(-3, 3), random.uniform(1, 5)]

    def below(x: Array) -> Any:
        slope = frequency * np.cos(frequency * x[0]) + x[0] / 5
        return np.sin(frequency * x[0]) + x[0] ** 2 / 10 - x[1], [slope, -1]

    f = nb.Sum([lambda x: (x[1] + tilt * x[0] + 9, [tilt, 1])] * 3)
    wave = nb.NonlinearConstraint(below)
    result = nb.minimize(f, start, method=method, constraints=wave, check=False)
    return _score(result, abs(below(result.x)[1][0] + tilt) <= 0.01)


def from_a_steep_start(seed: int) -> Score:
    """The sum of exp(x_i), with a mean x_i of at least 1. Its first price is far too high."""
    start = np.random.default_rng(seed).uniform(20, 80, 3)
    mean = nb.NonlinearConstraint(lambda x: (1 - x.mean(), np.full(3, -1 / 3)))
    with np.errstate(over="ignore"):
        result = nb.minimize(
            lambda x: (np.exp(x).sum(), np.exp(x)),
            start,
            method="penalty",
            constraints=mean,
            check=False,
        )
    return _score(result, abs(result.fun / (3 * np.e) - 1) <= 1e-4)


def differenced_fit(seed: int) -> Score:
    """A Chebyshev line through points whose abscissae have an offset of up to 1e9."""
    random = np.random.default_rng(seed)
    t, y, offset = np.arange(12.0), random.normal(size=12), 10 ** random.uniform(0, 9)
    best = nb.minimize(nb.Max(lambda x: (x[0] + x[1] * t - y - t, np.c_[t**0, t]), True), [0, 0])
    pieces = nb.Max(lambda x: x[0] + x[1] * (t + offset) - y - t, absolute=True)
    result = nb.minimize(pieces, [0.0, 0.0], jac="2-point", check=False, maxfev=5000)
    return _score(result, result.fun - best.fun <= 1e-4 * best.fun)


def differenced_pieces(problem: Problem) -> Score:
    pieces = nb.Max(lambda x: problem.pieces(x)[0], problem.absolute)
    return known(problem, pieces, jac="2-point", maxfev=3000)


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
        "hazards": [partial(disguised, hazard(seed, k), "exact") for k in range(count // 2)],
        "noisy": [partial(flawed, problem, flaw) for problem in natural for flaw in flaws],
        "wrong slopes": [
            partial(flawed, replace(p, x0=size * random.normal(size=p.n)), "wrong slope")
            for p in natural
            for size in (1, 1e4, 1e9)
        ],
        "two offsets": [
            partial(shifted, p, p.x0) for p in natural if not (p.bounds or p.constraints)
        ],
        "big-M": [partial(priced, seed + k, False, total_of) for k in range(count // 10)],
        "classics": _moved([*CLASSICS, *nb.problems.suite("test22")], seed),
        "symmetric": [
            partial(symmetric, n, t) for n in (3, 30, 100) for t in (np.float32, np.float64)
        ],
        "valleys": [partial(valley, seed + k) for k in range(count // 5)],
        "n = 200": [partial(scalable, k, 200) for k in range(10)],
        "n = 1000": [
            partial(scalable, k, 1000, limited_memory=True, maxfev=1000) for k in range(1, 10)
        ],
    }


def differences(seed: int, count: int) -> Suite:
    jobs = (trust.draw("2-point", seed, k) for k in range(count))
    return {
        "2-point": [partial(disguised, job, "2-point") for job in jobs if job.job.n <= 4],
        "rounded values": [partial(rounded_values, seed + k) for k in range(count // 10)],
        "differenced fits": [partial(differenced_fit, seed + k) for k in range(count // 5)],
        "differenced pieces": [partial(differenced_pieces, p) for p in nb.problems.suite("test06")],
    }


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
        "network design": [
            partial(sparse_dual, fixed_charge, seed + k, 12, 80, 50, room)
            for k, room in enumerate([0.1, 0.2, 0.4] * 2)
        ],
        "traffic": [partial(sparse_dual, traffic, seed + k, 5, 24) for k in range(6)],
        "disguised sums": _drawn("sum", seed, count // 5),
        "hazards": [partial(disguised, hazard(seed, k), "sum") for k in range(count // 6)],
        "big-M": [partial(priced, seed + k, True, unchanged) for k in range(count // 10)],
        "float32 sums": [
            partial(in_single, trust.draw("float32", seed + 2, k)) for k in range(count // 5)
        ],
        "walls": [partial(walled_fit, seed + k) for k in range(count // 10)],
        "nonconvex sums": [partial(nonconvex_fit, seed + k) for k in range(count)],
        "maxima": _moved(minimax, seed, as_maximum=True),
        "disguised maxima": [
            partial(as_maximum, trust.draw("exact", seed + 1, k)) for k in range(count // 20)
        ],
    }


def constrained(seed: int, count: int) -> Suite:
    def small(form: str) -> list[Callable[[], Score]]:
        jobs = (trust.draw(form, seed, k) for k in range(count // 2))
        return [partial(disguised, job, form) for job in jobs if job.job.n <= 10]

    maxima = [p for p in nb.problems.suite("test06") if p.n <= 10]
    return {
        "norms": small("constrained"),
        "epigraphs": small("epigraph"),
        "nonconvex": [
            partial(local_minimum, nonconvex.nonconvex_job(seed, k)) for k in range(count // 2)
        ],
        "waves": [partial(above_a_wave, seed + k) for k in range(count)],
        "steep starts": [partial(from_a_steep_start, seed + k) for k in range(10)],
        "projections": [partial(projection, seed + k) for k in range(10)],
        "maxima in balls": [partial(in_a_ball, p, 0.5) for p in maxima],
        "idle balls": [partial(in_a_ball, p, 1e3) for p in maxima],
    }


SUITES = {
    "black box": black_box,
    "differences": differences,
    "structured": structured,
    "constrained": constrained,
}
