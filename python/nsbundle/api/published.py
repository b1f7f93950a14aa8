"""The published methods as functions, with their options spelt out."""

from typing import Any, Literal

from numpy.typing import ArrayLike

from nsbundle.api.solving import minimize
from nsbundle.core.basics.options import flag
from nsbundle.core.oracles.answers import Function, require_callable, with_arguments
from nsbundle.core.oracles.pieces import LARGEST, MAGNITUDE, PieceReader
from nsbundle.core.oracles.structure import Max
from nsbundle.core.result import Result
from nsbundle.core.result.errors import raise_for_status
from nsbundle.driver.loop import Callback
from nsbundle.driver.starting import start_run


def pbun(
    fun: Function,
    x0: ArrayLike,
    *,
    args: tuple[Any, ...] = (),
    jac: bool | str | Function = True,
    hess: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callback | None = None,
    check: bool = True,
    record: bool = False,
    weight_update: Literal["interpolation", "localization", "quasi-newton"] = "interpolation",
    line_search: Literal["bisection", "quadratic"] = "quadratic",
    distance_weight: float = 0.25,
    max_step: float = 1e3,
    bundle_size: int | None = None,
    maxiter: int = 200,
    maxfev: int = 500,
    maxtime: float | None = None,
    f_target: float | None = None,
    gtol: float = 1e-6,
    ftol: float = 1e-8,
    ftol_iters: int = 2,
    xtol: float = 1e-16,
    xtol_iters: int = 20,
    angle_tol: float = 1e-4,
    decrease_tol: float = 0.01,
    null_step_tol: float = 0.5,
    keep_feasible: bool = True,
    verbose: int = 0,
    **unknown: Any,
) -> Result:
    """Minimise with PBUN, the proximal bundle method of Luksan and Vlcek.

    The arguments up to `record` are those of `minimize`. The manual's names are in brackets.

    Parameters
    ----------
    weight_update
        How the proximal weight adapts (MET). "localization" suits polyhedral functions.
    line_search
        How a step is shortened (MES).
    distance_weight
        How strongly remote cuts are distrusted (ETA). Zero is enough for a convex function.
    max_step
        The longest step (XMAX).
    bundle_size
        The most cuts kept, the aggregate included (NA). By default n + 3.
    maxiter, maxfev
        Limits on the iterations (MIT) and on the calls of `fun` (MFV).
    maxtime
        A limit on the seconds of wall clock.
    f_target
        Stop once f is this low (TOLB).
    gtol
        Tolerance of the stationarity test (TOLG).
    ftol, ftol_iters
        Stop once f has changed by at most `ftol` this many times in a row (TOLF, MTESF).
    xtol, xtol_iters
        The same for x (TOLX, MTESX).
    angle_tol
        The least cosine between a direction and the negative aggregate (TOLD).
    decrease_tol, null_step_tol
        The line search's thresholds for a serious step and for a useful cut (TOLS, TOLP).
    keep_feasible
        Never evaluate outside the bounds, not even by a rounding error.
    verbose
        1 prints the result, and 2 or True every iteration; a negative level adds x (IPRNT).

    Examples
    --------
    >>> p = nb.problems.get("rosenbrock")
    >>> result = nb.pbun(p.fun, p.x0, weight_update="localization")  # the manual's first row
    >>> result.nit, result.nfev
    (42, 45)
    """
    return _solve("pbun", **locals())


def pnew(
    fun: Function,
    x0: ArrayLike,
    *,
    args: tuple[Any, ...] = (),
    jac: bool | str | Function = True,
    hess: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callback | None = None,
    check: bool = True,
    record: bool = False,
    distance_exponent: Literal[1, 2] = 1,
    line_search: Literal["bisection", "quadratic"] = "quadratic",
    distance_weight: float = 0.25,
    max_step: float = 1e3,
    bundle_size: int | None = None,
    maxiter: int = 200,
    maxfev: int | None = None,
    maxtime: float | None = None,
    f_target: float | None = None,
    gtol: float = 1e-6,
    ftol: float = 1e-8,
    ftol_iters: int = 2,
    xtol: float = 1e-16,
    xtol_iters: int = 20,
    angle_tol: float = 1e-4,
    decrease_tol: float = 0.01,
    null_step_tol: float = 0.5,
    keep_feasible: bool = True,
    verbose: int = 0,
    **unknown: Any,
) -> Result:
    """Minimise with PNEW, the bundle-Newton method of Luksan and Vlcek.

    The other arguments are those of `minimize` and `pbun`.

    Parameters
    ----------
    hess
        The Hessian of the piece that gives the subgradient (HES). If None, it is differenced, at
        n more calls of `fun` an iteration.
    distance_exponent
        The power of the distance in the locality measure (MOS).
    maxfev
        A limit on all calls of `fun`. By default the manual's: 500, not counting differences.

    Examples
    --------
    >>> p = nb.problems.get("cb2")
    >>> round(nb.pnew(p.fun, p.x0, hess=p.hess).fun, 5)
    1.95222
    """
    return _solve("pnew", **locals())


def pvar(
    fun: Function,
    x0: ArrayLike,
    *,
    args: tuple[Any, ...] = (),
    jac: bool | str | Function = True,
    hess: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callback | None = None,
    check: bool = True,
    record: bool = False,
    convex: bool = False,
    distance_exponent: Literal[1, 2] = 2,
    distance_weight: float = 0.25,
    max_step: float = 1e3,
    bundle_size: int | None = None,
    maxiter: int = 1000,
    maxfev: int = 2000,
    maxtime: float | None = None,
    f_target: float | None = None,
    gtol: float = 1e-6,
    ftol: float = 1e-8,
    ftol_iters: int = 2,
    release_tol: float = 0.5,
    keep_feasible: bool = True,
    verbose: int = 0,
    **unknown: Any,
) -> Result:
    """Minimise with PVAR, the variable metric bundle method of Vlcek and Luksan.

    The other arguments are those of `minimize` and `pbun`.

    Parameters
    ----------
    convex
        Use the method for convex functions (MEX = 0), which ignores `distance_weight`.
    distance_exponent
        The power of the distance in the locality measure (MOS).
    release_tol
        A constraint is released when its multiplier has the wrong sign by more than this
        multiple of the projected subgradient (EPS).

    Examples
    --------
    >>> p = nb.problems.get("cb2")
    >>> round(nb.pvar(p.fun, p.x0).fun, 4)
    1.9522
    """
    return _solve("pvar", **locals())


def pmin(
    pieces: Function,
    x0: ArrayLike,
    absolute: bool = False,
    *,
    args: tuple[Any, ...] = (),
    bounds: Any = None,
    constraints: Any = (),
    callback: Callback | None = None,
    check: bool = True,
    record: bool = False,
    scaling: Literal["never", "restarts", "controlled"] = "controlled",
    correct_curvature: bool = False,
    restart_on_skip: bool = False,
    line_search: Literal["bisection", "quadratic", "three-point", "cubic"] = "bisection",
    max_step: float = 1e3,
    maxiter: int = 1000,
    maxfev: int = 2000,
    maxtime: float | None = None,
    f_target: float | None = None,
    gtol: float = 1e-6,
    ftol: float = 1e-16,
    xtol: float = 1e-8,
    angle_tol: float = 1e-8,
    decrease_tol: float = 1e-4,
    keep_feasible: bool = True,
    verbose: int = 0,
    **unknown: Any,
) -> Result:
    """Minimise the largest of some smooth pieces with PMIN, Luksan's quasi-Newton method.

    The other arguments are those of `minimize` and `pbun`.

    Parameters
    ----------
    pieces
        ``pieces(x, *args)`` returns m values and their m x n Jacobian (FUN and DER).
    absolute
        Minimise the largest magnitude (IEXT = 0).
    scaling
        When the estimate of the Hessian is rescaled (MET).
    correct_curvature
        Where a step shows too little curvature, make Powell's correction instead of skipping the
        update (MEC). The published table without constraints was made so.
    restart_on_skip
        Forget the estimate after a skipped update (MER).
    line_search
        The model of the highest order that may choose a step (MES).

    Examples
    --------
    >>> result = pmin(lambda x: ([x[0] ** 2, (x[0] - 2) ** 2], [2 * x, 2 * x - 4]), [5.0])
    >>> result.x.round(6), result.multipliers.pieces.round(6)
    (array([1.]), array([0.5, 0.5]))
    """
    return _solve_by_pieces(**locals())


def _solve_by_pieces(
    pieces: Function, x0: ArrayLike, args: Any, check: bool, unknown: Any, **keywords: Any
) -> Result:
    require_callable("pieces", pieces)
    if isinstance(pieces, Max):  # It would pass for one piece.
        raise TypeError("pmin takes the function that gives the pieces, not a Max of it")
    check = flag("check", check)
    run, _ = start_run("pmin", x0, keywords | unknown, of_pieces=True)
    read = PieceReader(MAGNITUDE if keywords["absolute"] else LARGEST)
    result = run.complete_by_structure(lambda x: read(with_arguments(pieces, args)(x), x.size))
    if check:
        raise_for_status(result)
    return result


def _solve(method: str, /, unknown: dict[str, Any], **arguments: Any) -> Result:
    # Unknown keywords are passed on, to be refused with a suggestion.
    return minimize(method=method, **arguments, **unknown)
