"""Checking HiGHS's answers against the program's own data.

HiGHS works to absolute tolerances, drops tiny entries, and takes huge numbers for infinite. Here
each sum is judged by the size of its own terms.
"""

from typing import NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.subproblems.matrices import without_rounding
from nsbundle.subproblems.program import Infeasible, Optimum, Program, Unbounded

TOLERANCE = 1e-9  # A row or a reduced cost may be off by this share of its terms.
# Rounding spreads from large sums to small ones, so each counts as this share of the largest.
_LEAST_TERMS = 1e-4
_INVISIBLE = 1e-20  # No unit shows HiGHS both y and a violation below this share of it.
_PROOF = 1e-10  # In a ray's proof, a sum counts only above this share of its terms.
_RAY_NOISE = 1e-13  # An entry of a ray that is below this share of the largest is dropped.


class Miss(NamedTuple):
    """The worst violation of one kind of condition."""

    share: float  # This is the violation over its terms.
    amount: float


def checked_optimum(program: Program, y: Vector, prices: Vector) -> tuple[Optimum, Miss, Miss]:
    """Return the optimum, and how far it misses the primal conditions and the dual ones.

    The bounds and the prices' signs are made to hold, so that every error shows in a row or in a
    reduced cost.
    """
    y = np.clip(y, program.lower, program.upper)
    rows, row_terms = program.matrix.times(y)
    above_lower, below_upper = rows - program.row_lower, program.row_upper - rows
    # A positive price holds its row at the lower limit, and a negative one at the upper.
    is_at_named_limit = np.where(prices > 0, above_lower < below_upper, below_upper < above_lower)
    prices = np.where(is_at_named_limit | (program.row_lower == program.row_upper), prices, 0.0)
    limits = np.where(prices > 0, program.row_lower, program.row_upper)
    limits[prices == 0] = 0.0
    violations = np.where(prices != 0, abs(rows - limits), -np.minimum(above_lower, below_upper))
    violations[violations <= _INVISIBLE * abs(y).max()] = 0.0

    charges, charge_terms = program.matrix.transposed_times(prices)
    cost_terms = charge_terms + program.cost_terms
    reduced = without_rounding(program.cost - charges, cost_terms)
    could_gain = np.where(reduced > 0, y > program.lower, y < program.upper)
    return (
        Optimum(y, prices, float(prices @ limits + reduced @ y)),
        _worst(violations, row_terms + program.shift_terms),
        _worst(abs(reduced) * could_gain, cost_terms),
    )


def proof_of_infeasibility(program: Program, weights: Vector) -> Infeasible | None:
    """Return what these weights of the rows prove by Farkas's lemma, if anything."""
    limits = np.where(weights > 0, program.row_lower, program.row_upper)
    weights = _without_noise(np.where(np.isfinite(limits), weights, 0.0))
    demands = weights * np.where(weights != 0, limits, 0.0)
    slopes, slope_terms = program.matrix.transposed_times(weights)
    counts = abs(slopes) > _PROOF * slope_terms
    reaches = slopes[counts] * np.where(slopes > 0, program.upper, program.lower)[counts]
    terms = abs(demands).sum() + abs(reaches).sum() + abs(weights) @ program.shift_terms
    reach = float(reaches.sum())
    return Infeasible(weights, reach) if demands.sum() - reach > _PROOF * terms else None


def proof_of_unboundedness(program: Program, ray: Vector) -> Unbounded | None:
    """Return the ray, if no limit stops it and the cost falls along it."""
    is_open = np.isinf(np.where(ray > 0, program.upper, program.lower))
    ray = _without_noise(np.where(is_open, ray, 0.0))
    rows, row_terms = program.matrix.times(ray)
    meets_limit = np.isfinite(np.where(rows > 0, program.row_upper, program.row_lower))
    if (meets_limit & (abs(rows) > _PROOF * row_terms)).any():
        return None
    return Unbounded(ray) if program.cost @ ray < -_PROOF * program.cost_terms @ abs(ray) else None


def _worst(violations: Vector, terms: Vector) -> Miss:
    largest = violations.max(initial=0.0)
    if largest == 0:
        return Miss(0.0, 0.0)
    shares = violations / (terms + _LEAST_TERMS * max(terms.max(), largest))
    worst = shares.argmax()
    return Miss(float(shares[worst]), float(violations[worst]))


def _without_noise(ray: Vector) -> Vector:
    return np.where(abs(ray) > _RAY_NOISE * abs(ray).max(initial=0.0), ray, 0.0)
