"""Our methods as the `method` of `scipy.optimize.minimize`."""

import inspect
from functools import partial
from importlib import import_module
from typing import Any

from nsbundle.core.oracle import Function
from nsbundle.core.result import Iterate
from nsbundle.driver.solve import minimize
from nsbundle.methods.registry import find_method

_SCIPY_NAMES = {"tol": "ftol", "disp": "verbose", "maxfun": "maxfev"}


def scipy_method(method: str = "auto") -> Function:
    """A `method` for SciPy. It returns an `OptimizeResult`, and never raises for a status.

    SciPy's `options` are the method's, its `tol` is `ftol`, and without `jac` the subgradient is
    differenced.
    """
    find_method(method)
    return partial(_solve, method)


def _solve(
    method: str,
    fun: Function,
    x0: Any,
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    callback: Function | None = None,
    **keywords: Any,
) -> Any:
    result_class = import_module("scipy.optimize").OptimizeResult
    for theirs, ours in _SCIPY_NAMES.items():
        if theirs in keywords:
            keywords.setdefault(ours, keywords.pop(theirs))
    keywords["check"] = False
    result = minimize(
        fun,
        x0,
        method=method,
        jac=jac or "2-point",
        hess=hess if callable(hess) else None,
        callback=None if callback is None else _in_scipys_form(callback, result_class),
        **keywords,
    )
    fields = {name: value for name, value in vars(result).items() if value is not None}
    return result_class(fields)


def _in_scipys_form(callback: Function, result_class: Any) -> Function:
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        wants_result = False

    def call(state: Iterate) -> object:
        if wants_result:
            return callback(intermediate_result=result_class(vars(state)))
        return callback(state.x)

    return call
