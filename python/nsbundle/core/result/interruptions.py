"""The best point of a solve that an exception has ended."""

import sys

from nsbundle.core.basics.exceptions import add_note
from nsbundle.core.result import Result
from nsbundle.core.result.errors import BundleError

_KEY = "_nsbundle_partial_result"


def attach_result(error: BaseException, result: Result | None) -> None:
    """An outer solve's replaces an inner one's: it is the one that the user started."""
    vars(error)[_KEY] = result
    if result is not None:
        add_note(error, "nsbundle.partial_result() returns the best point of this solve so far.")


def partial_result(error: BaseException | None = None) -> Result | None:
    """The best point of a solve that Ctrl-C, or an exception of your own, has ended.

    Parameters
    ----------
    error
        That exception. By default the one that is being handled or, at a prompt or in a notebook,
        the last one.

    Returns
    -------
    Result or None
        Its status is 13. None if nothing had been evaluated.

    Examples
    --------
    >>> def fun(x):
    ...     if x[0] < 4:
    ...         raise KeyboardInterrupt
    ...     return x[0], [1]
    >>> try:
    ...     nb.minimize(fun, [5.0])
    ... except KeyboardInterrupt as error:
    ...     print(nb.partial_result(error).x)
    [5.]
    """
    if error is None:
        error = sys.exc_info()[1] or getattr(sys, "last_exc", getattr(sys, "last_value", None))
    elif not isinstance(error, BaseException):
        raise TypeError(f"error must be an exception; got {type(error).__name__}")
    seen = set()
    while error is not None and id(error) not in seen:  # It may have been wrapped on its way.
        if _KEY in vars(error):
            result: Result | None = vars(error)[_KEY]
            return result
        if isinstance(error, BundleError):
            return error.result
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return None
