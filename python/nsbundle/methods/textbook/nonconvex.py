"""Keeping the model local when f is not convex: section 3 of Makela's survey."""

from typing import Any

import numpy as np

from nsbundle.compiled.subproblem import Step
from nsbundle.core.basics.options import number, one_of
from nsbundle.methods.textbook.bundle import Bundle, add_centre_cut
from nsbundle.methods.textbook.skeleton import Rule, Trial


class Localised(Rule):
    """A rule with the option `nonconvex`.

    "locality" distrusts a cut by `distance_weight` times its squared distance (54). "deletion"
    takes the errors' magnitudes (45), and resets when the aggregate is shorter than `reset_tol`
    times the farthest cut's distance (46). Our choice: a reset deletes the cuts beyond half that
    distance, and keeps the steps within it until one is serious, in the manner of (49).
    """

    def __init__(
        self, nonconvex: str | None = None, distance_weight: float = 0.5, reset_tol: float = 0.1
    ) -> None:
        self.strategy = nonconvex and one_of("locality", "deletion")("nonconvex", nonconvex)
        self.gamma = number(0)("distance_weight", distance_weight) * (nonconvex == "locality")
        self.reset_tol = number(0, strict=True)("reset_tol", reset_tol)
        self.radius = np.inf

    def _locality(self, error: Any, distance: Any) -> Any:
        return np.maximum(abs(error), self.gamma * distance**2) if self.gamma else abs(error)

    def local_step(self, bundle: Bundle, weight: float) -> Step:
        while True:
            errors = self._locality(bundle.errors, bundle.distances)
            step = bundle.solve(weight, errors=errors)
            if self.strategy != "deletion":
                return step
            farthest = bundle.distances.max()
            if farthest > 1e-7 and np.linalg.norm(step.subgradient) <= self.reset_tol * farthest:
                self.radius = farthest / 2
                bundle.keep(bundle.distances <= self.radius)
                add_centre_cut(bundle)
            elif np.linalg.norm(step.direction) > self.radius:
                weight *= 2
            else:
                return step

    def update(self, bundle: Bundle, trial: Trial) -> bool:
        if trial.serious:
            self.radius *= 2
        return trial.serious
