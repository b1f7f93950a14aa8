"""Kiwiel's control of the proximal weight (Mathematical Programming 46, 1990)."""

import math


class ProximityControl:
    """Fits a parabola along the last step, and moves the weight only on repeated evidence."""

    def __init__(self, weight: float) -> None:
        self.weight = weight
        self._least = 1e-10 * weight
        self._streak = 0  # serious steps since the weight changed; negative for null steps
        self._variation = math.inf  # an estimate of how far f is above its minimum

    def update(
        self, serious: bool, actual: float, predicted: float, new_error: float, optimality: float
    ) -> None:
        """After a step with these decreases, whose cut has `new_error` at the old centre."""
        old = self.weight
        fitted = 2 * old * (1 - actual / predicted)
        if serious:
            if actual >= predicted / 2 and self._streak > 0:
                self.weight = max(fitted, old / 10, self._least)
            elif self._streak > 3:
                self.weight = max(old / 2, self._least)
            self._variation = max(self._variation, 2 * predicted)
            self._streak = max(self._streak + 1, 1) if self.weight == old else 1
        else:
            self._variation = min(self._variation, optimality)
            if new_error > max(self._variation, 10 * predicted) and self._streak < -3:
                self.weight = min(fitted, 10 * old)
            self._streak = min(self._streak - 1, -1) if self.weight == old else -1
