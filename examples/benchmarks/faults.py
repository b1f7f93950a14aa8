"""Solvers with the faults that a port really has, and sound ones under other rounding."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import nsbundle as nb
from nsbundle.methods import Bundle, Rule, Step, Trial

BUDGET = 1000
Solver = Callable[[Any, Any], Any]


class Port(Rule):
    """A proximal bundle method with PBUN's locality measure and its control of the weight."""

    def __init__(self, fault: str = "", factor: float = 1.0) -> None:
        self.fault, self.factor, self.weight = fault, factor, 0.0

    def direction(self, bundle: Bundle) -> Step:
        self.weight = self.weight or float(np.linalg.norm(bundle.jac)) or 1.0
        slopes, errors = (
            bundle.subgradients,
            np.maximum(abs(bundle.errors), 1e-3 * bundle.distances**2),
        )
        if self.fault == "wrong sign":
            errors = np.maximum(-bundle.errors, 1e-3 * bundle.distances**2)
        elif self.fault == "index off by one" and len(errors) > 2:
            errors = np.r_[errors[1], errors[:-2], errors[-1]]
        elif self.fault == "dropped aggregate":  # It forgets the old cuts instead of merging them.
            errors[: -int(4 * self.factor)] = np.inf
        elif self.fault == "float32":
            slopes = slopes.astype(np.float32)
        return bundle.solve(self.weight, slopes, errors)

    def update(self, bundle: Bundle, trial: Trial) -> bool:
        if trial.decrease > trial.step.decrease / 2:
            self.weight /= 2 * (self.factor if self.fault == "changed constant" else 1)
        elif not trial.serious and abs(trial.error) > 10 * trial.step.decrease:
            self.weight *= 1.5
        return trial.serious


@dataclass(frozen=True)
class Variant:
    """A method with options, seen through a change of the oracle and of the variables' order."""

    method: Any
    options: dict[str, Any] = field(default_factory=dict)
    change: str = ""
    seed: int = 0

    def __call__(self, fun: Any, x0: Any) -> Any:
        random = np.random.default_rng(self.seed)
        order = random.permutation(x0.size) if self.change == "other order" else np.arange(x0.size)
        back = np.argsort(order)

        def jiggle(a: Any) -> Any:
            return a * (1 + np.finfo(float).eps * random.uniform(-1, 1, np.shape(a)))

        def oracle(x: Any) -> Any:
            f, g = fun(jiggle(x) if self.change == "last bit of x" else x[back])
            if self.change == "last bits":
                f, g = jiggle(f), jiggle(g)
            elif self.change == "float32":
                with np.errstate(over="ignore"):
                    g = g.astype(np.float32)
            elif self.change == "wrong sign":
                g[-1] = -g[-1]
            elif self.change == "index off by one":
                g[-1] = g[-2]
            return f, g[order]

        limits = {"maxiter": BUDGET, "maxfev": BUDGET, "check": False} | self.options
        return {"x": nb.minimize(oracle, x0[order], method=self.method, **limits).x[back]}


SOUND = {
    "PBUN": Variant("pbun"),
    "PVAR": Variant("pvar"),
    "proximal": Variant("proximal"),
    "port": Variant(Port),
}
ROUNDINGS = ("last bits", "last bit of x", "other order")


def planted(sound: Variant, random: np.random.Generator) -> dict[str, Solver]:
    factor = float(random.uniform(1.05, 2))
    loose = float(10 ** random.uniform(-5, -2))
    is_published = sound.method in ("pbun", "pvar")
    options = {
        "early stop": {"maxfev": int(random.integers(10, 100))},
        "doing nothing": {"maxfev": 1},
        "loosened stop": {"ftol": loose} | ({"gtol": loose} if is_published else {}),
    }
    if sound.method is Port:
        kinds = (
            "wrong sign",
            "index off by one",
            "dropped aggregate",
            "float32",
            "changed constant",
        )
        return {
            kind: replace(sound, options=given)
            for kind, given in (
                options | {k: {"fault": k, "factor": factor} for k in kinds}
            ).items()
        }
    options["too few cuts"] = {"bundle_size": int(random.integers(2, 5))}
    if is_published:
        options["changed constant"] = {"distance_weight": 0.25 * factor}
    faults: dict[str, Solver] = {
        kind: replace(sound, options=given) for kind, given in options.items()
    }
    return faults | {
        k: replace(sound, change=k) for k in ("wrong sign", "index off by one", "float32")
    }
