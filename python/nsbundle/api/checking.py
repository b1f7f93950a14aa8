"""Testing a user's subgradient against differences."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.core.basics.arrays import Vector, as_point
from nsbundle.core.differences.noise import measure_noise
from nsbundle.core.oracles.answers import (
    Function,
    checked_answer,
    checked_value,
    make_oracle,
    split_answer,
)
from nsbundle.core.region.constraints import Region, read_region

_POINTS = 5
_MOST_VARIABLES = 200  # at each point
_TOLERANCE = 1e-4
_SPREAD, _SHORTEST, _LONGEST = 1e-3, 1e-6, 0.1  # of the points and of the steps, over x's size
_IN_NOISE = 4  # the error of a difference, since a measurement can miss the noise's extremes


@dataclass(frozen=True, eq=False)
class SubgradientCheck:
    """The entry that agrees least: at `x`, entry `index` is `given` and differences say `expected`.

    `error` is their relative difference, beyond what kinks and rounding explain.
    """

    error: float
    x: Vector
    index: int
    given: float
    expected: float

    @property
    def ok(self) -> bool:
        return self.error <= _TOLERANCE

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.ok:
            return f"The subgradient agrees with differences (relative error {self.error:.1e})."
        return (
            f"The subgradient is wrong: entry {self.index} is {self.given:.6g} where differences "
            f"give {self.expected:.6g}, at x = {self.x}."
        )


def check_subgradient(
    fun: Function, x: ArrayLike, *, args: tuple[Any, ...] = (), bounds: Any = None
) -> SubgradientCheck:
    """Compare `fun`'s subgradient with central differences, at a few random points near x.

    Such points are almost surely smooth, even if x is on a kink. The result is true if they agree.

    Parameters
    ----------
    fun, args
        As in `minimize`.
    x
        Where to look.
    bounds
        A box that the points stay in.

    Examples
    --------
    >>> nb.check_subgradient(lambda x: (x @ x, 2 * x), [1.0, 2.0]).ok
    True
    >>> nb.check_subgradient(lambda x: (x @ x, x), [1.0, 2.0]).ok
    False
    """
    oracle, centre = make_oracle(fun, True, args), as_point("x", x)
    region = read_region(bounds, (), centre.size)
    if problem := region.crossed_limits():
        raise ValueError(problem)
    # Small entries may be small units or a chance zero, so a fault must show either way.
    floors = {min(0.1 * abs(centre).max(), 1.0) or 1.0, 1.0}
    worst = [_worst(oracle, centre, np.maximum(abs(centre), floor), region) for floor in floors]
    found = [check for check in worst if check is not None]
    if not found:
        raise ValueError("there is nothing to compare: near x, f is not finite or nothing can move")
    return min(found, key=lambda check: check.error)


def _worst(oracle: Function, x: Vector, sizes: Vector, region: Region) -> SubgradientCheck | None:
    random, room = np.random.default_rng(0), (region.upper - region.lower) / 8
    points = region.clip(x + _SPREAD * sizes * random.uniform(-1, 1, (_POINTS, x.size)))

    def values_at(point: Vector) -> Vector:
        return np.array([checked_value(split_answer(oracle(region.clip(point)))[0])])

    with np.errstate(all="ignore"):
        lines = zip(points, _SPREAD * sizes * random.uniform(-1, 1, points.shape), strict=True)
        noise = np.max([measure_noise(values_at, *line, _SHORTEST / _SPREAD) for line in lines])
        # The fewer digits f has, the longer the steps: the cube root suits central differences.
        share = np.fmin(np.cbrt(noise / abs(values_at(points[0])[0])), _LONGEST) if noise else 0
    # Steps as long as the points' spread cross the kinks at x, so only real noise excuses them.
    steps = np.minimum((share if share > _SPREAD / 10 else _SHORTEST) * sizes, room)
    checks = []
    for point in np.clip(points, region.lower + 2 * steps, region.upper - 2 * steps):
        indices = random.permutation(np.flatnonzero(steps))[:_MOST_VARIABLES]
        checks += _compare(oracle, point, indices, steps[indices], noise)
    return max(checks, key=lambda check: check.error, default=None)


def _compare(
    oracle: Function, x: Vector, indices: Any, steps: Vector, noise: float
) -> list[SubgradientCheck]:
    def value_at(index: int, step: float) -> float:
        point = x.copy()
        point[index] += step
        return checked_value(split_answer(oracle(point))[0])

    value, subgradient = checked_answer(oracle(x.copy()), x.size)
    given = subgradient[indices]
    ahead, behind = (np.array([*map(value_at, indices, way * steps)]) for way in (1, -1))
    with np.errstate(all="ignore"):
        change = (ahead - behind) / 2
        doubt = abs(ahead - 2 * value + behind) + 1e-14 * abs(value) + _IN_NOISE * noise
        usable = np.isfinite(doubt)
        size = np.maximum(abs(change), abs(given * steps))
        size = np.maximum(size, 1e-3 * abs(change[usable]).max(initial=1e-300))
        errors = np.maximum(abs(given * steps - change) - doubt, 0) / size
    errors[~np.isfinite(given)] = np.inf
    return [
        SubgradientCheck(errors[k].item(), x, int(indices[k]), given[k], change[k] / steps[k])
        for k in np.flatnonzero(usable)
    ]
