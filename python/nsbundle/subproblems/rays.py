"""Programs that find a ray where HiGHS has given none that holds. Each always has an optimum."""

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.subproblems.matrices import Entries
from nsbundle.subproblems.program import Program


def least_violation(program: Program) -> Program:
    """Return the program that minimises the rows' total violation. Its prices are a dual ray."""
    matrix, (m, n) = program.matrix, program.matrix.shape
    # Each row gets one new column that raises it, and one that lowers it.
    new = np.arange(2 * m, dtype=np.int32)
    elastic = Entries(
        (m, n + 2 * m),
        np.append(matrix.rows, new // 2),
        np.append(matrix.columns, n + new),
        np.append(matrix.values, np.tile([1.0, -1.0], m)),
    )
    cost = np.append(np.zeros(n), np.ones(2 * m))
    return program._replace(
        matrix=elastic,
        cost=cost,
        cost_terms=cost,
        lower=np.append(program.lower, np.zeros(2 * m)),
        upper=np.append(program.upper, np.full(2 * m, np.inf)),
    )


def best_direction(program: Program) -> Program:
    """Return the program whose solution is the cheapest direction that no limit stops."""

    def at_zero(limits: Vector) -> Vector:
        return np.where(np.isfinite(limits), 0.0, limits)

    return program._replace(
        lower=np.maximum(at_zero(program.lower), -1.0),
        upper=np.minimum(at_zero(program.upper), 1.0),
        row_lower=at_zero(program.row_lower),
        row_upper=at_zero(program.row_upper),
    )
