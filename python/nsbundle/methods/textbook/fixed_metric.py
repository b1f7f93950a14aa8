"""The rules with M = I: sections 2.3, 2.4, 2.5 and 2.8 of Makela's survey."""

from dataclasses import replace

import numpy as np

from nsbundle.compiled.subproblem import Step
from nsbundle.core.basics.options import number
from nsbundle.methods.textbook.bundle import Bundle
from nsbundle.methods.textbook.nonconvex import Localised
from nsbundle.methods.textbook.skeleton import Rule, Trial


class ConjugateSubgradient(Rule):
    """The shortest vector in the hull of the nearby subgradients, their errors ignored (18).

    Our choices: "nearby" is within three step lengths. The length doubles after a good step, and
    is quartered once the ignored errors outweigh the decrease that the slope predicts.
    """

    def __init__(self) -> None:
        self.length, self.slope = 1.0, 0.0

    def direction(self, bundle: Bundle) -> Step:
        for _ in range(60):
            near = bundle.distances <= max(3 * self.length, bundle.distances.min())
            errors = np.where(near, 0.0, np.inf)
            self.slope = self.slope or float(np.linalg.norm(bundle.jac)) or 1.0
            for _ in range(2):  # The weight that gives the length depends on the answer.
                step = bundle.solve(self.slope / self.length, errors=errors)
                self.slope = max(float(np.linalg.norm(step.subgradient)), self.slope / 1000)
            neglected = float(step.weights @ abs(bundle.errors))
            if step.decrease >= neglected / 20 or neglected <= self._tolerance:
                break
            self.length, self.slope = self.length / 4, 0.0
        return replace(step, error=step.error + neglected)

    def update(self, bundle: Bundle, trial: Trial) -> bool:
        if trial.decrease >= trial.step.decrease / 2:
            self.length *= 2
        return trial.serious

    def is_optimal(self, bundle: Bundle, step: Step, tolerance: float) -> bool:
        return step.error <= tolerance and super().is_optimal(bundle, step, tolerance)


class EpsilonDescent(Rule):
    """The shortest aggregate whose error is at most epsilon (DP').

    By (21) that is the solution of (DP) for some weight, which bisection finds. Our choices:
    epsilon follows the decrease of the serious steps, and falls tenfold once the slope predicts far
    less than it. The weight, which sets the step's length, falls at most fourfold at a time.
    """

    def __init__(self) -> None:
        self.epsilon, self.weight = np.inf, 4.0

    def direction(self, bundle: Bundle) -> Step:
        for _ in range(30):
            step, weight = least_norm_within(bundle, self.epsilon, self.weight / 4)
            if step.decrease - step.error >= step.error / 20 or step.error <= self._tolerance / 2:
                break
            self.epsilon = step.error / 10
        self.weight = weight
        return step

    def update(self, bundle: Bundle, trial: Trial) -> bool:
        if trial.serious:
            self.epsilon = 2 * trial.decrease
        else:
            self.weight *= 4
        return trial.serious


def least_norm_within(
    bundle: Bundle, epsilon: float, least_weight: float, halvings: int = 8
) -> tuple[Step, float]:
    """The step for the least weight whose aggregate error is at most epsilon, and that weight."""
    low = high = least_weight
    step = bundle.solve(high)
    while step.error > epsilon and high < 1e30 * least_weight:
        low, high = high, 8 * high
        step = bundle.solve(high)
    for _ in range(halvings if high > low else 0):
        middle = (low * high) ** 0.5
        candidate = bundle.solve(middle)
        if candidate.error > epsilon:
            low = middle
        else:
            high, step = middle, candidate
    return step, high


class GeneralizedCuttingPlane(Localised):
    """The subproblem (QP) with M = I (20)."""

    def direction(self, bundle: Bundle) -> Step:
        return self.local_step(bundle, 1.0)


class Translated(Rule):
    """M = I, with each cut raised towards the value where it was made (26).

    The survey leaves `translation`, its theta, open; a half is our choice.
    """

    def __init__(self, translation: float = 0.5) -> None:
        self.theta = number(0, 0.999)("translation", translation)

    def direction(self, bundle: Bundle) -> Step:
        errors = abs(bundle.errors)
        rises = np.minimum(errors, bundle.values - bundle.fun)
        return bundle.solve(1.0, errors=np.maximum((1 - self.theta) * errors, rises))
