"""Functions that show the default method what they are made of."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.core.basics.arrays import Vector, as_point, describe
from nsbundle.core.basics.options import flag
from nsbundle.core.oracles.answers import Function, require_callable
from nsbundle.core.oracles.parts import Composite, OutsideDomain, Path, Round, read_all_parts
from nsbundle.core.oracles.pieces import LARGEST, MAGNITUDE, PieceReader, Pieces
from nsbundle.core.oracles.slopes import flat_if_sparse
from nsbundle.core.oracles.subproblem import Subproblem
from nsbundle.core.oracles.workers import workers_for

Reader = Callable[[Vector], Round | Pieces]


class Sum(Composite):
    """A sum of convex parts. It is an ordinary `fun`, but "auto" keeps a model of each part.

    Parameters
    ----------
    parts
        A list of functions ``part(x, *args)``, each of which returns ``(value, subgradient)`` or
        ``(value, subgradient, primal)``. Or one function that returns K values, K x n subgradients
        and perhaps K primals. A primal is anything with + and multiplication by a float.
        A part may be a `Sum` itself. Its entry in ``result.primal`` is then a list.
        Subgradients may be SciPy's sparse vectors, or its sparse matrix, and then stay sparse.
    executor
        A `concurrent.futures.Executor` or a Dask `Client`, for a list of parts. A cluster is sent
        the parts once, so make a new `Sum` after changing them.
    linear
        A vector c, to add ``c @ x`` to the sum. It has no entry in ``result.primal``.

    Examples
    --------
    >>> f = nb.Sum([lambda x, c=c: (abs(x[0] - c), np.sign(x - c)) for c in (1, 2, 7)])
    >>> nb.minimize(f, [0.0]).x.round(6)
    array([2.])
    """

    def __init__(
        self,
        parts: Iterable[Function] | Function,
        executor: Any = None,
        *,
        linear: ArrayLike | None = None,
    ) -> None:
        if isinstance(parts, Subproblem):
            parts = [parts]
        self._all_parts = parts if callable(parts) else None
        self._linear = None if linear is None else as_point("linear", flat_if_sparse(linear))
        self._hides_pieces = False
        self._senses: set[int] = set()  # It holds 1 if a part is known convex, and -1 if concave.
        if callable(parts):
            if executor is not None:
                raise ValueError("an executor needs a list of parts, not one function for all")
            return
        if not isinstance(parts, Iterable):
            raise TypeError(f"parts must be a list of functions, or one; got {describe(parts)}")
        listed: list[Function] = list(parts)
        if not listed:
            raise ValueError("a sum needs at least one part; the list of parts is empty")
        for k, part in enumerate(listed):
            require_callable(f"part {k}", part)
        self._hides_pieces = any(isinstance(part, Max) or _hides_pieces(part) for part in listed)
        self._senses = {sense for part in listed for sense in _senses_of(part)}
        self._workers = workers_for(listed, executor)

    def __call__(self, x: ArrayLike, *args: Any) -> tuple[float, Vector]:
        """The sum's value and subgradient."""
        answer = self._round(as_point("x", x), args)
        for wall in answer.walls.values():
            raise wall
        return answer.cut()

    def _is_as_made(self) -> bool:
        return type(self).__call__ is Sum.__call__

    def _round(self, x: Vector, args: tuple[Any, ...]) -> Round:
        answer = self._round_of_parts(x, args)
        return answer if self._linear is None else answer.plus_linear(self._linear, x)

    def _round_of_parts(self, x: Vector, args: tuple[Any, ...]) -> Round:
        if self._all_parts is None:
            return self._workers.evaluate(x, args)
        try:
            return read_all_parts(self._all_parts(x.copy(), *args), x.size)
        except OutsideDomain as wall:
            return Round.outside(wall, x)

    def _reader(self, args: tuple[Any, ...]) -> Callable[[Vector], Round]:
        first: _Shape | None = None

        def read(x: Vector) -> Round:
            nonlocal first
            answer = self._round(x, args)
            if not answer.walls:  # One function for all the parts does not then count them.
                shape = _Shape(answer.values.size - (self._linear is not None), answer.paths)
                first = first or shape
                _require_same_parts(first, shape)
            return answer

        return read


class _Shape(NamedTuple):
    rows: int
    paths: Sequence[Path] | None


def _require_same_parts(first: _Shape, shape: _Shape) -> None:
    if shape == first:
        return
    if any(len(path) > 1 for path in first.paths or ()):
        raise ValueError(
            "a Sum within a Sum must have the same number of parts at every point. If it has not, "
            "pass its __call__ as the part"
        )
    raise ValueError(f"there must be {first.rows} parts at every point; got {shape.rows}")


def _senses_of(part: object) -> set[int]:
    if isinstance(part, Sum) and part._is_as_made():
        return part._senses
    return {part._sense} if isinstance(part, Subproblem) and part._is_as_made() else set()


class Max:
    """The largest of some smooth pieces. It is an ordinary `fun`, but "auto" uses every piece.

    Parameters
    ----------
    pieces
        ``pieces(x, *args)`` returns m values and their m x n Jacobian. With ``jac="2-point"`` it
        returns only the values, and each piece is differenced.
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


def values_reader_of(maximum: Max, args: tuple[Any, ...]) -> Callable[[Vector], Pieces]:
    """For one solve by differences. Outside their domain, all the pieces are infinite."""
    check = PieceReader(maximum._iext)

    def read(x: Vector) -> Pieces:
        try:
            return check.without_jacobian(maximum._pieces(x.copy(), *args), x.size)
        except OutsideDomain:
            count = max(check.count, 1)
            return Pieces(np.full(count, np.inf), np.zeros((count, x.size)))

    return read


def pieces_of(fun: object) -> tuple[Function, bool] | None:
    """Return a maximum's function for its pieces, and whether they count by their magnitudes.

    Return None for any other function, and for a subclass that has changed what a call returns.
    """
    if isinstance(fun, Max) and type(fun).__call__ is Max.__call__:
        return fun._pieces, fun._iext == MAGNITUDE
    return None


def loss_of(fun: object, sense: int, *, is_used: bool) -> str:
    """Return a sentence on what a solve cannot use of the function's structure, if anything."""
    if isinstance(fun, Max) and sense < 0:
        return "A Max is maximised as a black box, so its pieces have no weights."
    if isinstance(fun, Sum | Max) and not is_used:
        lost = "there is no primal" if isinstance(fun, Sum) else "its pieces have no weights"
        return f"Only the method 'auto' looks inside a {type(fun).__name__}, so {lost}."
    if _hides_pieces(fun):
        return "A Max within a Sum is one part like any other, so its pieces have no weights."
    return ""


def _hides_pieces(fun: object) -> bool:
    return isinstance(fun, Sum) and fun._hides_pieces


def reader_of(fun: object, args: tuple[Any, ...], sense: int) -> Reader | None:
    """For one solve, of `sense` times the function; None if that has no structure to show."""
    if -sense in _senses_of(fun):
        raise ValueError(
            "a BendersPart is convex, so it needs nsbundle.minimize, and a LagrangianPart is "
            "concave, so it needs nsbundle.maximize"
        )
    if isinstance(fun, Sum) and sense < 0:
        read = fun._reader(args)
        return lambda x: read(x).negated()
    return fun._reader(args) if isinstance(fun, Sum | Max) and sense > 0 else None
