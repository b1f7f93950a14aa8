"""`minimize` and `maximize`."""

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.basics.options import flag
from nsbundle.core.differences.estimation import Differences
from nsbundle.core.oracles.answers import (
    Function,
    extra_arguments,
    make_oracle,
    negated_array,
    require_callable,
    takes_tolerance,
    with_arguments,
)
from nsbundle.core.oracles.differenced import PieceDifferences
from nsbundle.core.oracles.structure import Max, Sum, loss_of, reader_of, values_reader_of
from nsbundle.core.oracles.subproblem import Subproblem
from nsbundle.core.result import Result
from nsbundle.core.result.errors import raise_for_status
from nsbundle.driver.loop import Callback, Driver
from nsbundle.driver.starting import start_run
from nsbundle.methods.registry import MethodName, find_method


def minimize(
    fun: Function,
    x0: ArrayLike,
    *,
    method: MethodName = "auto",
    args: tuple[Any, ...] = (),
    jac: bool | str | Function = True,
    hess: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callback | None = None,
    check: bool = True,
    record: bool = False,
    **options: Any,
) -> Result:
    """Minimise a locally Lipschitz function, given one subgradient at each point.

    Parameters
    ----------
    fun
        ``fun(x, *args)`` returns the value and one subgradient.
    x0
        The start. It need not be feasible.
    method
        One of ``nsbundle.methods.available()``, or a subclass of `methods.Rule`.
    jac
        True; or, if `fun` returns only the value, a function for the subgradient or "2-point". The
        latter also differences the pieces of a `Max`.
    hess
        ``hess(x, *args)`` returns an n x n array. Only "pnew" and "feasible-newton" call it.
    bounds
        One ``(lower, upper)`` pair for all variables, n such pairs, or a `Bounds`.
        None leaves a side open.
    constraints
        A `LinearConstraint`, a `NonlinearConstraint`, or a list. SciPy's forms work too.
    callback
        Called with an `Iterate` after every iteration. It may raise `StopIteration`.
    check
        If False, a failed solve returns its result instead of raising.
    record
        Keep every evaluation, in ``result.trace``.
    **options
        The method's options; see `pbun`, `pnew` and `pvar` for theirs. "auto" takes `ftol`,
        `maxfev`, `maxiter`, `maxtime`, `f_target`, `verbose`, `bundle_size` and `limited_memory`.

    Raises
    ------
    BundleError
        If the solve fails. The best point is in the error's `result`.

    Examples
    --------
    >>> import numpy as np
    >>> result = minimize(lambda x: (abs(x - 1).sum(), np.sign(x - 1)), [3, -2])
    >>> result.x.round(6)
    array([1., 1.])
    """
    return _solve(1, **locals())


def maximize(
    fun: Function,
    x0: ArrayLike,
    *,
    method: MethodName = "auto",
    args: tuple[Any, ...] = (),
    jac: bool | str | Function = True,
    hess: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callback | None = None,
    check: bool = True,
    record: bool = False,
    **options: Any,
) -> Result:
    """Maximise a concave function, such as a Lagrangian dual.

    Parameters
    ----------
    fun, x0, method, args, jac, hess, bounds, constraints, callback, check, record, **options
        As in `minimize`. Values and subgradients have the signs of `fun` everywhere: in `f_target`,
        the callback, the printout and the result.

    Examples
    --------
    >>> result = nb.maximize(lambda x: (3 - abs(x[0] - 1), -np.sign(x - 1)), [5.0])
    >>> round(result.fun, 6)
    3.0
    """
    return _solve(-1, **locals())


def _solve(
    sense: int,
    fun: Function,
    x0: ArrayLike,
    method: MethodName,
    args: tuple[Any, ...],
    jac: bool | str | Function,
    hess: Function | None,
    check: bool,
    options: dict[str, Any],
    **keywords: Any,
) -> Result:
    fun = Sum([fun]) if isinstance(fun, Subproblem) else fun
    by_differences = isinstance(jac, str) and jac == "2-point"
    oracle = make_oracle(fun, by_differences or jac, args)
    read = reader_of(fun, extra_arguments(args), sense)
    if isinstance(fun, Sum) and jac is not True:
        raise ValueError("a Sum gives its own subgradients, so jac must be True")
    if isinstance(fun, Max) and not (jac is True or by_differences):
        raise ValueError("a Max gives its own subgradients, so jac must be True or '2-point'")
    check = flag("check", check)
    if hess is not None:
        require_callable("hess", hess)
        hess = with_arguments(hess, args)
        hess = hess if sense > 0 else negated_array("the Hessian", hess)
    run, task = start_run(
        method,
        x0,
        {**options, **keywords, "hess": hess},
        by_differences=by_differences,
        is_structured=read is not None,
        sense=sense,
    )
    run.note = loss_of(fun, sense, is_used=task.is_structured)
    if isinstance(fun, Max) and by_differences:
        values_at = values_reader_of(fun, extra_arguments(args))
        of_pieces = PieceDifferences(task.region.lower, task.region.upper)
        result = run.complete_by_differenced_pieces(values_at, of_pieces)
    elif read is not None:
        result = run.complete_by_structure(read)
    elif by_differences:
        differences = Differences(task.region.lower, task.region.upper)
        result = run.complete_by_differences(oracle, differences)
    else:
        if find_method(method).is_inexact and jac is True and takes_tolerance(fun, args):
            oracle = partial(_with_tolerance, fun, run, extra_arguments(args))
        result = run.complete(oracle)
    if check:
        raise_for_status(result)
    return result


def _with_tolerance(fun: Function, run: Driver, args: tuple[Any, ...], x: Vector) -> Any:
    return fun(x, run.tolerance, *args)
