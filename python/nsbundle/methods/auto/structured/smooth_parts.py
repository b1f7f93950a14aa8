"""The curvature of a sum's smooth, separable parts, which a diagonal metric can hold exactly.

Each entry of such a part's slope moves with its own variable, and in the same direction. A
polyhedral part soon shows an entry that stays as it is, or moves the other way. A wrong guess here
costs rounds, but cannot spoil a proof.
"""

import numpy as np

from nsbundle.core.basics.arrays import Indices, Mask, Vector
from nsbundle.methods.auto.evaluations import Evaluation

_CONVINCING = 3  # A part counts as smooth once its slope has changed so often, in that way.
_MOVE = 1e-9  # A variable has moved if it has changed by this share, which is well above rounding.


class SmoothParts:
    def __init__(self, start: Evaluation) -> None:
        self._candidates = np.arange(start.values.size, dtype=np.int32)
        self._changes = np.zeros(start.values.size, int)  # There is a count for each candidate.
        self.curvature: Vector = np.zeros(start.point.x.size)  # This is their Hessian's diagonal.

    @property
    def groups(self) -> Indices:
        groups: Indices = self._candidates[self._changes >= _CONVINCING]
        return groups

    def learn(self, centre: Evaluation, trial: Evaluation) -> None:
        """Test the parts between two points, and take the smooth ones' secants as the curvature."""
        if not self._candidates.size:
            return
        move = trial.point.x - centre.point.x
        has_moved = abs(move) > _MOVE * abs(centre.point.x)
        slopes = centre.of_f.slopes[self._candidates]
        new_slopes = trial.of_f.slopes[self._candidates]
        change = new_slopes - slopes

        def count(is_so: Mask, variables: Mask = has_moved) -> Vector:
            """Count, for each part, the entries that are so, among those of these variables."""
            counts: Vector = is_so @ variables.astype(float)
            return counts

        opposed = count(change < 0, has_moved & (move > 0))
        opposed += count(change > 0, has_moved & (move < 0))
        has_changed = (slopes != 0) * (change != 0)
        stays = (opposed == 0) & (count(has_changed) == count(slopes != 0))
        # An entry that drops to zero or leaves it is no evidence, since a vertex's entries do that.
        has_drifted = count(has_changed * (new_slopes != 0)) > 0
        if (self._changes[~stays] >= _CONVINCING).any():
            self.curvature = np.zeros(move.size)
        self._changes = (self._changes + has_drifted)[stays]
        self._candidates = self._candidates[stays]
        total_change = change[np.flatnonzero(stays)[self._changes >= _CONVINCING]].sum(axis=0)
        self.curvature = np.where(has_moved, total_change / move, self.curvature)
