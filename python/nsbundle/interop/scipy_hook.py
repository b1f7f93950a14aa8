"""Our methods as the `method` of `scipy.optimize.minimize`."""

import inspect
import warnings
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from nsbundle.api.solving import minimize
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.answers import Function
from nsbundle.core.result import Iterate
from nsbundle.methods.registry import find_method

_SCIPY_NAMES = {"tol": "ftol", "disp": "verbose", "maxfun": "maxfev"}


def scipy_method(method: str = "auto") -> Function:
    """A `method` for SciPy. It returns an `OptimizeResult`, and never raises for a status.

    SciPy's `options` are the method's, its `tol` is `ftol`, and without `jac` the subgradient is
    differenced.

    Parameters
    ----------
    method
        One of ``nsbundle.methods.available()``.

    Examples
    --------
    >>> from scipy.optimize import minimize
    >>> p = nb.problems.get("cb2")
    >>> round(minimize(p.fun, p.x0, jac=True, method=nb.scipy_method()).fun, 5)
    1.95222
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
    optimize = import_module("scipy.optimize")
    result_class = optimize.OptimizeResult
    for theirs, ours in _SCIPY_NAMES.items():
        if (value := keywords.pop(theirs, None)) is not None:
            keywords.setdefault(ours, value)
    known = {*find_method(method).options, "args", "bounds", "constraints", "record", "check"}
    if unknown := [name for name in keywords if name not in known]:
        message = f"Unknown solver options: {', '.join(unknown)}"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=3)
    # SciPy's methods take None for a default.
    keywords = {k: v for k, v in keywords.items() if k in known and v is not None}
    keywords["check"] = False
    if hess is None and hessp is not None:
        hess = partial(_from_products, hessp)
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


def _from_products(hessp: Function, x: Vector, *args: Any) -> list[Any]:
    return [hessp(x, unit, *args) for unit in np.eye(x.size)]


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
