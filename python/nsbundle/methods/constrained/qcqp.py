"""The direction subproblem of "feasible-newton", a convex QCQP, as cones for Clarabel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.basics.extras import import_extra
from nsbundle.core.region.constraints import Region
from nsbundle.core.result import Multipliers


class Quadratic(NamedTuple):
    """slope @ d + |root @ d|**2 / 2 - room."""

    slope: Vector
    root: Matrix
    room: float


def solve_qcqp(
    metric: Matrix,
    cuts: Sequence[Quadratic],
    walls: Sequence[Quadratic],
    region: Region,
    x: Vector,
    scales: tuple[float, float],
) -> tuple[Vector, Vector, Multipliers] | None:
    """Minimise max(cuts) + d @ metric @ d / 2, with walls <= 0 and x + d in the region.

    Returns d, the cuts' multipliers and the others, or None if Clarabel fails. `scales` are the
    expected sizes of d and of the decrease; in those units its tolerances are relative.
    """
    clarabel, sparse = import_extra("clarabel", "conic"), import_extra("scipy.sparse", "conic")
    n, (length, decrease) = x.size, scales
    lower, upper, levels, _ = region.limits_at(x)
    normals = np.vstack([region.rows, np.eye(n)])[: levels.size]
    room = np.maximum(np.concatenate([upper - levels, levels - lower]), 0)
    sides = np.flatnonzero(room < np.inf)
    outward = np.vstack([normals, -normals])[sides] * length
    units = np.linalg.norm(outward, axis=1) + room[sides] + 1e-300
    blocks = [np.c_[outward / units[:, None], np.zeros(sides.size)]]
    offsets = [room[sides] / units]

    # |w|**2 / 2 <= s exactly if |(s - 1/2, w)| <= s + 1/2.
    quadratics, sizes = [*cuts, *walls], []
    for k, (slope, root, slack) in enumerate(quadratics):
        size = max(decrease, slack, 1e-3 * length * float(np.linalg.norm(slope)))
        linear = np.append(slope * length, -decrease if k < len(cuts) else 0) / size
        blocks.append(np.vstack([linear, linear, np.c_[root * (length / size**0.5), np.zeros(n)]]))
        offsets.append(np.concatenate([slack / size + np.array([0.5, -0.5]), np.zeros(n)]))
        sizes.append(size)

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1  # By default it takes every core, even in a pool's worker.
    settings.equilibrate_enable = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(np.pad(metric * (length**2 / decrease), (0, 1)))),
        np.eye(n + 1)[n],
        sparse.csc_matrix(np.vstack(blocks)),
        np.concatenate(offsets),
        [clarabel.NonnegativeConeT(sides.size), *[clarabel.SecondOrderConeT(n + 2)] * len(sizes)],
        settings,
    ).solve()
    if "Solved" not in str(solution.status):
        return None

    duals = decrease * np.array(solution.z)
    of_sides = np.zeros(room.size)
    of_sides[sides] = duals[: sides.size] / units
    of_limits = np.zeros(len(region.rows) + n)
    of_limits[: levels.size] = of_sides[: levels.size] - of_sides[levels.size :]
    weights = np.maximum(duals[sides.size :].reshape(-1, n + 2)[:, :2].sum(axis=1), 0) / sizes
    others = Multipliers(of_limits[-n:], of_limits[:-n], weights[len(cuts) :])
    return length * np.array(solution.x[:n]), weights[: len(cuts)], others
