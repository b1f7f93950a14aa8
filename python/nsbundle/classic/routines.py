"""The classic routines' signatures, whichever library stands behind them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from numpy.typing import ArrayLike

from nsbundle.classic.arguments import Call, read_call
from nsbundle.core.arrays import Vector
from nsbundle.core.oracle import Function


@dataclass(frozen=True, eq=False, kw_only=True)
class Output:
    """A routine's outputs, the parameters that were in force, and COMMON /STAT/."""

    x: Vector
    f: float
    gmax: float
    iterm: int
    na: int
    ipar: list[int]
    rpar: list[float]
    ndecf: int
    nres: int
    nred: int
    nrem: int
    nadd: int
    nit: int
    nfv: int
    nfg: int
    nfh: int
    af: Vector | None = None  # PMIN's: the pieces' values at x


class Routines(ABC):
    """``funder(x)`` returns the value and a subgradient, and ``hes(x)`` a packed triangle or a
    square. Short `ipar` and `rpar` are padded with zeros, and a zero selects the default.
    """

    @abstractmethod
    def _run(self, call: Call, variant: str) -> Output:
        """`variant` is the last letter of the routine's name."""

    def pbunu(
        self,
        funder: Function,
        x: ArrayLike,
        *,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PBUN without constraints. A zero in `ipar`, `rpar` or `na` selects the default."""
        return self._run(read_call("pbun", funder, x, ipar, rpar, na), "u")

    def pbuns(
        self,
        funder: Function,
        x: ArrayLike,
        *,
        ix: ArrayLike | None = None,
        xl: ArrayLike | None = None,
        xu: ArrayLike | None = None,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PBUN with bounds. `ix` is 0 (free), 1 (lower), 2 (upper), 3 (both) or 5 (fixed)."""
        return self._run(read_call("pbun", funder, x, ipar, rpar, na, None, (ix, xl, xu)), "s")

    def pbunl(
        self,
        funder: Function,
        x: ArrayLike,
        *,
        ix: ArrayLike | None = None,
        xl: ArrayLike | None = None,
        xu: ArrayLike | None = None,
        ic: ArrayLike | None = None,
        cl: ArrayLike | None = None,
        cu: ArrayLike | None = None,
        cg: ArrayLike | None = None,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PBUN with bounds and linear constraints: one to a row of `cg`, typed by `ic`."""
        return self._run(
            read_call("pbun", funder, x, ipar, rpar, na, None, (ix, xl, xu), (ic, cl, cu), cg), "l"
        )

    def pnewu(
        self,
        funder: Function,
        x: ArrayLike,
        *,
        hes: Function | None = None,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PNEW without constraints. Without `hes` the Hessian is differenced (IHES = 0)."""
        return self._run(read_call("pnew", funder, x, ipar, rpar, na, hes), "u")

    def pnews(
        self,
        funder: Function,
        x: ArrayLike,
        *,
        hes: Function | None = None,
        ix: ArrayLike | None = None,
        xl: ArrayLike | None = None,
        xu: ArrayLike | None = None,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PNEW with bounds, as in `pbuns`."""
        return self._run(read_call("pnew", funder, x, ipar, rpar, na, hes, (ix, xl, xu)), "s")

    def pnewl(
        self,
        funder: Function,
        x: ArrayLike,
        *,
        hes: Function | None = None,
        ix: ArrayLike | None = None,
        xl: ArrayLike | None = None,
        xu: ArrayLike | None = None,
        ic: ArrayLike | None = None,
        cl: ArrayLike | None = None,
        cu: ArrayLike | None = None,
        cg: ArrayLike | None = None,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PNEW with bounds and linear constraints, as in `pbunl`."""
        return self._run(
            read_call("pnew", funder, x, ipar, rpar, na, hes, (ix, xl, xu), (ic, cl, cu), cg), "l"
        )

    def pvaru(
        self,
        funder: Function,
        x: ArrayLike,
        *,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PVAR without constraints. IPAR(1) is 1 for the nonconvex method, 0 for the convex."""
        return self._run(read_call("pvar", funder, x, ipar, rpar, na), "u")

    def pvars(
        self,
        funder: Function,
        x: ArrayLike,
        *,
        ix: ArrayLike | None = None,
        xl: ArrayLike | None = None,
        xu: ArrayLike | None = None,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PVAR with bounds, as in `pbuns`."""
        return self._run(read_call("pvar", funder, x, ipar, rpar, na, None, (ix, xl, xu)), "s")

    def pvarl(
        self,
        funder: Function,
        x: ArrayLike,
        *,
        ix: ArrayLike | None = None,
        xl: ArrayLike | None = None,
        xu: ArrayLike | None = None,
        ic: ArrayLike | None = None,
        cl: ArrayLike | None = None,
        cu: ArrayLike | None = None,
        cg: ArrayLike | None = None,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PVAR with bounds and linear constraints, as in `pbunl`."""
        return self._run(
            read_call("pvar", funder, x, ipar, rpar, na, None, (ix, xl, xu), (ic, cl, cu), cg), "l"
        )

    def pminu(
        self,
        pieces: Function,
        x: ArrayLike,
        iext: int = -1,
        *,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PMIN without constraints. ``pieces(x)`` returns `na` values, any number if that is zero,
        and their Jacobian. It minimises the largest value if `iext` < 0, the largest magnitude if
        `iext` = 0, and the largest negated value if `iext` > 0.
        """
        return self._run(read_call("pmin", pieces, x, ipar, rpar, na, iext=iext), "u")

    def pmins(
        self,
        pieces: Function,
        x: ArrayLike,
        iext: int = -1,
        *,
        ix: ArrayLike | None = None,
        xl: ArrayLike | None = None,
        xu: ArrayLike | None = None,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PMIN with bounds, as in `pbuns`."""
        return self._run(
            read_call("pmin", pieces, x, ipar, rpar, na, None, (ix, xl, xu), iext=iext), "s"
        )

    def pminl(
        self,
        pieces: Function,
        x: ArrayLike,
        iext: int = -1,
        *,
        ix: ArrayLike | None = None,
        xl: ArrayLike | None = None,
        xu: ArrayLike | None = None,
        ic: ArrayLike | None = None,
        cl: ArrayLike | None = None,
        cu: ArrayLike | None = None,
        cg: ArrayLike | None = None,
        ipar: ArrayLike = (),
        rpar: ArrayLike = (),
        na: int = 0,
    ) -> Output:
        """PMIN with bounds and linear constraints, as in `pbunl`."""
        return self._run(
            read_call(
                "pmin", pieces, x, ipar, rpar, na, None, (ix, xl, xu), (ic, cl, cu), cg, iext=iext
            ),
            "l",
        )
