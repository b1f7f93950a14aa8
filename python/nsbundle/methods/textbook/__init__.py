"""The textbook family, after Makela, Survey of bundle methods for nonsmooth optimization (2002)."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from nsbundle.core.basics.options import Option, integer
from nsbundle.core.protocol import COMMON_OPTIONS, Machine, Method, Task
from nsbundle.methods.script import ScriptedMachine
from nsbundle.methods.textbook.bundle import Bundle
from nsbundle.methods.textbook.fixed_metric import (
    ConjugateSubgradient,
    EpsilonDescent,
    GeneralizedCuttingPlane,
    Translated,
)
from nsbundle.methods.textbook.linear import CuttingPlane, Level
from nsbundle.methods.textbook.skeleton import Rule, Trial, general_algorithm
from nsbundle.methods.textbook.weighted import BundleTrust, Inexact, Proximal, Tilted

__all__ = ["TEXTBOOK", "Bundle", "Rule", "Trial", "method_for"]

_NO_BOUND = 1e19  # as in HiGHS and Ipopt, whose users write 1e20
_SHARED = {**COMMON_OPTIONS, "bundle_size": Option(None, integer(2), "NA")}


def method_for(kind: type[Rule]) -> Method:
    own = {}
    for name, parameter in inspect.signature(kind).parameters.items():
        if parameter.default is parameter.empty or name in _SHARED:
            raise TypeError(
                f"the option {name!r} of {kind.__name__} needs a default, and a name other than "
                + ", ".join(_SHARED)
            )
        own[name] = Option(parameter.default, lambda _, value: value)  # The rule checks its own.
    return Method({**_SHARED, **own}, partial(_build, kind), is_inexact=issubclass(kind, Inexact))


def _build(kind: type[Rule], task: Task, options: Mapping[str, Any]) -> Machine:
    region = task.region
    is_boxed = (abs(np.r_[region.lower, region.upper]) < _NO_BOUND).all()
    if issubclass(kind, CuttingPlane) and not is_boxed and not region.crossed_limits():
        raise ValueError(
            "the cutting-plane and level methods need finite bounds on every variable, since "
            f"their model has no minimum without them, and {_NO_BOUND:g} or more stands for none; "
            "pass bounds=, or use another method"
        )
    own = {name: value for name, value in options.items() if name not in _SHARED}
    return ScriptedMachine(partial(general_algorithm, kind, own), task, options)


_RULES: dict[str, type[Rule]] = {
    "cutting-plane": CuttingPlane,
    "conjugate-subgradient": ConjugateSubgradient,
    "epsilon-descent": EpsilonDescent,
    "generalized-cutting-plane": GeneralizedCuttingPlane,
    "proximal": Proximal,
    "bundle-trust": BundleTrust,
    "translated": Translated,
    "tilted": Tilted,
    "level": Level,
    "inexact": Inexact,
}
TEXTBOOK = {name: method_for(kind) for name, kind in _RULES.items()}
