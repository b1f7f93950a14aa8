"""The rules with M = u I: sections 2.6, 2.9 and 2.12 of Makela's survey."""

import numpy as np

from nsbundle.compiled.subproblem import Step
from nsbundle.core.basics.options import number
from nsbundle.methods.proximity import ProximityControl
from nsbundle.methods.textbook.bundle import Bundle
from nsbundle.methods.textbook.nonconvex import Localised
from nsbundle.methods.textbook.skeleton import Rule, Trial


def _first_weight(bundle: Bundle) -> float:
    """That makes the first step one long."""
    return float(np.linalg.norm(bundle.jac)) or 1.0


class Proximal(Localised):
    """Kiwiel's method: the weight follows a safeguarded quadratic interpolation (22)."""

    control: ProximityControl | None = None

    def weight(self, bundle: Bundle) -> float:
        self.control = self.control or ProximityControl(_first_weight(bundle))
        return self.control.weight

    def direction(self, bundle: Bundle) -> Step:
        return self.local_step(bundle, self.weight(bundle))

    def update(self, bundle: Bundle, trial: Trial) -> bool:
        step = trial.step
        if self.control is None or trial.length < 1:
            self.control = ProximityControl(self.weight(bundle) / trial.length)
        else:
            optimality = float(np.linalg.norm(step.subgradient)) + step.error
            self.control.update(
                trial.serious, trial.decrease, step.decrease, trial.error, optimality
            )
        return super().update(bundle, trial)


class BundleTrust(Rule):
    """Schramm and Zowe's method: it searches on the weight before it commits to a step.

    A serious step at whose end f still falls steeply is tried again, longer. A null step whose cut
    is poor at the centre is tried again, shorter. Our choices: the search goes by factors of four
    and then by bisection, and every cut that it meets is kept.
    """

    def __init__(self) -> None:
        self.weight, self.low, self.high = 0.0, 0.0, np.inf
        self.retries = 0

    def direction(self, bundle: Bundle) -> Step:
        self.weight = self.weight or _first_weight(bundle)
        return bundle.solve(self.weight)

    def update(self, bundle: Bundle, trial: Trial) -> bool:
        step = trial.step
        still_steep = trial.subgradient @ step.direction < -0.8 * step.decrease
        moves = trial.serious
        if trial.serious and still_steep and trial.length == 1:
            self.high, self.weight = (
                self.weight,
                max(self.weight / 4, (self.weight * self.low) ** 0.5),
            )
            self.retries += 1
            moves = self.retries > 2
        elif not trial.serious and trial.error > 3 * step.decrease:
            self.low, self.weight = (
                self.weight,
                min(4 * self.weight, (self.weight * self.high) ** 0.5),
            )
        if moves:
            self.low, self.high, self.retries = 0.0, np.inf, 0
        return moves


class Tilted(Proximal):
    """The proximal method on cuts that are tilted towards the horizontal (29).

    The survey leaves the tilts open. Our choice: `kappa` is 0.8, and a cut's tilt is 1 - kappa
    times its distance over the farthest's.
    """

    def __init__(self, kappa: float = 0.8) -> None:
        super().__init__()
        self.kappa = number(0, 1, strict=True)("kappa", kappa)

    def direction(self, bundle: Bundle) -> Step:
        tilts = (1 - self.kappa) * bundle.distances / (bundle.distances.max() or 1.0)
        errors = abs(bundle.errors)
        tilted_errors = errors - tilts * (errors + bundle.values - bundle.fun)
        return bundle.solve(
            self.weight(bundle),
            (1 - tilts)[:, None] * bundle.subgradients,
            np.maximum(tilted_errors, self.kappa * errors),
        )


class Inexact(Proximal):
    """The proximal method on ``fun(x, tolerance)``, whose cut may lie that far below f (36).

    Our choices: the tolerance is `slack` times the predicted decrease, and zero at the start. The
    descent test takes each value plus its tolerance, which is at least f.
    """

    def __init__(self, slack: float = 0.1) -> None:
        super().__init__()
        self.slack: float = number(0, 0.3)("slack", slack)

    def _inexactness(self, decrease: float) -> float:
        return self.slack * decrease
