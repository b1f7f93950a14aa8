"""Functions that show the default method what they are made of."""

from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import ArrayLike

from nsbundle.core.basics.arrays import Vector, as_point, describe
from nsbundle.core.basics.options import flag
from nsbundle.core.oracles.answers import Function, require_callable
from nsbundle.core.oracles.parts import OutsideDomain, Round, read_all_parts
from nsbundle.core.oracles.pieces import LARGEST, MAGNITUDE, PieceReader, Pieces
from nsbundle.core.oracles.workers import workers_for

Reader = Callable[[Vector], Round | Pieces]


class Sum:
    """A sum of convex parts. It is an ordinary `fun`, but "auto" keeps a model of each part.

    Parameters
    ----------
    parts
        A list of functions ``part(x, *args)``, each of which returns ``(value, subgradient)`` or
        ``(value, subgradient, primal)``. Or one function that returns K values, K x n subgradients
        and perhaps K primals. A primal is anything with + and multiplication by a float.
    executor
        A `concurrent.futures.Executor` or a Dask `Client`, for a list of parts. A cluster is sent
        the parts once, so make a new `Sum` after changing them.

    Examples
    --------
    >>> f = nb.Sum([lambda x, c=c: (abs(x[0] - c), np.sign(x - c)) for c in (1, 2, 7)])
    >>> nb.minimize(f, [0.0]).x.round(6)
    array([2.])
    """

    def __init__(self, parts: Iterable[Function] | Function, executor: Any = None) -> None:
        self._all_parts = parts if callable(parts) else None
        if callable(parts):
            if executor is not None:
                raise ValueError("an executor needs a list of parts, not one function for all")
            return
        if not isinstance(parts, Iterable):
            raise TypeError(f"parts must be a list of functions, or one; got {describe(parts)}")
        listed = list(parts)
        if not listed:
            raise ValueError("a sum needs at least one part; the list of parts is empty")
        for k, part in enumerate(listed):
            require_callable(f"part {k}", part)
        self._workers = workers_for(listed, executor)

    def __call__(self, x: ArrayLike, *args: Any) -> tuple[float, Vector]:
        """The sum's value and subgradient."""
        answer = self._reader(args)(as_point("x", x))
        for wall in answer.walls.values():
            raise wall
        return answer.cut()

    def _reader(self, args: tuple[Any, ...]) -> Callable[[Vector], Round]:
        all_parts, count = self._all_parts, 0
        if all_parts is None:
            return lambda x: self._workers.evaluate(x, args)

        def read(x: Vector) -> Round:
            nonlocal count
            try:
                answer = read_all_parts(all_parts(x.copy(), *args), x.size)
            except OutsideDomain as wall:
                return Round.outside(wall, x)
            if count not in (0, answer.values.size):
                raise ValueError(
                    f"there must be {count} parts at every point; got {answer.values.size}"
                )
            count = answer.values.size
            return answer

        return read


class Max:
    """The largest of some smooth pieces. It is an ordinary `fun`, but "auto" uses every piece.

    Parameters
    ----------
    pieces
        ``pieces(x, *args)`` returns m values and their m x n Jacobian.
    absolute
        Take the largest magnitude.

    Examples
    --------
    >>> f = nb.Max(lambda x: ([x[0] ** 2, (x[0] - 2) ** 2], [2 * x, 2 * x - 4]))
    >>> nb.minimize(f, [5.0]).multipliers.pieces.round(6)
    array([0.5, 0.5])
    """

    def __init__(self, pieces: Function, absolute: bool = False) -> None:
        require_callable("pieces", pieces)
        self._pieces = pieces
        self._iext = MAGNITUDE if flag("absolute", absolute) else LARGEST

    def __call__(self, x: ArrayLike, *args: Any) -> tuple[float, Vector]:
        """The largest piece's value and gradient."""
        x = as_point("x", x)
        return PieceReader(self._iext)(self._pieces(x, *args), x.size).cut()

    def _reader(self, args: tuple[Any, ...]) -> Reader:
        check = PieceReader(self._iext)

        def read(x: Vector) -> Round | Pieces:
            try:
                return check(self._pieces(x.copy(), *args), x.size)
            except OutsideDomain as wall:
                return Round.outside(wall, x)

        return read


def reader_of(fun: object, args: tuple[Any, ...], sense: int) -> Reader | None:
    """For one solve, of `sense` times the function; None if that has no structure to show."""
    if isinstance(fun, Sum) and sense < 0:
        read = fun._reader(args)
        return lambda x: read(x).negated()
    return fun._reader(args) if isinstance(fun, Sum | Max) and sense > 0 else None
