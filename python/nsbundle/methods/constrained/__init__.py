"""The methods for nonlinear constraints."""

from functools import partial

from nsbundle.core.basics.options import Option, flag, integer, number
from nsbundle.core.protocol import COMMON_OPTIONS, Method
from nsbundle.methods.auto import AUTO, PENALTY
from nsbundle.methods.constrained.feasible_newton import feasible_newton
from nsbundle.methods.constrained.improvement import improvement
from nsbundle.methods.script import ScriptedMachine

_BUNDLE = {
    **COMMON_OPTIONS,
    "ctol": AUTO.options["ctol"],
    "bundle_size": Option(None, integer(2), "NA"),
}

CONSTRAINED = {
    "penalty": PENALTY,
    "improvement": Method(
        {**_BUNDLE, "distance_weight": Option(None, number(0), "ETA")},
        partial(ScriptedMachine, improvement),
        takes_inequalities=True,
    ),
    "feasible-newton": Method(
        {
            **_BUNDLE,
            "distance_weight": Option(1.0, number(0), "ETA"),
            "lagrangian_term": Option(True, flag),
        },
        partial(ScriptedMachine, feasible_newton),
        takes_inequalities=True,
    ),
}
