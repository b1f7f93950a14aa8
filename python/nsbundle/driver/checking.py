"""Testing a user's subgradient against differences."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.core.arrays import Vector, as_point
from nsbundle.core.constraints import Region, read_region
from nsbundle.core.oracle import (
    Function,
    checked_answer,
    checked_value,
    make_oracle,
    split_answer,
)

_POINTS = 5
_MOST_VARIABLES = 200  # at each point
_TOLERANCE = 1e-4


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
    steps = np.minimum(1e-6 * sizes, (region.upper - region.lower) / 8)
    random = np.random.default_rng(0)
    checks = []
    for _ in range(_POINTS):
        point = x + 1e-3 * sizes * random.uniform(-1, 1, x.size)
        point = np.clip(point, region.lower + 2 * steps, region.upper - 2 * steps)
        indices = random.permutation(np.flatnonzero(steps))[:_MOST_VARIABLES]
        checks += _compare(oracle, point, indices, steps[indices])
    return max(checks, key=lambda check: check.error, default=None)


def _compare(oracle: Function, x: Vector, indices: Any, steps: Vector) -> list[SubgradientCheck]:
    def value_at(index: int, step: float) -> float:
        point = x.copy()
        point[index] += step
        return checked_value(split_answer(oracle(point))[0])

    value, subgradient = checked_answer(oracle(x.copy()), x.size)
    given = subgradient[indices]
    ahead, behind = (np.array([*map(value_at, indices, way * steps)]) for way in (1, -1))
    with np.errstate(all="ignore"):
        change = (ahead - behind) / 2
        doubt = abs(ahead - 2 * value + behind) + 1e-14 * abs(value)
        usable = np.isfinite(doubt)
        size = np.maximum(abs(change), abs(given * steps))
        size = np.maximum(size, 1e-3 * abs(change[usable]).max(initial=1e-300))
        errors = np.maximum(abs(given * steps - change) - doubt, 0) / size
    errors[~np.isfinite(given)] = np.inf
    return [
        SubgradientCheck(errors[k].item(), x, int(indices[k]), given[k], change[k] / steps[k])
        for k in np.flatnonzero(usable)
    ]
