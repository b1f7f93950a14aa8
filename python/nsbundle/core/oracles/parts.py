"""One round of a sum: what its parts answer at one point, and the checks on that."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.core.basics.arrays import Vector, as_point, describe, real_array
from nsbundle.core.basics.exceptions import add_note, rebuilt_exception
from nsbundle.core.oracles.answers import Function, checked_subgradient, checked_value
from nsbundle.core.oracles.precision import is_single
from nsbundle.core.oracles.slopes import (
    Rows,
    are_finite,
    flat_if_sparse,
    from_vectors,
    is_sparse,
    read_sparse_rows,
    read_sparse_vector,
    stacked,
)
from nsbundle.core.oracles.subproblem import SparseVector, Subproblem

# A subproblem's solver has a tolerance, so a wall may admit x by this share of its terms.
_WALL_SLACK = 1e-5

Path = tuple[int, ...]  # Part 2 of the sum that is part 5 has the path (5, 2).
LINEAR = -1  # This ends the path of a linear term, which is not one of the numbered parts.


class OutsideDomain(Exception):
    """Raise this where f is +inf, to say that every y in its domain has ``a @ y <= b``.

    Parameters
    ----------
    a, b
        The wall. The point that was asked for must be on its other side.
    ray
        If a part's subproblem is unbounded, the direction in which it is. It joins that part's
        primal, with the wall's multiplier.

    Examples
    --------
    >>> def fun(x):
    ...     if x[0] < 2:
    ...         raise nb.OutsideDomain([-1], -2)
    ...     return x[0], [1]
    >>> round(nb.minimize(fun, [0]).fun, 6)
    2.0
    """

    def __init__(self, a: ArrayLike, b: float, ray: Any = None) -> None:
        self.a = as_point("OutsideDomain's a", flat_if_sparse(a))
        limit = as_point("OutsideDomain's b", b)
        if limit.size != 1:
            raise ValueError(f"OutsideDomain's b must be a scalar; got {describe(limit)}")
        self.b, self.ray = float(limit[0]), own_copy(ray)
        super().__init__(self.a, self.b, self.ray)

    def __str__(self) -> str:
        return f"the domain lies within a @ y <= {self.b:g}, for a = {self.a}"

    def __reduce__(self) -> tuple[Any, ...]:
        """A subclass may have an `__init__` with other arguments, so unpickling calls none."""
        return rebuilt_exception, (type(self), self.args, vars(self))


@dataclass(frozen=True, eq=False)
class Round:
    """A row for each part. One that is outside its domain has a wall, and an infinite value."""

    values: Vector
    subgradients: Rows
    primals: Sequence[Any] | None = None
    walls: dict[Path, OutsideDomain] = field(default_factory=dict)
    # Some part has returned its value, or its subgradient, in float32.
    has_single_values: bool = False
    has_single_slopes: bool = False
    paths: Sequence[Path] | None = None  # There is one for each row, if some part is itself a sum.

    @staticmethod
    def outside(wall: OutsideDomain, x: Vector, count: int = 1) -> "Round":
        """Of a function that does not say which of its parts is outside."""
        _check_wall(wall, x)
        return Round(np.full(count, np.inf), np.zeros((count, x.size)), None, {(0,): wall})

    @staticmethod
    def joined(rounds: Sequence["Round"]) -> "Round":
        """Of batches of parts, in their order."""
        primals = [z for batch in rounds for z in batch.primals_or_nones()]
        paths: list[Path] = []
        if any(batch.paths for batch in rounds):
            for batch in rounds:
                first = paths[-1][0] + 1 if paths else 0
                paths += batch.paths or [(first + k,) for k in range(batch.values.size)]
        return Round(
            np.concatenate([batch.values for batch in rounds]),
            stacked([batch.subgradients for batch in rounds]),
            primals if any(batch.primals is not None for batch in rounds) else None,
            {k: wall for batch in rounds for k, wall in batch.walls.items()},
            any(batch.has_single_values for batch in rounds),
            any(batch.has_single_slopes for batch in rounds),
            paths or None,
        )

    def as_part(self, number: int) -> "Round":
        """Return the round of a sum that is this part of another."""
        paths = [(number, *self.path_of(k)) for k in range(self.values.size)]
        walls = {(number, *path): wall for path, wall in self.walls.items()}
        primals = self.primals if self.primals is None else [*map(own_copy, self.primals)]
        return replace(self, primals=primals, walls=walls, paths=paths)

    def plus_linear(self, c: Vector, x: Vector) -> "Round":
        """Return it with one more row, for the term c @ x."""
        if c.size != x.size:
            raise ValueError(f"linear must have length {x.size}, like x; got length {c.size}")
        return replace(
            self,
            values=np.append(self.values, c @ x),
            subgradients=stacked([self.subgradients, c[None]]),
            primals=None if self.primals is None else [*self.primals, None],
            paths=[*map(self.path_of, range(self.values.size)), (LINEAR,)],
        )

    def path_of(self, row: int) -> Path:
        return (row,) if self.paths is None else self.paths[row]

    def primals_or_nones(self) -> Sequence[Any]:
        return [None] * self.values.size if self.primals is None else self.primals

    def cut(self) -> tuple[float, Vector]:
        """The sum's value and subgradient."""
        with np.errstate(over="ignore", invalid="ignore"):
            return float(self.values.sum()), self.subgradients.sum(axis=0)

    def slopes_by_part(self) -> Rows:
        return self.subgradients

    def negated(self) -> "Round":
        values = np.where(np.isinf(self.values) & bool(self.walls), np.inf, -self.values)
        return replace(self, values=values, subgradients=-self.subgradients)

    def fault(self) -> str:
        """A sentence on the first part that is not finite."""
        for k in np.flatnonzero(~np.isfinite(self.values)):
            return f"The value of {self._name_of(k)} was {self.values[k]}."
        for k in np.flatnonzero(~are_finite(self.subgradients)):
            return f"The subgradient of {self._name_of(k)} was not finite."
        return ""

    def _name_of(self, row: Any) -> str:
        names = ["the linear term" if k == LINEAR else f"part {k}" for k in self.path_of(int(row))]
        return " of ".join(reversed(names))


class Composite(ABC):
    """A function that is made of parts. As a part of a sum, it shows them too."""

    @abstractmethod
    def _round(self, x: Vector, args: tuple[Any, ...]) -> Round: ...

    @abstractmethod
    def _is_as_made(self) -> bool:
        """Say that no subclass has changed what a call returns."""


def _shows_parts(part: object) -> bool:
    return isinstance(part, Composite) and part._is_as_made()


class Batch:
    """Consecutive parts, as one task for a worker. Dask would look inside a tuple."""

    def __init__(self, parts: Sequence[Function], first: int) -> None:
        self._parts, self._first = parts, first
        self._has_sums = any(map(_shows_parts, parts))

    def evaluate(self, x: Vector, args: tuple[Any, ...]) -> Round:
        if not self._has_sums:
            return self._evaluate_plain(x, args)
        rounds = []
        for is_sum, numbered in groupby(
            enumerate(self._parts, self._first), lambda pair: _shows_parts(pair[1])
        ):
            numbers, parts = zip(*numbered, strict=True)
            if is_sum:
                rounds += [
                    _inner_round(*pair, x, args) for pair in zip(numbers, parts, strict=True)
                ]
            else:
                plain = Batch(parts, numbers[0]).evaluate(x, args)
                rounds.append(replace(plain, paths=[(number,) for number in numbers]))
        return Round.joined(rounds)

    def _evaluate_plain(self, x: Vector, args: tuple[Any, ...]) -> Round:
        values = np.empty(len(self._parts))
        subgradients: list[Vector | SparseVector] = [np.zeros(x.size)] * values.size
        primals: list[Any] = [None] * values.size
        walls: dict[Path, OutsideDomain] = {}
        has_single_values = has_single_slopes = False
        for k, part in enumerate(self._parts):
            number = self._first + k
            try:
                answer = _answer_of(part, x, args)
            except OutsideDomain as wall:
                answer = wall
            except Exception as error:
                add_note(error, f"It was raised by part {number} of the sum.")
                raise
            try:
                if isinstance(answer, OutsideDomain):
                    values[k], walls[number,] = np.inf, _check_wall(answer, x)
                    continue
                value, subgradient, primal = _split(answer)
                values[k] = checked_value(value)
                subgradients[k] = _own_subgradient(subgradient, x.size)
                primals[k] = own_copy(primal)
                has_single_values = has_single_values or is_single(value)
                has_single_slopes = has_single_slopes or is_single(subgradient)
            except (TypeError, ValueError) as error:
                raise type(error)(f"part {number}: {error}") from None
        has_primals = any(primal is not None for primal in primals)
        return Round(
            values,
            from_vectors(subgradients, x.size),
            primals if has_primals else None,
            walls,
            has_single_values,
            has_single_slopes,
        )


def _answer_of(part: Function, x: Vector, args: tuple[Any, ...]) -> Any:
    if isinstance(part, Subproblem) and part._is_as_made():
        return part._answer(x)
    return part(x.copy(), *args)  # The part may keep or overwrite its argument.


def _own_subgradient(given: Any, n: int) -> Vector | SparseVector:
    """The part may use its buffer again."""
    if isinstance(given, SparseVector):
        return given
    return (
        read_sparse_vector(given, n) if is_sparse(given) else checked_subgradient(given, n).copy()
    )


def _inner_round(number: int, part: Composite, x: Vector, args: tuple[Any, ...]) -> Round:
    try:
        return part._round(x, args).as_part(number)
    except Exception as error:
        add_note(error, f"It was raised within part {number}, which is itself a sum.")
        raise


def read_all_parts(answer: Any, n: int) -> Round:
    """The answer of one function for every part."""
    given, slopes, primals = _split(answer)
    values = real_array("the parts' values", given)
    subgradients: Rows
    if not is_sparse(slopes):
        subgradients = real_array("the parts' subgradients", slopes)
    elif values.size == 1:
        subgradients = from_vectors([read_sparse_vector(slopes, n)], n)
    else:
        subgradients = read_sparse_rows(slopes.reshape(-1, 1) if slopes.ndim == 1 else slopes)
    if values.ndim == 0:  # an ordinary function
        values, primals = values.reshape(1), None if primals is None else [own_copy(primals)]
    count = values.size
    if values.ndim != 1 or count == 0:
        raise ValueError(f"the values must be a vector, one a part; got shape {values.shape}")
    if subgradients.ndim < 2 and 1 in (count, n) and subgradients.size == count * n:
        subgradients = subgradients.reshape(count, n)
    if subgradients.shape != (count, n):
        raise ValueError(
            f"the subgradients must have shape ({count}, {n}), a row for each part; "
            f"got shape {subgradients.shape}"
        )
    if primals is not None:
        if is_sparse(primals):
            primals = [*primals.tocsr()]
        elif not isinstance(primals, list | tuple):
            primals = np.array(primals)  # The function may use its buffer again.
        if getattr(primals, "shape", None) == () or len(primals) != count:
            raise ValueError(f"there must be {count} primals, one a part; got {describe(primals)}")
    return Round(values, subgradients, primals, {}, is_single(given), is_single(slopes))


def own_copy(primal: Any) -> Any:
    """The part may use its buffer again."""
    try:
        if isinstance(primal, list | tuple):
            primal = np.array(primal)
        return None if primal is None else 1.0 * primal
    except TypeError:
        raise TypeError(
            f"a primal must allow + and multiplication by a float; got {describe(primal)}"
        ) from None


def _split(answer: Any) -> tuple[Any, Any, Any]:
    if not isinstance(answer, tuple | list) or len(answer) not in (2, 3):
        raise TypeError(
            "the function must return (value, subgradient) or (value, subgradient, primal); "
            f"got {describe(answer)}"
        )
    return answer[0], answer[1], answer[2] if len(answer) == 3 else None


def _check_wall(wall: OutsideDomain, x: Vector) -> OutsideDomain:
    if wall.a.shape != x.shape:
        raise ValueError(f"OutsideDomain's a must have shape {x.shape}; got shape {wall.a.shape}")
    if wall.a @ x < wall.b - _WALL_SLACK * (abs(wall.a) @ np.maximum(abs(x), 1) + abs(wall.b)):
        raise ValueError(
            f"OutsideDomain(a, b) must exclude x, but a @ x = {wall.a @ x:g} is below "
            f"b = {wall.b:g}. The domain is where a @ y <= b: check the signs"
        )
    return wall
