"""The published methods' keywords, and their places in NA, IPAR and RPAR."""

import sys
from collections.abc import Mapping
from functools import partial
from typing import Any

from nsbundle.compiled.machine import CompiledMachine, Parameters
from nsbundle.compiled.pmin import PminMachine
from nsbundle.core.basics.options import Option, flag, integer, number, one_of, print_level
from nsbundle.core.oracles.pieces import LARGEST, MAGNITUDE
from nsbundle.core.protocol import MAXTIME, Method, Task

_WEIGHT_UPDATES = ("interpolation", "localization", "quasi-newton")
_LINE_SEARCHES = ("bisection", "quadratic", "three-point", "cubic")
_SCALINGS = ("never", "restarts", "controlled")
_MANUAL_MFV = 500
_MANUAL_TOLB, _ZERO_MAGNITUDE = -1e60, 1e-16

_COMMON = {
    "ftol_iters": Option(2, integer(1), "MTESF"),
    "maxiter": Option(200, integer(0), "MIT"),
    "maxfev": Option(_MANUAL_MFV, integer(1), "MFV"),
    "maxtime": MAXTIME,
    "verbose": Option(0, print_level, "IPRNT"),
    "ftol": Option(1e-8, number(0), "TOLF"),
    "f_target": Option(None, number(), "TOLB"),
    "gtol": Option(1e-6, number(0), "TOLG"),
    "distance_weight": Option(0.25, number(0, sys.float_info.max), "ETA"),
    "max_step": Option(1e3, number(0, strict=True), "XMAX"),
    "bundle_size": Option(None, integer(2), "NA"),
    "keep_feasible": Option(True, flag),
}
_PBUN_AND_PNEW = {
    "xtol": Option(1e-16, number(0), "TOLX"),
    "xtol_iters": Option(20, integer(1), "MTESX"),
    "line_search": Option("quadratic", one_of(*_LINE_SEARCHES[:2]), "MES"),
    "angle_tol": Option(1e-4, number(0, 1), "TOLD"),
    "decrease_tol": Option(0.01, number(0, 1), "TOLS"),
    "null_step_tol": Option(0.5, number(0, 1), "TOLP"),
}
_OPTIONS = {
    "pbun": {
        "weight_update": Option("interpolation", one_of(*_WEIGHT_UPDATES), "MET"),
        **_PBUN_AND_PNEW,
        **_COMMON,
    },
    "pnew": {
        "distance_exponent": Option(1, integer(1, 2), "MOS"),
        **_PBUN_AND_PNEW,
        **_COMMON,
        # The manual's limit does not count differences, so the default cannot be one number.
        "maxfev": Option(None, integer(1), "MFV"),
    },
    "pvar": {
        "convex": Option(False, flag, "MEX"),
        "distance_exponent": Option(2, integer(1, 2), "MOS"),
        "release_tol": Option(0.5, number(0), "EPS"),
        **_COMMON,
        "maxiter": Option(1000, integer(0), "MIT"),
        "maxfev": Option(2000, integer(1), "MFV"),
    },
    "pmin": {
        "absolute": Option(False, flag, "IEXT"),
        "scaling": Option("controlled", one_of(*_SCALINGS), "MET"),
        "correct_curvature": Option(False, flag, "MEC"),
        "restart_on_skip": Option(False, flag, "MER"),
        "line_search": Option("bisection", one_of(*_LINE_SEARCHES), "MES"),
        "maxiter": Option(1000, integer(0), "MIT"),
        "maxfev": Option(2000, integer(1), "MFV"),
        "xtol": Option(1e-8, number(0), "TOLX"),
        "ftol": Option(1e-16, number(0), "TOLF"),
        "angle_tol": Option(1e-8, number(0, 1), "TOLD"),
        "decrease_tol": Option(1e-4, number(0, 1), "TOLS"),
        **{name: _COMMON[name] for name in ("f_target", "gtol", "max_step")},
        **{name: _COMMON[name] for name in ("keep_feasible", "maxtime", "verbose")},
    },
}

_LIMITS = ("MTESX", "MTESF", "MIT", "MFV", "IPRNT")
_BUNDLE_RPAR = ("TOLX", "TOLF", "TOLB", "TOLG", "TOLD", "TOLS", "TOLP", "ETA", "XMAX")
IPAR_NAMES = {
    "pbun": ("MET", "MES", *_LIMITS),
    "pnew": ("MOS", "MES", *_LIMITS),
    "pvar": ("MEX", "MOS", *_LIMITS),
    "pmin": ("MET", "MEC", "MER", "MES", "MIT", "MFV", "IPRNT"),
}
RPAR_NAMES = {
    "pbun": _BUNDLE_RPAR,
    "pnew": _BUNDLE_RPAR,
    "pvar": ("TOLX", "TOLF", "TOLB", "TOLG", "ETA", "EPS", "XMAX"),
    "pmin": ("TOLX", "TOLF", "TOLB", "TOLG", "TOLD", "TOLS", "XMAX"),
}

_CODES = {
    name: code
    for names in (_WEIGHT_UPDATES, _LINE_SEARCHES, _SCALINGS)
    for code, name in enumerate(names, 1)
}


def to_parameters(method: str, options: Mapping[str, Any], n: int) -> Parameters:
    """The values in force for a full set of checked options."""
    named = {"MFV": _MANUAL_MFV, "TOLB": _MANUAL_TOLB, "NA": n + 3}
    for keyword, value in options.items():
        if value is not None:
            named[_OPTIONS[method][keyword].manual_name] = _CODES.get(value, value)
    if method == "pvar":  # It has places for the tests on x, but ignores them.
        named.update(MEX=not options["convex"], MTESX=0, TOLX=0.0)
    if method == "pmin":
        named.update(NA=0, MEC=1 + options["correct_curvature"])
        if options["absolute"] and options["f_target"] is None:
            named["TOLB"] = _ZERO_MAGNITUDE
    return Parameters(
        method,
        int(named["NA"]),
        tuple(int(named[name]) for name in IPAR_NAMES[method]),
        tuple(named[name] for name in RPAR_NAMES[method]),
        MAGNITUDE if options.get("absolute") else LARGEST,
    )


def _build(method: str, task: Task, options: Mapping[str, Any]) -> CompiledMachine:
    return (PminMachine if method == "pmin" else CompiledMachine)(
        task,
        to_parameters(method, options, task.x0.size),
        keep_feasible=options["keep_feasible"],
        target_means_unbounded=options["f_target"] is None and not options.get("absolute"),
    )


PUBLISHED = {name: Method(options, partial(_build, name)) for name, options in _OPTIONS.items()}
