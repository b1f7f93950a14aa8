"""The user's functions, and the checks on what they return."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector, describe, real_array
from nsbundle.core.oracles.slopes import flat_if_sparse

Function = Callable[..., Any]

_FLOAT64 = np.dtype(np.float64)
_SEQUENCES = (tuple, list)  # A union would be built anew at every evaluation.


def require_callable(name: str, function: object) -> None:
    if not callable(function):
        raise TypeError(f"{name} must be callable; got {describe(function)}")


def split_answer(answer: Any) -> tuple[Any, Any]:
    if not isinstance(answer, _SEQUENCES) or len(answer) != 2:
        is_value = np.isscalar(answer) or getattr(answer, "size", None) == 1
        advice = ". If you have no subgradient, pass jac='2-point'" if is_value else ""
        if isinstance(answer, _SEQUENCES) and len(answer) == 3:
            advice = ". For a primal, pass nsbundle.Sum([fun])"
        raise TypeError(
            f"the function must return a pair (value, subgradient); got {describe(answer)}{advice}"
        )
    return answer[0], answer[1]


def checked_value(value: object) -> float:
    if isinstance(value, float):
        return value
    array = real_array("the function's value", value)
    if array.size != 1:
        raise ValueError(f"the function's value must be a scalar; got shape {array.shape}")
    return float(array.item())


def checked_subgradient(subgradient: object, n: int) -> Vector:
    """The subgradient as float64. It may be the caller's own buffer: copy it to keep it."""
    if type(subgradient) is np.ndarray and subgradient.dtype is _FLOAT64:
        array = subgradient
    else:
        array = real_array("the subgradient", flat_if_sparse(subgradient))
    if array.shape == (n,):
        return array
    if n == 1 and array.ndim == 0:
        return array.reshape(1)
    raise ValueError(f"the subgradient must have shape ({n},), like x; got shape {array.shape}")


def checked_answer(answer: Any, n: int) -> tuple[float, Vector]:
    """What `fun` returned, as a checked value and subgradient."""
    value, subgradient = split_answer(answer)
    return checked_value(value), checked_subgradient(subgradient, n)


def checked_hessian(hessian: object, n: int) -> Matrix:
    """The Hessian as float64, square or a packed triangle. It may be the caller's own buffer."""
    if type(hessian) is np.ndarray and hessian.dtype is _FLOAT64 and hessian.ndim:
        array = hessian
    else:
        array = np.atleast_1d(real_array("the Hessian", hessian))
    packed = n * (n + 1) // 2
    if array.shape not in ((n, n), (packed,)):
        raise ValueError(
            f"the Hessian must have shape ({n}, {n}), or ({packed},) if packed; "
            f"got shape {array.shape}"
        )
    return array


@dataclass(frozen=True)
class _WithArguments:
    function: Function
    args: tuple[object, ...]

    def __call__(self, x: Vector) -> Any:
        return self.function(x, *self.args)


def extra_arguments(args: object) -> tuple[object, ...]:
    """SciPy's `args`: anything but a tuple is one argument."""
    return args if isinstance(args, tuple) else (args,)


def with_arguments(function: Function, args: object) -> Function:
    """`function` with `args` filled in."""
    extra = extra_arguments(args)
    return _WithArguments(function, extra) if extra else function


def takes_tolerance(fun: Function, args: object) -> bool:
    """Whether ``fun(x, tolerance, *args)`` can be called. If not, it is an exact oracle."""
    try:
        inspect.signature(fun).bind(None, None, *extra_arguments(args))
    except (TypeError, ValueError):
        return False
    return True


def make_oracle(fun: Function, jac: object, args: object) -> Function:
    """One function of x alone that returns the value and a subgradient."""
    require_callable("fun", fun)
    value = with_arguments(fun, args)
    if jac is True:
        return value
    if not callable(jac):
        raise ValueError(
            "jac must be True, if fun returns (value, subgradient), a function that returns "
            f"the subgradient, or '2-point'; got {describe(jac)}"
        )
    subgradient = with_arguments(jac, args)
    return lambda x: (value(x.copy()), subgradient(x))


def negated_array(name: str, function: Function) -> Function:
    return lambda x: -real_array(name, function(x))
