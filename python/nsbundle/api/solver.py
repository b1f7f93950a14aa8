"""`Solver`, for loops that the user owns."""

from typing import Any

from numpy.typing import ArrayLike

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.basics.options import flag
from nsbundle.core.oracles.answers import (
    Function,
)
from nsbundle.core.result import Result
from nsbundle.core.result.errors import raise_for_status
from nsbundle.driver.loop import Callback
from nsbundle.driver.starting import start_run
from nsbundle.methods.registry import MethodName


class Solver:
    """A solve whose loop is the caller's. The arguments are those of `minimize`.

    A solver can be pickled at any step, and resumed by the same version of nsbundle. Its `result`
    raises for a failure only with ``check=True``.

    Parameters
    ----------
    method, x0, hess, bounds, constraints, callback, check, record, **options
        As in `minimize`.

    Examples
    --------
    >>> solver = Solver("auto", [3.0])
    >>> while not solver.done:
    ...     (x,) = solver.ask()
    ...     solver.tell(abs(x), [1.0 if x >= 0 else -1.0])
    >>> solver.result.success
    True
    """

    def __init__(
        self,
        method: MethodName,
        x0: ArrayLike,
        *,
        hess: Function | None = None,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callback | None = None,
        check: bool = False,
        record: bool = False,
        **options: Any,
    ) -> None:
        self._check = flag("check", check)
        options.update(hess=hess, bounds=bounds, constraints=constraints, callback=callback)
        self._run, _ = start_run(method, x0, {**options, "record": record}, may_be_pickled=True)
        self._asked = False
        self._settled = True

    @property
    def done(self) -> bool:
        if not self._settled:
            self._run.settle()
            self._settled = True
        return self._run.result is not None

    @property
    def result(self) -> Result:
        result = self._run.result if self.done else None
        if result is None:
            raise RuntimeError("the solver is not done; call stop() to take its best point now")
        if self._check:
            raise_for_status(result)
        return result

    @property
    def tolerance(self) -> float:
        """For "inexact": how far below f the value at the point last asked for may be."""
        return self._run.tolerance

    def ask(self) -> Vector:
        """The point to evaluate next. It stays the same until `tell` is called."""
        if self.done:
            raise RuntimeError("the solver is done and has nothing to ask; read its result")
        self._asked = True
        return self._run.next_point()

    def tell(self, value: float, subgradient: ArrayLike) -> None:
        """Give the value and one subgradient at the point last asked for."""
        if not self._asked or self.done:
            raise RuntimeError("tell() must follow ask(), once for each point")
        answer = self._run.checked(value, subgradient)
        # If the Hessian or the callback raises, `done` takes up what was left.
        self._asked = self._settled = False
        self._run.tell(*answer)
        self._settled = True

    def stop(self) -> None:
        """End the solve now. Its result is the best point so far, with status 13."""
        self._run.stop()
