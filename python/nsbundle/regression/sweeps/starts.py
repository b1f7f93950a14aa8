"""Further starts near a problem's own. Stored baselines rely on their staying as they are."""

import hashlib
from dataclasses import replace

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.answers import checked_answer
from nsbundle.core.region.constraints import read_region
from nsbundle.methods.script import Stop
from nsbundle.methods.starts import projected
from nsbundle.problems import Problem

_SPREAD = 0.1  # Each variable moves by up to this share of its size.
_MOST_HALVINGS = 20


def from_start(problem: Problem, start: int) -> Problem:
    """Return the problem from the start with this number. Its own has the number zero.

    The new start meets the bounds and linear rows. The move is halved until f is finite there.
    """
    if not start:
        return problem
    x0, region = problem.x0, read_region(problem.bounds, problem.constraints, problem.n)
    # A zero says nothing of its variable's size, so it moves as the smallest of the others do.
    sizes = np.where(x0 != 0, abs(x0), abs(x0[x0 != 0]).min() if x0.any() else 1.0)
    move = _SPREAD * sizes * _draws(f"{problem.name} {start}", problem.n)
    for halvings in range(_MOST_HALVINGS):
        try:
            x = projected(region, x0 + move / 2**halvings)
        except Stop:  # The region is empty, which is for the solver to find.
            break
        if _is_finite_at(problem, x):
            return replace(problem, x0=x)
    return problem


def _draws(seed: str, count: int) -> Vector:
    """They are uniform in [-1, 1]. NumPy does not promise that its own streams stay the same."""
    bits = np.frombuffer(hashlib.shake_256(seed.encode(errors="replace")).digest(4 * count), "<u4")
    draws: Vector = bits / 2.0**31 - 1
    return draws


def _is_finite_at(problem: Problem, x: Vector) -> bool:
    try:
        with np.errstate(all="ignore"):
            value, subgradient = checked_answer(problem.fun(x.copy()), x.size)
    except Exception:  # A function may refuse a point outside its domain in any way.
        return False
    return bool(np.isfinite(value) and np.isfinite(subgradient).all())
