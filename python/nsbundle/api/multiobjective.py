"""Several objectives (Makela's survey, section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.api.solving import minimize
from nsbundle.core.basics.arrays import Matrix, Vector, as_point, describe
from nsbundle.core.basics.options import flag, integer, number, one_of
from nsbundle.core.oracles.answers import Function, checked_answer, make_oracle
from nsbundle.core.region.constraints import as_list
from nsbundle.core.region.nonlinear import NonlinearConstraint
from nsbundle.core.result import Result
from nsbundle.core.result.errors import raise_for_status
from nsbundle.driver.starting import start_run


def minimize_multi(
    funs: Sequence[Function],
    x0: ArrayLike,
    method: Literal["improvement", "lp", "chebyshev"] = "improvement",
    weights: ArrayLike | None = None,
    *,
    p: float = 2,
    args: tuple[Any, ...] = (),
    check: bool = True,
    **keywords: Any,
) -> Result:
    """Find one Pareto point. The result's `fun` is the vector of the objectives.

    Parameters
    ----------
    funs
        Each returns its value and one subgradient.
    method
        "improvement" lowers every objective from a feasible x0, until none can fall without
        another rising. "lp" and "chebyshev" first minimise each alone, and then the weighted
        `p`-norm or largest of the distances from those minima.
    weights
        Positive; an objective with more weight ends nearer to its own minimum.
    **keywords
        As in `minimize`: bounds, constraints and options. Limits apply to each solve, and a
        callback sees the first objective, or the distance.

    Examples
    --------
    >>> funs = [lambda x: (x @ x, 2 * x), lambda x: ((x - 2) @ (x - 2), 2 * x - 4)]
    >>> nb.minimize_multi(funs, [5.0], "chebyshev").fun.round(4)
    array([1., 1.])
    """
    objectives = _Objectives.read(funs, args)
    one_of("improvement", "lp", "chebyshev")("method", method)
    shares = _read_weights(weights, len(objectives.funs))
    power, check = number(1)("p", p), flag("check", check)
    keywords["constraints"] = as_list(keywords.get("constraints"))
    if method == "improvement":
        result = _improve(objectives, x0, shares, keywords)
    else:
        anchors = objectives.minimise_each(x0, keywords)
        result = anchors[-1]
        if result.success:
            ideal = np.array([anchor.fun for anchor in anchors])
            distance = _Distance(
                objectives, ideal, shares, np.inf if method == "chebyshev" else power
            )
            result = minimize(distance, x0, check=False, **keywords)
            result = replace(result, nfev=result.nfev + sum(anchor.nfev for anchor in anchors))
    return objectives.finish(result, check)


def pareto_front(
    funs: Sequence[Function],
    x0: ArrayLike,
    points: int = 20,
    *,
    args: tuple[Any, ...] = (),
    check: bool = True,
    **keywords: Any,
) -> list[Result]:
    """Pareto points spread over the front, in order of the first objective.

    Each minimises a Chebyshev distance to the ideal point, which reaches nonconvex parts of the
    front too. The objectives are scaled by their ranges, so their units do not matter.

    Parameters
    ----------
    funs, x0, args, check, **keywords
        As in `minimize_multi`.
    points
        How many.

    Examples
    --------
    >>> funs = [lambda x: (x @ x, 2 * x), lambda x: ((x - 2) @ (x - 2), 2 * x - 4)]
    >>> nb.pareto_front(funs, [5.0], points=3)[1].x.round(4)
    array([1.])
    """
    objectives = _Objectives.read(funs, args)
    count, check = integer(1)("points", points), flag("check", check)
    keywords["constraints"] = as_list(keywords.get("constraints"))
    anchors = objectives.minimise_each(x0, keywords)
    if not anchors[-1].success:
        return [objectives.finish(anchors[-1], check)]
    payoffs = np.array([objectives(anchor.x)[0] for anchor in anchors])
    ideal, ranges = payoffs.min(axis=0), np.ptp(payoffs, axis=0)
    ranges[ranges <= 1e-6 * abs(ideal)] = np.maximum(abs(ideal), 1)[ranges <= 1e-6 * abs(ideal)]

    # From the middle outwards, each from its nearest neighbour: the ends are often saddle points.
    rays = _rays(count, len(anchors))
    rays = rays[np.argsort(rays.std(axis=1), kind="stable")]
    front: list[Result] = []
    for k, ray in enumerate(rays):
        start = front[int(np.argmin(abs(rays[:k] - ray).sum(axis=1)))].x if k else x0
        distance = _Distance(objectives, ideal, 1 / (ray * ranges), np.inf)
        front.append(objectives.finish(minimize(distance, start, check=False, **keywords), check))
    return sorted(front, key=lambda result: np.ravel(result.fun)[0])


def _rays(count: int, objectives: int) -> Matrix:
    """Points inside the simplex: evenly spaced for two objectives, else a Kronecker sequence."""
    steps = np.arange(count)[:, None] + 0.5
    if objectives == 2:
        cuts = np.linspace(0.001, 0.999, count)[:, None] if count > 1 else steps
    else:
        cuts = np.sort(steps * 2 ** (np.arange(1, objectives) / objectives) % 1, axis=1)
    rays: Matrix = np.maximum(np.diff(cuts, prepend=0, append=1), 0.001)
    return rays


def _read_weights(weights: ArrayLike | None, count: int) -> Vector:
    shares = np.ones(count) if weights is None else as_point("weights", weights)
    if shares.size != count or not (shares > 0).all():
        raise ValueError(f"weights must be {count} positive numbers; got {shares}")
    return shares / float(shares.sum())


@dataclass(frozen=True)
class _Objectives:
    funs: tuple[Function, ...]

    @staticmethod
    def read(funs: object, args: object) -> "_Objectives":
        if not isinstance(funs, list | tuple) or len(funs) < 2:
            raise TypeError(f"funs must be a list of two or more functions; got {describe(funs)}")
        return _Objectives(tuple(make_oracle(fun, True, args) for fun in funs))

    def __call__(self, x: Vector) -> tuple[Vector, Matrix]:
        values, jacobian = np.empty(len(self.funs)), np.empty((len(self.funs), x.size))
        for k, fun in enumerate(self.funs):
            values[k], jacobian[k] = checked_answer(fun(x.copy()), x.size)
        return values, jacobian

    def minimise_each(self, x0: ArrayLike, keywords: dict[str, Any]) -> list[Result]:
        """As far as the first that fails."""
        quiet: dict[str, Any] = keywords | {
            "callback": None,
            "record": False,
            "verbose": False,
            "f_target": None,
        }
        results = []
        for fun in self.funs:
            results.append(minimize(fun, x0, check=False, **quiet))
            if not results[-1].success:
                break
        return results

    def finish(self, result: Result, check: bool) -> Result:
        values: Any = self(result.x)[0] if result.nfev else np.full(len(self.funs), np.nan)
        result = replace(result, fun=values, certificate=None)
        if check:
            raise_for_status(result)
        return result


@dataclass(frozen=True)
class _Distance:
    objectives: _Objectives
    ideal: Vector
    weights: Vector
    power: float

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        values, jacobian = self.objectives(x)
        if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
            return np.nan, jacobian[0]
        factors = self.weights if self.power == np.inf else self.weights ** (1 / self.power)
        gaps = factors * (values - self.ideal)
        k = int(np.argmax(gaps))
        if self.power == np.inf or gaps[k] <= 0:
            return gaps[k], factors[k] * jacobian[k]
        norm = gaps[k] * np.linalg.norm(np.maximum(gaps, 0) / gaps[k], self.power)
        slopes = (gaps > 0) * (np.maximum(gaps, 0) / norm) ** (self.power - 1)
        return float(norm), (factors * slopes) @ jacobian


def _improve(
    objectives: _Objectives, x0: ArrayLike, weights: Vector, keywords: dict[str, Any]
) -> Result:
    """The machine gets the objectives after the first in front of its constraints."""
    first, *others = objectives.funs
    given = {
        **keywords,
        "constraints": [NonlinearConstraint(_Objectives(tuple(others))), *keywords["constraints"]],
    }
    # H asks the same fall of each scaled objective, so a small scale makes one fall far.
    run, _ = start_run("improvement", x0, given, objective_weights=tuple(weights.min() / weights))
    result = run.complete(first)
    if result.multipliers is None or (
        len(given["constraints"]) == 1 and given.get("bounds") is None
    ):
        return replace(result, multipliers=None)
    nonlinear = result.multipliers.nonlinear[len(others) :]
    return replace(result, multipliers=replace(result.multipliers, nonlinear=nonlinear))
