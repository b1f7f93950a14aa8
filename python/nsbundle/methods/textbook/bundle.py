"""The bundle that a rule sees. Equation numbers are those of Makela's survey (2002)."""

import numpy as np
from numpy.typing import NDArray

from nsbundle.compiled.subproblem import Step, proximal_step
from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.region.constraints import Region
from nsbundle.methods.script import Point


class Bundle:
    """The centre and the cuts, oldest first. A rule reads them, and changes them only by `keep`.

    Attributes
    ----------
    x, fun, jac
        The centre, its value and its subgradient.
    subgradients
        One cut to a row.
    errors
        The cuts' linearisation errors at the centre (5).
    distances
        Bounds on the distance from the centre to where each cut was made (47).
    values
        f where each cut was made.
    """

    def __init__(self, centre: Point, region: Region) -> None:
        self.x, self.fun, self.jac = centre.x, centre.f, centre.g
        self.subgradients = centre.g[None, :]
        self.errors, self.distances = np.zeros(1), np.zeros(1)
        self.values = np.array([centre.f])
        self._region = region

    def solve(
        self,
        weight: float | Vector,
        subgradients: Matrix | None = None,
        errors: Vector | None = None,
    ) -> Step:
        """The subproblem (QP) with M = diag(weight), within the bounds and linear constraints.

        `subgradients` and `errors` stand in for the bundle's own; an infinite error omits its cut.
        A negative error, which only rounding or nonconvexity can cause, counts by its size.
        """
        return proximal_step(
            self.subgradients if subgradients is None else np.asarray(subgradients, dtype=float),
            abs(self.errors if errors is None else np.asarray(errors)),
            weight,
            self._region,
            self.x,
        )

    def keep(self, kept: NDArray[np.bool_]) -> None:
        """Delete the other cuts."""
        self.subgradients, self.errors = self.subgradients[kept], self.errors[kept]
        self.distances, self.values = self.distances[kept], self.values[kept]


def region_of(bundle: Bundle) -> Region:
    return bundle._region


def make_room(bundle: Bundle, weights: Vector, size: int) -> None:
    """Drop the oldest idle cuts or, if there are too few, replace all by their aggregate."""
    surplus, idle = weights.size + 1 - size, np.flatnonzero(weights == 0)
    if surplus > idle.size:
        bundle.subgradients = (weights @ bundle.subgradients)[None, :]
        bundle.errors, bundle.distances, bundle.values = (
            np.array([weights @ part]) for part in (bundle.errors, bundle.distances, bundle.values)
        )
    elif surplus > 0:
        bundle.keep(~np.isin(np.arange(weights.size), idle[:surplus]))


def error_at_centre(bundle: Bundle, point: Point) -> float:
    return float(bundle.fun - point.value - point.g @ (bundle.x - point.x))


def add_cut(bundle: Bundle, point: Point, moves_there: bool) -> None:
    if moves_there:
        step = point.x - bundle.x
        bundle.errors = bundle.errors + (point.f - bundle.fun) - bundle.subgradients @ step
        bundle.distances = bundle.distances + np.linalg.norm(step)
        bundle.x, bundle.fun, bundle.jac = point.x, point.f, point.g
    bundle.subgradients = np.vstack([bundle.subgradients, point.g])
    bundle.errors = np.append(bundle.errors, error_at_centre(bundle, point))
    bundle.distances = np.append(bundle.distances, np.linalg.norm(point.x - bundle.x))
    bundle.values = np.append(bundle.values, point.f)


def add_centre_cut(bundle: Bundle) -> None:
    """Unless it is still there."""
    if not (bundle.distances == 0).any():
        nothing = np.empty(0)
        add_cut(bundle, Point(bundle.x, bundle.fun, bundle.jac, nothing, nothing, 0), False)
