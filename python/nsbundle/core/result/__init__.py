"""What a solve hands back."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.result.status import Status


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Lagrange multipliers: positive at an upper limit, negative at a lower one.

    At a minimum, ``g + bounds + A.T @ rows + J.T @ nonlinear`` is zero for some subgradient g of f
    and some Jacobian J of the nonlinear constraints. For a maximum of smooth pieces, g is `pieces`
    times their Jacobian; a piece that counts by its magnitude has a weight of its own sign.
    """

    bounds: Vector
    rows: Vector
    nonlinear: Vector = field(default_factory=lambda: np.empty(0))
    pieces: Vector = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Certificate:
    """Why x is a minimum: for a convex f, every feasible y has
    ``f(y) >= f(x) + subgradient @ (y - x) - error``.

    Attributes
    ----------
    subgradient
        Subgradients and constraints' normals, combined so that they cancel to rounding.
    error
        So for a convex f, how far f(x) can be above the minimum. For a nonconvex f, x is only
        about stationary.
    radius
        How far from x the subgradients were sampled, variable by variable.
    accuracy
        `error` over ``abs(f(x))``, or 1 if f is zero to within that error.
    noise
        How much f was found to be in error, by rounding or otherwise. `error` is no smaller.
    """

    subgradient: Vector
    error: float
    radius: Vector
    accuracy: float = math.nan
    noise: float = 0.0


@dataclass(frozen=True, eq=False)
class Trace:
    """Every evaluation of a solve, in order and one to a row."""

    x: Matrix
    fun: Vector
    jac: Matrix

    def __len__(self) -> int:
        return len(self.fun)


@dataclass(frozen=True, eq=False)
class Iterate:
    """What a callback sees: the best point so far, and the other fields as in `Result`."""

    x: Vector
    fun: float
    jac: Vector
    gmax: float
    nit: int
    nfev: int

    @cached_property
    def primal(self) -> list[Any] | None:
        """The primal of the current model. It is worked out only if the callback reads it."""
        read = vars(self).get("_read_primal", _no_primal)
        if read is None:
            raise RuntimeError(
                "state.primal must be read in the callback: the model has changed since then"
            )
        primal: list[Any] | None = read()
        return primal

    @contextmanager
    def _offering(self, read_primal: Callable[[], list[Any] | None]) -> Iterator[None]:
        """A state that outlives its callback must not keep the model alive, and must pickle."""
        vars(self)["_read_primal"] = read_primal
        try:
            yield
        finally:
            vars(self)["_read_primal"] = None


def _no_primal() -> None:
    return None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of a solve.

    Attributes
    ----------
    x, fun
        The solution and its value. After a failure, the best point that was evaluated.
    jac, gmax
        The aggregate subgradient, the constraints' normals included, and its largest entry in
        magnitude. Both are small at a minimum. PVAR's `gmax` is its stationarity measure.
    success, status, message
        Whether the status is 1 to 4, the status, and what it means.
    nit, nfev, njev, nhev
        Iterations, and the values, subgradients and Hessians asked for.
    multipliers
        Of the bounds and constraints; None if there are neither, nor pieces.
    maxcv
        The largest violation of any of them.
    lower_bound, upper_bound
        On the minimum of a convex f, or on the maximum of a concave one, from "cutting-plane" and
        "level"; otherwise None.
    primal
        From "auto" on a `Sum`, an entry for each part: its primals, combined by the certificate's
        weights, or None if it gives none. That of a `BendersPart` is its solution at `x`.
    certificate
        The proof of a success of ``"auto"``; otherwise None.
    stats
        The rest of the manual's COMMON /STAT/: ndecf, nres, nred, nrem, nadd, nfv and PMIN's nfg.
        From "auto", also how often each engine ended for each reason, as in
        ``{"structured: slow": 1, "black box: certified": 1}``.
    trace
        Every evaluation, if ``record=True``.
    """

    x: Vector
    fun: float
    jac: Vector
    success: bool
    status: Status
    message: str
    nit: int
    nfev: int
    njev: int
    nhev: int
    gmax: float
    multipliers: Multipliers | None
    maxcv: float
    lower_bound: float | None
    certificate: Certificate | None
    stats: Mapping[str, int]
    trace: Trace | None
    primal: list[Any] | None = None
    upper_bound: float | None = None

    def __repr__(self) -> str:
        fields = self._summary()
        width = max(map(len, fields))
        indent = "\n" + " " * (width + 2)
        return "\n".join(
            f"{name:>{width}}: {indent.join(text.splitlines())}" for name, text in fields.items()
        )

    def _repr_html_(self) -> str:
        from html import escape  # Only notebooks pay for this import.

        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align: left">{escape(text)}</td></tr>'
            for name, text in self._summary().items()
        )
        return f"<table>{rows}</table>"

    def _summary(self) -> dict[str, str]:
        fields = {
            "message": self.message,
            "success": str(self.success),
            "status": f"{self.status.value} ({self.status.name})",
            "fun": repr(self.fun),
            "x": np.array2string(self.x, threshold=30),
            "gmax": f"{self.gmax:.3g}",
            "nit": str(self.nit),
            "nfev": str(self.nfev),
        }
        if self.multipliers is not None:
            fields["maxcv"] = f"{self.maxcv:.3g}"
        if self.lower_bound is not None:
            fields["lower_bound"] = repr(self.lower_bound)
        if self.upper_bound is not None:
            fields["upper_bound"] = repr(self.upper_bound)
        return fields
