"""Combining what was kept with the cuts, by the cuts' weights.

A cut's *source* is a list with a primal for each part in its group, or None if they have none. A
piece's is its number, which stands for a unit vector; so the pieces' multipliers are a primal too.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from nsbundle.core.oracles.parts import LINEAR, Round
from nsbundle.core.oracles.pieces import Pieces
from nsbundle.methods.auto.evaluations import group_ends
from nsbundle.methods.auto.walls import Wall


def mean_of(answer: Round | Pieces, terms: Iterable[tuple[float, Any]]) -> Any:
    """Return the weighted mean of the sources of one group's cuts."""
    weights, sources = zip(*terms, strict=True)
    shares = (np.array(weights) / sum(weights)).tolist()
    if isinstance(answer, Pieces):
        m, mean = answer.values.size, np.zeros(answer.values.size)
        for share, source in zip(shares, sources, strict=True):
            if isinstance(source, int):  # The negated pieces come after the others.
                mean[source % m] += share if source < m else -share
            else:
                mean += share * source
        return mean
    if any(source is None for source in sources):
        return None
    return [_weighted_sum(shares, primals) for primals in zip(*sources, strict=True)]


def primals_by_part(
    answer: Round, by_group: Sequence[Any], walls: Iterable[tuple[float, Wall]]
) -> list[Any]:
    """Turn the groups' mean sources into one primal for each part, and add the walls' rays."""
    sizes = np.diff(group_ends(answer.values.size, len(by_group))).tolist()
    primals = [z for mean, size in zip(by_group, sizes, strict=True) for z in mean or [None] * size]
    return with_rays(answer, primals, walls)


def with_rays(answer: Round, primals: list[Any], walls: Iterable[tuple[float, Wall]]) -> list[Any]:
    """Add each wall's ray, times the wall's multiplier, to the primal of the wall's part.

    The primals of a part that is itself a sum are gathered in a list.
    """
    by_path = {answer.path_of(row): primal for row, primal in enumerate(primals)}
    for multiplier, wall in walls:
        if multiplier > 0 and wall.ray is not None and by_path[wall.part] is not None:
            by_path[wall.part] = by_path[wall.part] + multiplier * wall.ray
    nested: list[Any] = []
    for path, primal in by_path.items():
        entries = nested
        for number in path[:-1]:
            if number == len(entries):
                entries.append([])
            entries = entries[number]
        if path[-1] != LINEAR:
            entries.append(primal)
    return nested


def _weighted_sum(shares: list[float], primals: tuple[Any, ...]) -> Any:
    if any(primal is None for primal in primals):
        return None
    total = shares[0] * primals[0]
    for share, primal in zip(shares[1:], primals[1:], strict=True):
        total = total + share * primal
    return total
