"""The two parts: x moves the limits of the rows in one, and the costs in the other."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.parts import OutsideDomain
from nsbundle.core.oracles.subproblem import SparseVector, Subproblem
from nsbundle.subproblems.highs import Basis
from nsbundle.subproblems.integer import solve_integer
from nsbundle.subproblems.linear import solve_linear
from nsbundle.subproblems.matrices import Entries, read_entries, shared_matrix, without_rounding
from nsbundle.subproblems.program import Infeasible, Unbounded
from nsbundle.subproblems.reading import read_block, read_rows


class BendersPart(Subproblem):
    """The convex function x -> min {c @ y : lb <= linking @ x + A @ y <= ub}, for `minimize`.

    It is a part of a `Sum`, and its primal is y. Where no y is feasible, it raises `OutsideDomain`
    with a feasibility cut. It needs the extra ``lp``.

    Parameters
    ----------
    c
        The costs of y. In a stochastic program, multiply them by the scenario's probability.
    A, lb, ub
        A dense or sparse matrix, and its rows' limits. None is an open end.
    linking
        A dense or sparse matrix with A's rows, and a column for each entry of x.
    bounds
        The bounds of y, in any form that `minimize` takes.

    Examples
    --------
    Each unit by which x falls short of 5 costs 3.

    >>> shortage = nb.BendersPart([3], [[1]], 5, None, linking=[[1]])
    >>> shortage([1.0])
    (12.0, array([-3.]), array([4.]))
    """

    _sense = 1

    def __init__(
        self, c: ArrayLike, A: Any, lb: Any, ub: Any, *, linking: Any, bounds: Any = (0, None)
    ) -> None:
        self._block = read_block(c, A, lb, ub, bounds)
        matrix, row_factors = read_entries("linking", linking), self._block.scaling.row_factors
        if matrix.shape[0] != row_factors.size:
            raise ValueError(
                f"linking must have {row_factors.size} rows, as A has; got shape {matrix.shape}"
            )
        self._link = _Link(matrix, row_factors, "column of linking")
        self._basis: Basis | None = None

    def _answer(self, x: Vector) -> tuple[float, SparseVector, Vector]:
        at_zero = self._block.program
        shift, shift_terms = self._link.effect_of(x)
        program = at_zero._replace(
            row_lower=at_zero.row_lower - shift,
            row_upper=at_zero.row_upper - shift,
            shift_terms=shift_terms,
        )
        answer, self._basis = solve_linear(program, self._basis)
        if isinstance(answer, Unbounded):
            raise ValueError(
                "the subproblem is unbounded: its cost falls without limit at every x where it is "
                "feasible. Check the signs of c, and the bounds of y"
            )
        if isinstance(answer, Infeasible):
            # A feasible x has weights @ (limits - linking @ x) <= reach.
            used = answer.weights != 0
            limits = np.where(answer.weights > 0, at_zero.row_lower, at_zero.row_upper)
            terms = np.append(-answer.weights[used] * limits[used], answer.reach)
            normal, limit, _ = self._link.wall(answer.weights, terms)
            raise OutsideDomain(normal, limit)
        y = answer.y * self._block.scaling.column_factors
        # The value comes from the prices, as the slope does, so that together they are a valid cut.
        return answer.bound, self._link.slope(-answer.prices), y


class LagrangianPart(Subproblem):
    """The concave function x -> min {c @ y + x @ coupling @ y : lb <= A @ y <= ub}, for `maximize`.

    It is a part of a `Sum`, and its primal is y. Where the cost falls without limit, it raises
    `OutsideDomain` with the ray. It needs the extra ``lp``.

    Parameters
    ----------
    c
        The costs of y.
    A, lb, ub
        A dense or sparse matrix, and its rows' limits. None is an open end, or no matrix.
    coupling
        A dense or sparse matrix with A's columns, and a row for each entry of x.
    bounds
        The bounds of y, in any form that `minimize` takes.
    integrality
        As in `scipy.optimize.milp`: 0 for a continuous variable, 1 for an integer, 2 for a
        semi-continuous and 3 for a semi-integer one. The subproblem is solved with no gap.

    Examples
    --------
    A plant makes up to 4 units at a cost of 3 each, and is paid the price x.

    >>> plant = nb.LagrangianPart([3], [[1]], None, 4, coupling=[[-1]])
    >>> plant([5.0])
    (-8.0, array([-4.]), array([4.]))
    """

    _sense = -1

    def __init__(
        self,
        c: ArrayLike,
        A: Any,
        lb: Any,
        ub: Any,
        *,
        coupling: Any,
        bounds: Any = (0, None),
        integrality: ArrayLike | None = None,
    ) -> None:
        self._block = read_block(c, A, lb, ub, bounds, integrality)
        column_factors = self._block.scaling.column_factors
        matrix = read_rows("coupling", coupling, column_factors.size)
        self._link = _Link(matrix.transposed(), column_factors, "row of coupling")
        self._basis: Basis | None = None

    def _answer(self, x: Vector) -> tuple[float, SparseVector, Vector]:
        scaling, at_zero, integrality = self._block
        charges, charge_terms = self._link.effect_of(x)
        program = at_zero._replace(
            cost=at_zero.cost + charges, cost_terms=at_zero.cost_terms + charge_terms
        )
        if integrality is None:
            answer, self._basis = solve_linear(program, self._basis)
        else:
            answer = solve_integer(program, integrality)
        if isinstance(answer, Infeasible):
            raise ValueError(
                "the subproblem is infeasible, whatever x is, and so is the whole problem. Check "
                "lb, ub and the bounds of y, which are (0, None) by default"
            )
        if isinstance(answer, Unbounded):
            # Where the function is finite, (c + x @ coupling) @ ray >= 0.
            normal, limit, size = self._link.wall(answer.ray, at_zero.cost * answer.ray)
            raise OutsideDomain(normal, limit, answer.ray * scaling.column_factors / size)
        y = answer.y * scaling.column_factors
        return float(program.cost @ answer.y), self._link.slope(answer.y), y


class _Link:
    """The matrix through which x acts on a subproblem, without the columns that are empty."""

    def __init__(self, matrix: Entries, factors: Vector, name_of_column: str) -> None:
        self._size, self._name_of_column = matrix.shape[1], name_of_column
        if self._size == 0:
            raise ValueError(f"there must be a {name_of_column} for each entry of x; got none")
        compact, self._used = matrix.without_empty_columns()
        self._matrix, self._factors = shared_matrix(compact), factors

    def effect_of(self, x: Vector) -> tuple[Vector, Vector]:
        """Return the product with x in the subproblem's units, and the size of its terms."""
        if x.size != self._size:
            raise ValueError(
                f"x must have length {self._size}, an entry for each {self._name_of_column}; "
                f"got length {x.size}"
            )
        effect, terms = self._matrix.times(x[self._used])
        return effect * self._factors, terms * self._factors

    def slope(self, weights: Vector) -> SparseVector:
        """Return the gradient in x of weights @ effect."""
        values = without_rounding(*self._matrix.transposed_times(weights * self._factors))
        is_nonzero = values != 0
        return SparseVector(self._used[is_nonzero], values[is_nonzero])

    def wall(self, weights: Vector, terms: Vector) -> tuple[Vector, float, float]:
        """Write weights @ effect + sum(terms) >= 0 as a @ x <= b, where max |a| is one or zero.

        Return a, b, and the number by which they have been divided.
        """
        slope = self.slope(weights)
        size = float(abs(slope.values).max(initial=0.0)) or 1.0
        normal = np.zeros(self._size)
        normal[slope.indices] = -slope.values / size
        limit = without_rounding(terms.sum(), abs(terms).sum())
        return normal, float(limit) / size, size
