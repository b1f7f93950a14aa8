"""Where two paths part."""

import numpy as np

from nsbundle.regression.results.runs import Outcome

# Paths have parted once f or x differs by the first tolerance. Reruns under noise are watched at
# the second, much finer one, which leaves a margin for rounding that they did not happen to show.
PARTED = 1e-6
DRIFTED = 1e-9


def first_difference(first: Outcome, second: Outcome, tolerance: float) -> int | None:
    """The first evaluation, counted from one, that differs or that only one of them made."""
    shared = min(len(first.values), len(second.values))
    differs = np.zeros(shared, dtype=bool)
    for ours, theirs in ((first.values, second.values), (first.signatures, second.signatures)):
        a, b = np.array(ours[:shared]), np.array(theirs[:shared])
        # A quantity that tends to zero keeps the rounding of its first size.
        size = next((abs(entry) for entry in ours if 0 < abs(entry) < np.inf), 0.0)
        with np.errstate(all="ignore"):
            differs |= ~np.isclose(b, a, tolerance, 1e-3 * tolerance * size, equal_nan=True)
    if differs.any():
        return int(differs.argmax()) + 1
    return None if len(first.values) == len(second.values) else shared + 1
