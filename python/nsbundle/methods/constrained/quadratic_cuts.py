"""The second-order cuts of "feasible-newton". Equation numbers are Fendl and Schichl's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.methods.script import Asking, Solve


@dataclass(frozen=True, eq=False)
class Cut:
    """A quadratic model of f or of the constraint, expanded about the centre."""

    value: float
    slope: Vector
    hessian: Matrix  # damped: rho G
    root: Matrix  # of a positive definite modification of G
    distance: float = 0.0  # a bound on the way to where it was made (17)
    entries: Vector | None = None  # the share of each of the user's constraints in it

    def moved(self, step: Vector) -> "Cut":
        """About a centre `step` further on (55), (59)."""
        bend = self.hessian @ step
        return replace(
            self,
            value=self.value + float((self.slope + bend / 2) @ step),
            slope=self.slope + bend,
            distance=self.distance + float(np.linalg.norm(step)),
        )

    def locality(self, at_centre: float, weight: float) -> float:
        """(16)."""
        return max(abs(at_centre - self.value), weight * self.distance**2)


def positive_root(matrix: Matrix, floor: float) -> Matrix:
    """R such that R'R is `matrix` with its eigenvalues made positive, and at least `floor`."""
    values, vectors = np.linalg.eigh(matrix)
    root: Matrix = np.sqrt(np.maximum(abs(values), floor))[:, None] * vectors.T
    return root


def aggregate(cuts: Sequence[Cut], weights: Vector, floor: float) -> Cut:
    """(43), (45). With no weight at all, the newest cut."""
    if not weights.sum() > 0:
        return cuts[-1]
    shares = weights / weights.sum()
    value, slope, hessian, distance = (
        np.tensordot(shares, [getattr(cut, name) for cut in cuts], 1)
        for name in ("value", "slope", "hessian", "distance")
    )
    entries = None if cuts[0].entries is None else shares @ np.array([c.entries for c in cuts])
    return Cut(
        float(value), slope, hessian, positive_root(hessian, floor), float(distance), entries
    )


def differenced_hessian(
    solve: Solve, gradient: Callable[[Vector], Asking[Vector]], x: Vector, g: Vector
) -> Asking[Matrix]:
    """A difference that crosses a kink or a bound is taken the other way, or left out."""
    columns = np.zeros((x.size, x.size))
    sizes = solve.sizes(x)
    for i, size in enumerate(sizes):
        for step in (1e-7 * size, -1e-7 * size):
            probe = x.copy()
            probe[i] += step
            if not np.array_equal(probe, solve.region.clip(probe)):
                continue
            change = (yield from gradient(probe)) - g
            if abs(change) @ sizes <= 1e-3 * (abs(g) @ sizes + 1):
                columns[i] = change / step
                break
    return (columns + columns.T) / 2
