"""Where two paths part."""

import numpy as np

from nsbundle.regression.results.runs import Outcome

# Paths have parted once f or x differs by the first tolerance. Reruns under noise are watched at
# the second, much finer one, which leaves a margin for rounding that they did not happen to show.
PARTED = 1e-6
DRIFTED = 1e-9

_KEPT = 1e-3  # A quantity that tends to zero keeps the rounding of this share of its first size.
_ROUNDING = 1e3 * np.finfo(float).eps / PARTED  # of an offset in f, as a size


def first_difference(first: Outcome, second: Outcome, tolerance: float) -> int | None:
    """The first evaluation, counted from one, that differs or that only one of them made."""
    shared = min(len(first.values), len(second.values))
    differs = np.zeros(shared, dtype=bool)
    # f is measured from its lowest value, so that neither its units nor an offset matter.
    lowest = first.best_so_far()[-1] if shared else 0.0
    for ours, theirs, origin in (
        (first.values, second.values, lowest if np.isfinite(lowest) else 0.0),
        (first.signatures, second.signatures, 0.0),
    ):
        a, b = np.array(ours[:shared]), np.array(theirs[:shared])
        with np.errstate(all="ignore"):
            sizes = abs(a - origin)
            sizes += _KEPT * sizes[(sizes > 0) & (sizes < np.inf)][:1].sum() + _ROUNDING * abs(a)
            is_near = (abs(a - b) <= tolerance * sizes) & np.isfinite(a)
        differs |= ~(is_near | (a == b) | (np.isnan(a) & np.isnan(b)))
    if differs.any():
        return int(differs.argmax()) + 1
    return None if len(first.values) == len(second.values) else shared + 1
