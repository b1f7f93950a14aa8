"""A linear program, and the three answers that it can have."""

from typing import NamedTuple

from nsbundle.core.basics.arrays import Vector
from nsbundle.subproblems.matrices import Entries

# These are SciPy's codes for `integrality`, and HiGHS's too.
CONTINUOUS, INTEGER, SEMI_CONTINUOUS, SEMI_INTEGER = range(4)


class Program(NamedTuple):
    """Minimise cost @ y, for row_lower <= matrix @ y <= row_upper and lower <= y <= upper.

    The costs or the rows' limits are sums that depend on x. They are only as accurate as their
    terms, so the sums of the terms' magnitudes come with them.
    """

    matrix: Entries
    cost: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector
    cost_terms: Vector
    shift_terms: Vector


class Optimum(NamedTuple):
    y: Vector
    prices: Vector  # Each is the slope of the least cost in its row's limits.
    bound: float  # The prices prove that no y costs less.


class Infeasible(NamedTuple):
    """For y within its bounds, weights @ (matrix @ y) stays below what the rows' limits demand."""

    weights: Vector  # A positive one takes its row's lower limit, and a negative one the upper.
    reach: float  # This is the most that weights @ (matrix @ y) can be.


class Unbounded(NamedTuple):
    ray: Vector  # No limit stops y in this direction, and the cost falls.
