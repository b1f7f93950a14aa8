"""Problems with one nonsmooth constraint, each the largest of a few smooth pieces.

The first two are the examples of Fendl and Schichl. The HS problems are from Hock and Schittkowski,
Test Examples for Nonlinear Programming Codes (1981). The rest are our own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.core.basics.arrays import Vector, real_array
from nsbundle.core.region.constraints import Bounds, LinearConstraint
from nsbundle.core.region.nonlinear import NonlinearConstraint
from nsbundle.problems.problem import Problem

Pieces = Callable[..., Any]  # of x1, x2, ...


class Definition(NamedTuple):
    name: str
    x0: Sequence[float]
    f_best: float
    convex: bool
    objective: Pieces
    constraint: Pieces
    bounds: Bounds | None = None
    rows: tuple[LinearConstraint, ...] = ()


def _magnitude(z: Any) -> Any:
    return np.where(z.real < 0, -z, z)


def _example2(x1: Any, x2: Any) -> Any:
    disc, parabola = x1**2 + x2**2, x2**2 - x1
    return [np.where(disc.real <= parabola.real, disc, parabola), x1 - 2]


def _hs43(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    return [
        x1**2 + x2**2 + x3**2 + x4**2 + x1 - x2 + x3 - x4 - 8,
        x1**2 + 2 * x2**2 + x3**2 + 2 * x4**2 - x1 - x4 - 10,
        2 * x1**2 + x2**2 + x3**2 + 2 * x1 - x2 - x4 - 5,
    ]


def _hs100_objective(*x: Any) -> Any:
    x1, x2, x3, x4, x5, x6, x7 = x
    first = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
    return [first + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7]


def _hs100(*x: Any) -> Any:
    x1, x2, x3, x4, x5, x6, x7 = x
    return [
        2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127,
        7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282,
        23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196,
        4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7,
    ]


def _hs113_objective(x1: Any, x2: Any, *rest: Any) -> Any:
    terms = zip((1, 4, 1, 2, 5, 7, 2, 1), rest, (10, 5, 3, 1, 0, 11, 10, 7), strict=True)
    squares = sum(weight * (x - centre) ** 2 for weight, x, centre in terms)
    return [x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + squares + 45]


def _hs113(*x: Any) -> Any:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    return [
        4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105,
        10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
        -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
        3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
        5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        (x1 - 8) ** 2 / 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
        x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
    ]


def _distance_to_target(*x: Any) -> Any:
    return [sum((entry - (-1) ** k * k / 2) ** 2 for k, entry in enumerate(x, 1))]


def _largest_eigenvalue(*x: Any) -> Any:
    """Of a path's adjacency matrix plus diag(x)."""
    path = np.eye(len(x), k=1) + np.eye(len(x), k=-1)
    values, vectors = np.linalg.eigh(path + np.diag(np.real(x)[:, 0]))
    return [values[-1] + 1j * vectors[:, -1] ** 2 @ np.imag(x) - 1]


# fmt: off
DEFINITIONS = (
    Definition("FS1", (-1, 1 + 1e-8), 0.0, True,
               lambda x1, x2: [x2],
               lambda x1, x2: [x1**2 - x2]),
    Definition("FS2", (1, 0), -math.sqrt(2), False, lambda x1, x2: [x2], _example2),
    Definition("HS10", (-10, 10), -1.0, True,
               lambda x1, x2: [x1 - x2],
               lambda x1, x2: [3 * x1**2 - 2 * x1 * x2 + x2**2 - 1]),
    Definition("HS11", (4.9, 0.1), -8.498464223, True,
               lambda x1, x2: [(x1 - 5) ** 2 + x2**2 - 25],
               lambda x1, x2: [x1**2 - x2]),
    Definition("HS12", (0, 0), -30.0, True,
               lambda x1, x2: [x1**2 / 2 + x2**2 - x1 * x2 - 7 * x1 - 7 * x2],
               lambda x1, x2: [4 * x1**2 + x2**2 - 25]),
    Definition("HS22", (2, 2), 1.0, True,
               lambda x1, x2: [(x1 - 2) ** 2 + (x2 - 1) ** 2],
               lambda x1, x2: [x1 + x2 - 2, x1**2 - x2]),
    Definition("HS29", (1, 1, 1), -16 * math.sqrt(2), False,
               lambda x1, x2, x3: [-x1 * x2 * x3],
               lambda x1, x2, x3: [x1**2 + 2 * x2**2 + 4 * x3**2 - 48]),
    Definition("HS43", (0, 0, 0, 0), -44.0, True,
               lambda x1, x2, x3, x4: [
                   x1**2 + x2**2 + 2 * x3**2 + x4**2 - 5 * x1 - 5 * x2 - 21 * x3 + 7 * x4],
               _hs43),
    Definition("HS100", (1, 2, 0, 4, 0, 1, 1), 680.6300574, False, _hs100_objective, _hs100),
    Definition("HS113", (2, 3, 5, 5, 1, 2, 7, 3, 6, 10), 24.30620907, True,
               _hs113_objective, _hs113),
    Definition("L1Ball", (1,) * 6, 71 / 6, True,
               _distance_to_target,
               lambda *x: [sum(map(_magnitude, x)) - 2.5]),
    Definition("MaxBall", (0,) * 6, 7.5, True,
               _distance_to_target,
               lambda *x: [sign * entry - 1 for entry in x for sign in (1, -1)]),
    Definition("Eigenvalue", (0,) * 5, 8.599881751, True,
               lambda *x: [-sum(k * entry for k, entry in enumerate(x, 1))],
               _largest_eigenvalue),
    Definition("TwoDiscs", (1, 3), 1.0, False,
               lambda x1, x2: [_magnitude(x1) + x2**2],
               lambda x1, x2: [2 - (x1 - 1) ** 2 - x2**2, 2 - (x1 + 1) ** 2 - x2**2]),
    Definition("MinimaxOnDisc", (2, 2), 3.4, True,
               lambda x1, x2: [x1**2 + x2**4, (2 - x1) ** 2 + (2 - x2) ** 2, 2 * np.exp(x2 - x1)],
               lambda x1, x2: [x1**2 + x2**2 - 1, x1 - 0.6]),
    Definition("Portfolio", (0.25,) * 4, -2.574389575, True,
               lambda *x: [-sum(k * entry for k, entry in enumerate(x, 1))],
               lambda *x: [sum((k * e) ** 2 for k, e in enumerate(x, 1)) - 2, x[2] * x[2] - 0.09],
               Bounds(0, 1), (LinearConstraint((1, 1, 1, 1), 1, 1),)),
)
# fmt: on


@dataclass(frozen=True)
class _Largest:
    """The largest piece, with its gradient by a complex step, which is exact to rounding."""

    number: int
    role: str

    def __call__(self, x: ArrayLike) -> tuple[float, Vector]:
        definition, point = DEFINITIONS[self.number - 1], real_array("x", x)
        if point.shape != (len(definition.x0),):
            raise ValueError(f"x must have shape ({len(definition.x0)},); got shape {point.shape}")
        step = 1e-200  # Its square is zero.
        with np.errstate(all="ignore"):
            variables = point[:, None] + 1j * step * np.eye(point.size)
            pieces = np.array(getattr(definition, self.role)(*variables))
            largest = pieces[np.argmax(pieces[:, 0].real)]
            return float(largest[0].real), largest.imag / step


def build_constrained(number: int) -> Problem:
    definition = DEFINITIONS[number - 1]
    return Problem(
        definition.name,
        _Largest(number, "objective"),
        np.array(definition.x0, dtype=float),
        bounds=definition.bounds,
        constraints=(NonlinearConstraint(_Largest(number, "constraint")), *definition.rows),
        f_best=definition.f_best,
        convex=definition.convex,
        suite="constrained",
        number=number,
    )
