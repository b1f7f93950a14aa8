"""Nonlinear constraints, in the forms that users write and the one that solvers read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsbundle.core.basics.arrays import Matrix, Vector, describe, read_sides, real_array
from nsbundle.core.basics.options import flag
from nsbundle.core.differences.estimation import Demand, Differences
from nsbundle.core.oracles.answers import Function, require_callable, with_arguments
from nsbundle.core.oracles.pieces import has_jacobian
from nsbundle.core.oracles.structure import pieces_of


@dataclass(frozen=True, eq=False)
class NonlinearConstraint:
    """``c(x) <= 0``, or ``c(x) == 0`` with `equality`.

    ``fun(x)`` returns the value and one subgradient, or a vector of values and its Jacobian. In a
    solve with ``jac="2-point"`` it may return an array of values alone. If it is a `Max`, each
    piece is a constraint, with a multiplier of its own.
    ``hess(x)`` returns one n x n array for each value; only "feasible-newton" calls it.
    """

    fun: Function
    hess: Function | None = None
    equality: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, eq=False)
class Block:
    """``lb <= fun(x) <= ub``: what every form of constraint becomes."""

    fun: Function
    # This is True if `fun` returns it too, False for differences, and None if it may be either.
    jac: Function | bool | None
    hess: Function | None
    weighs_hessians: bool  # as SciPy's hess(x, v) does
    lb: Vector
    ub: Vector


def read_block(constraint: Any, *, by_differences: bool = False) -> Block | None:
    """None if `constraint` is of no nonlinear kind."""
    if isinstance(constraint, NonlinearConstraint):
        require_callable("a constraint's fun", constraint.fun)
        if constraint.hess is not None:
            require_callable("a constraint's hess", constraint.hess)
        lb = 0.0 if flag("equality", constraint.equality) else -np.inf
        fun = constraint.fun
        if (pieces := pieces_of(fun)) and constraint.hess is None and not constraint.equality:
            fun, is_absolute = pieces
            fun = partial(_with_values_as_array, fun) if by_differences else fun
            lb = 0.0 if is_absolute else lb
        gives_slopes = None if by_differences else True
        return Block(fun, gives_slopes, constraint.hess, False, np.array([lb]), np.zeros(1))
    if isinstance(constraint, Mapping):
        kind, args = str(constraint.get("type")).lower(), tuple(constraint.get("args", ()))
        if kind not in ("eq", "ineq"):
            raise ValueError(f"a constraint's 'type' must be 'eq' or 'ineq'; got {kind!r}")
        require_callable("a constraint's 'fun'", constraint.get("fun"))
        jac = callable(constraint.get("jac")) and with_arguments(constraint["jac"], args)
        ub = np.array([0.0 if kind == "eq" else np.inf])
        return Block(with_arguments(constraint["fun"], args), jac, None, False, np.zeros(1), ub)
    if all(hasattr(constraint, name) for name in ("fun", "jac", "hess", "lb", "ub")):
        require_callable("a constraint's fun", constraint.fun)
        size = max(np.size(constraint.lb), np.size(constraint.ub))
        jac = callable(constraint.jac) and constraint.jac
        hess = constraint.hess if callable(constraint.hess) else None
        sides = read_sides("a constraint", constraint.lb, constraint.ub, size)
        return Block(constraint.fun, jac, hess, True, *sides)
    return None


def _with_values_as_array(pieces: Function, x: Vector) -> Any:
    """A list of two pieces' values must not pass for one value and its slope."""
    answer = pieces(x)
    return np.asarray(answer) if isinstance(answer, list) and not has_jacobian(answer) else answer


class Entries(NamedTuple):
    """The constraints at one point, as c(x) <= 0."""

    values: Vector
    jacobian: Matrix
    uncertainties: Vector  # A cut from differences may be this far above its entry.
    slope_errors: Matrix | None  # There are none unless some entry is differenced.
    numbers: NDArray[np.intp]  # Each entry is a limit on the user's value of this number.


class Inequalities:
    """All the blocks as one vector ``c(x) <= 0``, with an entry for each finite limit.

    So an equality is two entries. Their number is known once they have been evaluated.
    """

    def __init__(self, blocks: Sequence[Block], lower: Vector, upper: Vector) -> None:
        self._blocks = blocks
        self._differences = {b: Differences(lower, upper) for b in blocks if not b.jac}
        self._sizes: list[int] = []
        self._sources: NDArray[np.intp] = np.empty(0, np.intp)  # among the blocks' values
        self._signs = self._limits = np.empty(0)

    def __call__(self, x: Vector, demand: Demand | None = None) -> Entries:
        demand = demand and demand._replace(resolution=0.0)  # It is in the units of f.
        answers = [self._evaluate(block, x, demand) for block in self._blocks]
        sizes = [answer[0].size for answer in answers]
        if not self._sizes:
            self._lay_out(sizes)
        if sizes != self._sizes:
            raise ValueError(f"the constraints had {self._sizes} values, and now have {sizes}")
        values, jacobian, uncertainties, errors = (
            np.concatenate(part)[self._sources] for part in zip(*answers, strict=True)
        )
        excesses, jacobian = self._signs * (values - self._limits), self._signs[:, None] * jacobian
        is_void = excesses == -np.inf  # Such an entry is met, and has no slope to speak of.
        excesses[is_void], jacobian[is_void] = -1, 0
        return Entries(
            excesses,
            jacobian,
            uncertainties,
            errors if errors.any() else None,
            self._sources,
        )

    def hessian(self, x: Vector, entry: int) -> Matrix | None:
        """None if the user gave none."""
        ends = np.cumsum(self._sizes)
        which = int(np.searchsorted(ends, self._sources[entry], side="right"))
        block, size = self._blocks[which], self._sizes[which]
        index = self._sources[entry] - (ends[which] - size)
        if block.hess is None:
            return None
        if block.weighs_hessians:
            size, index, answer = 1, 0, block.hess(x.copy(), 1.0 * (np.arange(size) == index))
        else:
            answer = block.hess(x.copy())
        stack = _shaped("a constraint's Hessian", answer, (size, x.size, x.size))
        hessian: Matrix = self._signs[entry] * stack[index]
        return hessian

    def multipliers(self, by_entry: Vector) -> Vector:
        """One for each of the user's values: positive at an upper limit, negative at a lower."""
        signed = np.zeros(sum(self._sizes))
        if by_entry.size:
            np.add.at(signed, self._sources, self._signs * by_entry)
        return signed

    def _lay_out(self, sizes: list[int]) -> None:
        pairs = zip(self._blocks, sizes, strict=True)
        lower, upper = np.hstack([read_sides("a constraint", b.lb, b.ub, m) for b, m in pairs])
        above, below = np.flatnonzero(upper < np.inf), np.flatnonzero(lower > -np.inf)
        self._sizes, self._sources = sizes, np.concatenate([above, below])
        self._signs = np.concatenate([np.ones(above.size), -np.ones(below.size)])
        self._limits = np.concatenate([upper[above], lower[below]])

    def _evaluate(
        self, block: Block, x: Vector, demand: Demand | None
    ) -> tuple[Vector, Matrix, Vector, Matrix]:
        answer = block.fun(x.copy())
        jac = block.jac
        if jac is None:  # With one variable, two numbers are a value and its slope.
            is_pair = isinstance(answer, tuple | list) and len(answer) == 2
            jac = has_jacobian(answer) or (is_pair and x.size == 1)
        if jac is True:
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise TypeError(
                    "a constraint's fun must return a pair (value, subgradient); "
                    f"got {describe(answer)}. If you have no subgradient, pass jac='2-point'"
                )
            answer, jacobian = answer
        values = _values(answer)
        uncertainties, errors = np.zeros(values.size), np.zeros((values.size, x.size))
        if jac is False:
            differences = self._differences[block]
            jacobian, uncertainties, errors = differences.estimate(
                lambda y: _values(block.fun(y)), x, values, demand
            )
        elif jac is not True:
            jacobian = jac(x.copy())
        shape = (values.size, x.size)
        return values, _shaped("a constraint's subgradient", jacobian, shape), uncertainties, errors


def _values(answer: object) -> Vector:
    values = np.atleast_1d(real_array("a constraint's value", answer))
    if values.ndim != 1:
        raise ValueError(
            f"a constraint's value must be a scalar or a vector; got {describe(values)}"
        )
    return values


def _shaped(name: str, answer: object, shape: tuple[int, ...]) -> Matrix:
    """Axes of length one may be left out."""
    array = real_array(name, answer)
    if array.squeeze().shape != tuple(length for length in shape if length != 1):
        expected = shape[1:] if shape[0] == 1 else shape
        raise ValueError(f"{name} must have shape {expected}; got shape {array.shape}")
    return array.reshape(shape)
