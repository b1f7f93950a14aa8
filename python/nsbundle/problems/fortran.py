"""Test problems that the Fortran evaluates, as picklable Python objects."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.compiled import fortran_problems
from nsbundle.core.basics.arrays import Matrix, Vector, real_array, unpack_symmetric
from nsbundle.core.region.constraints import Bounds, LinearConstraint
from nsbundle.problems.catalogue import SUITES
from nsbundle.problems.problem import Problem


@dataclass(frozen=True)
class _Objective:
    key: tuple[int, int, bool]  # the set, the number, and as_published
    n: int
    piece: int = 0  # zero for the objective itself

    def fun(self, x: ArrayLike) -> tuple[float, Vector]:
        """The value and one subgradient."""
        value, subgradient, _ = fortran_problems.evaluate(self.key, self.piece, self.point(x), 0)
        return value, subgradient

    def hess(self, x: ArrayLike) -> Matrix:
        """The Hessian of the piece that gives the subgradient."""
        entries = self.n * (self.n + 1) // 2
        *_, packed = fortran_problems.evaluate(self.key, self.piece, self.point(x), entries)
        return unpack_symmetric(packed, self.n)

    def point(self, x: ArrayLike) -> Vector:
        point = x if type(x) is np.ndarray and x.dtype == np.float64 else real_array("x", x)
        if point.shape != (self.n,):
            raise ValueError(f"x must have shape ({self.n},); got shape {point.shape}")
        return point


class _Pieces(tuple[_Objective, ...]):
    """The pieces one by one; called, all their values and their Jacobian."""

    def __call__(self, x: ArrayLike) -> tuple[Vector, Matrix]:
        values, columns = fortran_problems.evaluate_pieces(self[0].key, len(self), self[0].point(x))
        return values, columns.T


def build_problem(suite: str, code: int, number: int, size: int, as_published: bool) -> Problem:
    """`size` matters only to the problems that come in several."""
    entry = SUITES[suite].entries[number - 1]
    key = code, number, as_published
    n, rows, pieces, absolute, max_step = fortran_problems.describe(key, size)
    x0, lower, upper, normals = fortran_problems.read_setup(key, n, rows)
    bounded = np.isfinite(lower[rows:]).any() or np.isfinite(upper[rows:]).any()
    constraint = LinearConstraint(normals.reshape(rows, n), lower[:rows], upper[:rows])
    objective = _Objective(key, n)
    return Problem(
        entry.name,
        objective.fun,
        x0,
        hess=objective.hess,
        bounds=Bounds(lower[rows:], upper[rows:]) if bounded else None,
        constraints=(constraint,) if rows else (),
        f_best=entry.f_best(n) if callable(entry.f_best) else entry.f_best,
        convex=entry.convex,
        max_step=max_step,
        pieces=_Pieces(_Objective(key, n, k) for k in range(1, pieces + 1)) if pieces else (),
        absolute=bool(absolute),
        suite=suite,
        number=number,
        as_published=bool(as_published),
    )
