"""The proximal subproblem, for the methods that are written in Python."""

from dataclasses import dataclass

import numpy as np

from nsbundle.compiled import fortran_solvers
from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.region.constraints import Region
from nsbundle.core.result import Multipliers


@dataclass(frozen=True, eq=False)
class Step:
    """A direction, with the multipliers that show how it came about.

    Attributes
    ----------
    direction
        From the centre to the next trial point.
    decrease
        What the model predicts for it; never negative.
    weights
        Of the cuts. They sum to one.
    subgradient, error
        The aggregate: the weighted cuts, with the active constraints' normals and slack.
    multipliers
        Of the bounds, the rows and, as `nonlinear`, any further half-spaces.
    """

    direction: Vector
    decrease: float
    weights: Vector
    subgradient: Vector
    error: float
    multipliers: Multipliers


def proximal_step(
    subgradients: Matrix,
    errors: Vector,
    weight: float | Vector,
    region: Region,
    x: Vector,
    half_spaces: tuple[Matrix, Vector] | None = None,
) -> Step:
    """Minimise max(subgradients @ d - errors) + (weight * d) @ d / 2, with x + d in the region.

    `half_spaces` add ``normals @ d <= slacks``. What cannot be met stays violated.
    """
    normals, slacks = half_spaces or (np.empty((0, x.size)), np.empty(0))
    columns = np.concatenate([subgradients, normals, region.rows])
    cuts, one_sided = len(errors), len(errors) + len(slacks)
    lower, upper, levels, sizes = region.limits_at(x)
    sides = np.empty((3, one_sided + levels.size))
    sides[0] = np.concatenate([errors, slacks, np.maximum(upper - levels, 0)])
    sides[1, :one_sided], sides[2, :one_sided] = np.inf, 0
    sides[1:, one_sided:] = np.maximum(levels - lower, 0), 2e-14 * sizes
    scaling = np.full(x.size, 1 / np.sqrt(weight))
    u, multipliers = fortran_solvers.solve_proximal(cuts, columns.T, scaling, sides.T)

    active = multipliers != 0
    error = abs(multipliers[active]) @ np.where(multipliers > 0, sides[0], sides[1])[active]
    of_bounds = multipliers[len(columns) :] if region.is_bounded else np.zeros(x.size)
    return Step(
        direction=scaling * u,
        decrease=float(u @ u + error),
        weights=multipliers[:cuts],
        subgradient=multipliers[: len(columns)] @ columns + of_bounds,
        error=float(error),
        multipliers=Multipliers(
            of_bounds, multipliers[one_sided : len(columns)], multipliers[cuts:one_sided]
        ),
    )


def shortest_step(
    weight: float | Vector, region: Region, x: Vector, half_spaces: tuple[Matrix, Vector]
) -> Step:
    """The projection of x onto the half-spaces, within the region: a subproblem with a zero cut."""
    return proximal_step(np.zeros((1, x.size)), np.zeros(1), weight, region, x, half_spaces)
