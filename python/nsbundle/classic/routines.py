"""The classic routines' signatures, whichever library stands behind them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from numpy.typing import ArrayLike

from nsbundle.classic.arguments import Call, read_call
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.answers import Function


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
        """PBUN without constraints. A zero in `ipar`, `rpar` or `na` selects the default.

        Parameters
        ----------
        funder
            ``funder(x)`` returns the value and one subgradient.
        x
            The start. It is not written to.
        ipar, rpar
            IPAR and RPAR. Short ones are padded with zeros, which select the defaults.
        na
            The most cuts kept; zero means n + 3.

        Examples
        --------
        >>> p = nb.problems.get("cb2")
        >>> round(nb.classic.pbunu(p.fun, p.x0).f, 3)
        1.952
        """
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
        """PBUN with bounds. `ix` is 0 (free), 1 (lower), 2 (upper), 3 (both) or 5 (fixed).

        Parameters
        ----------
        funder, x, ipar, rpar, na
            As in `pbunu`.
        ix, xl, xu
            The bounds' types, and their lower and upper limits.

        Examples
        --------
        >>> p = nb.problems.get("cb2")
        >>> round(nb.classic.pbuns(p.fun, p.x0, ix=[2, 0], xu=[1, 0]).f, 3)
        2.0
        """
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
        """PBUN with bounds and linear constraints: one to a row of `cg`, typed by `ic`.

        Parameters
        ----------
        funder, x, ipar, rpar, na
            As in `pbunu`.
        ix, xl, xu
            The bounds' types, and their lower and upper limits.
        ic, cl, cu, cg
            The same for the constraints, and their normals, one to a row.

        Examples
        --------
        >>> p = nb.problems.get("cb2")
        >>> round(nb.classic.pbunl(p.fun, p.x0, ic=[2], cu=[2], cg=[[1, 1]]).f, 3)
        2.0
        """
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
        """PNEW without constraints. Without `hes` the Hessian is differenced (IHES = 0).

        Parameters
        ----------
        funder
            ``funder(x)`` returns the value and one subgradient.
        x
            The start. It is not written to.
        hes
            ``hes(x)`` returns the packed triangle or the square.
        ipar, rpar
            IPAR and RPAR. Short ones are padded with zeros, which select the defaults.
        na
            The most cuts kept; zero means n + 3.

        Examples
        --------
        >>> p = nb.problems.get("cb2")
        >>> round(nb.classic.pnewu(p.fun, p.x0).f, 3)
        1.952
        """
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
        """PNEW with bounds, as in `pbuns`.

        Parameters
        ----------
        funder, x, hes, ipar, rpar, na
            As in `pnewu`.
        ix, xl, xu
            The bounds' types, and their lower and upper limits.

        Examples
        --------
        >>> p = nb.problems.get("cb2")
        >>> round(nb.classic.pnews(p.fun, p.x0, ix=[2, 0], xu=[1, 0]).f, 3)
        2.0
        """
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
        """PNEW with bounds and linear constraints, as in `pbunl`.

        Parameters
        ----------
        funder, x, hes, ipar, rpar, na
            As in `pnewu`.
        ix, xl, xu
            The bounds' types, and their lower and upper limits.
        ic, cl, cu, cg
            The same for the constraints, and their normals, one to a row.

        Examples
        --------
        >>> p = nb.problems.get("cb2")
        >>> round(nb.classic.pnewl(p.fun, p.x0, ic=[2], cu=[2], cg=[[1, 1]]).f, 3)
        2.0
        """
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
        """PVAR without constraints. IPAR(1) is 1 for the nonconvex method, 0 for the convex.

        Parameters
        ----------
        funder
            ``funder(x)`` returns the value and one subgradient.
        x
            The start. It is not written to.
        ipar, rpar
            IPAR and RPAR. Short ones are padded with zeros, which select the defaults.
        na
            The most cuts kept; zero means n + 3.

        Examples
        --------
        >>> p = nb.problems.get("cb2")
        >>> round(nb.classic.pvaru(p.fun, p.x0, ipar=[1]).f, 3)
        1.952
        """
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
        """PVAR with bounds, as in `pbuns`.

        Parameters
        ----------
        funder, x, ipar, rpar, na
            As in `pvaru`.
        ix, xl, xu
            The bounds' types, and their lower and upper limits.

        Examples
        --------
        >>> p = nb.problems.get("cb2")
        >>> round(nb.classic.pvars(p.fun, p.x0, ix=[2, 0], xu=[1, 0], ipar=[1]).f, 3)
        2.0
        """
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
        """PVAR with bounds and linear constraints, as in `pbunl`.

        Parameters
        ----------
        funder, x, ipar, rpar, na
            As in `pvaru`.
        ix, xl, xu
            The bounds' types, and their lower and upper limits.
        ic, cl, cu, cg
            The same for the constraints, and their normals, one to a row.

        Examples
        --------
        >>> p = nb.problems.get("cb2")
        >>> round(nb.classic.pvarl(p.fun, p.x0, ic=[2], cu=[2], cg=[[1, 1]], ipar=[1]).f, 3)
        2.0
        """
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

        Parameters
        ----------
        pieces, iext
            As above.
        x
            The start. It is not written to.
        ipar, rpar
            IPAR and RPAR. Short ones are padded with zeros, which select the defaults.
        na
            The number of pieces.

        Examples
        --------
        >>> p = nb.problems.get("test06", "cb2")
        >>> round(nb.classic.pminu(p.pieces, p.x0).f, 3)
        1.952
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
        """PMIN with bounds, as in `pbuns`.

        Parameters
        ----------
        pieces, x, iext, ipar, rpar, na
            As in `pminu`.
        ix, xl, xu
            The bounds' types, and their lower and upper limits.

        Examples
        --------
        >>> p = nb.problems.get("test06", "cb2")
        >>> round(nb.classic.pmins(p.pieces, p.x0, ix=[2, 0], xu=[1, 0]).f, 3)
        2.0
        """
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
        """PMIN with bounds and linear constraints, as in `pbunl`.

        Parameters
        ----------
        pieces, x, iext, ipar, rpar, na
            As in `pminu`.
        ix, xl, xu
            The bounds' types, and their lower and upper limits.
        ic, cl, cu, cg
            The same for the constraints, and their normals, one to a row.

        Examples
        --------
        >>> p = nb.problems.get("test06", "cb2")
        >>> round(nb.classic.pminl(p.pieces, p.x0, ic=[2], cu=[2], cg=[[1, 1]]).f, 3)
        2.0
        """
        return self._run(
            read_call(
                "pmin", pieces, x, ipar, rpar, na, None, (ix, xl, xu), (ic, cl, cu), cg, iext=iext
            ),
            "l",
        )
