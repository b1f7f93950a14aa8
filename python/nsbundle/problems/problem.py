"""A problem to solve: one of the test sets', or the user's own."""

from dataclasses import dataclass, field
from typing import Any

from nsbundle.core.basics.arrays import Vector, as_point
from nsbundle.core.oracles.answers import Function, require_callable


@dataclass(frozen=True, eq=False)
class Problem:
    """A function with its start and constraints.

    Attributes
    ----------
    fun, x0, hess, bounds, constraints
        As `minimize` takes them.
    f_best
        The best value known, which for a nonconvex problem may be a local minimum.
    max_step
        The longest step (XMAX) that the problem's authors suggest.
    pieces, absolute
        Of a minimax problem: ``pieces(x)`` returns their values and Jacobian, as `pmin` takes
        them. The objective is the largest value or, if `absolute`, the largest magnitude. In the
        test sets ``pieces[k]`` is one piece, with `fun` and `hess`. Other problems have ``()``.
    suite, number
        Its place in a test set.
    as_published
        Whether its derivatives keep the slips that the published tables were made with.
    """

    name: str
    fun: Function = field(repr=False)
    x0: Vector = field(repr=False)
    hess: Function | None = field(default=None, repr=False, kw_only=True)
    bounds: Any = field(default=None, repr=False, kw_only=True)
    constraints: Any = field(default=(), repr=False, kw_only=True)
    f_best: float | None = field(default=None, kw_only=True)
    convex: bool = field(default=False, kw_only=True)
    max_step: float = field(default=1e3, repr=False, kw_only=True)
    pieces: Any = field(default=(), repr=False, kw_only=True)
    absolute: bool = field(default=False, repr=False, kw_only=True)
    suite: str | None = field(default=None, kw_only=True)
    number: int | None = field(default=None, kw_only=True)
    as_published: bool = field(default=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError("a Problem's first argument is its name: Problem(name, fun, x0)")
        require_callable("fun", self.fun)
        object.__setattr__(self, "x0", as_point("x0", self.x0))

    @property
    def n(self) -> int:
        return self.x0.size
