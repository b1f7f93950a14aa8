"""The master problem in a full metric, by the black box's subproblem.

That keeps far more digits than the master problem of a sum, but it takes only one group of cuts.
So each other group names a *reference*: a cut that is to be its highest at the step. The references
are added to the first group's cuts, and each other cut becomes a limit: it must stay below its
reference. If a group's limits then weigh more than 1, the reference's weight would be negative,
and the heaviest of them takes its place.
"""

import numpy as np

from nsbundle.compiled import fortran_solvers
from nsbundle.core.basics.arrays import Indices, Mask, Matrix, Vector

_MOST_PASSES = 50
_ROUNDING = 1e-9  # A weight may be negative by this much, and a limit missed by this share.


def solve_dense(
    images: Matrix, slacks: Vector, group: Indices, guess: Vector
) -> tuple[Vector, Vector]:
    """Minimise u @ u / 2 + the sum of the groups' models. Return u and the columns' weights.

    Group 0 holds the limits. `guess` holds the last weights, which suggest the references.
    """
    if group.max() == 1:
        return _solve_one_group(images, slacks, group == 1)
    references = largest_in_groups(group, guess)
    may_conflict = True
    for _ in range(_MOST_PASSES):
        u, weights, is_met = _solve_with_references(images, slacks, group, references)
        if may_conflict and not is_met:
            # With the highest cuts at the centre as references, u = 0 meets every limit. After
            # that, each step meets the limits of the next pass.
            references = largest_in_groups(group, -slacks)
        elif (is_wrong := weights[references] < -_ROUNDING).any():
            references = np.where(is_wrong, largest_in_groups(group, weights), references)
        else:
            break
        may_conflict = False
    return u, np.maximum(weights, 0)


def largest_in_groups(group: Indices, numbers: Vector) -> Indices:
    """Return the column with the largest number in each group, from group 0 on."""
    largest = np.zeros(group.max() + 1, np.int32)
    smallest_first = np.argsort(numbers, kind="stable")
    largest[group[smallest_first]] = smallest_first  # The last to be assigned stays.
    return largest


def _solve_with_references(
    images: Matrix, slacks: Vector, group: Indices, references: Indices
) -> tuple[Vector, Vector, bool]:
    """Return u, the weights, and whether u meets the limits."""
    others, is_first, is_other = references[2:], group == 1, group > 1
    images, slacks = images.copy(), slacks.copy()
    images[is_first] += images[others].sum(axis=0)
    images[is_other] -= images[references[group[is_other]]]
    slacks[is_other] -= slacks[references[group[is_other]]]
    is_used = np.ones(group.size, bool)
    is_used[others] = False
    weights = np.zeros(group.size)
    u, weights[is_used] = _solve_one_group(images[is_used], slacks[is_used], is_first[is_used])
    weights[others] = 1 - np.bincount(group, weights)[2:]
    terms = np.linalg.norm(images, axis=1) * np.linalg.norm(u) + abs(slacks)
    return u, weights, bool((images @ u - slacks <= _ROUNDING * terms)[~is_first].all())


def _solve_one_group(images: Matrix, slacks: Vector, is_cut: Mask) -> tuple[Vector, Vector]:
    order = np.argsort(~is_cut, kind="stable")  # The subproblem wants the cuts first.
    # Its sides are the upper ones, the lower ones and their rounding errors.
    sides = np.zeros((3, slacks.size))
    sides[0] = slacks[order]
    sides[1] = np.inf
    weights = np.empty(slacks.size)
    u, weights[order] = fortran_solvers.solve_proximal(
        int(np.count_nonzero(is_cut)), images[order].T, np.ones(images.shape[1]), sides.T
    )
    return u, weights
