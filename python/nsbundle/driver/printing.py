"""What `verbose` shows. It goes through `print`, so that redirection catches it."""

import math
from dataclasses import dataclass

from nsbundle.core.machine import Snapshot
from nsbundle.core.result import Result


def fortran_d(value: float, width: int, digits: int) -> str:
    """`value` as Fortran's edit descriptor Dw.d writes it."""
    if math.isnan(value):
        return "NaN".rjust(width)
    sign = "-" if math.copysign(1, value) < 0 else ""
    if math.isinf(value):
        return f"{sign}Infinity".rjust(width)
    mantissa, power = f"{abs(value):.{digits - 1}e}".split("e")
    exponent = int(power) + 1 if value else 0
    tail = f"D{exponent:+03d}" if abs(exponent) < 100 else f"{exponent:+04d}"
    return f"{sign}0.{mantissa.replace('.', '')}{tail}".rjust(width)


def _line(nit: int, nfv: int, nfg: int, f: float, gmax: float) -> str:
    return (
        f" NIT={nit:5d}  NFV={nfv:5d}  NFG={nfg:5d}"
        f"  F ={fortran_d(f, 15, 8)}  G ={fortran_d(gmax, 11, 4)}"
    )


@dataclass(frozen=True)
class ManualPrinter:
    """The manual's printouts (its section 3.3)."""

    method: str
    level: int  # IPRNT

    @property
    def shows_iterations(self) -> bool:
        return abs(self.level) >= 2

    def start(self) -> None:
        if self.shows_iterations:
            print(f" ENTRY TO {self.method.upper()} :")

    def iteration(self, state: Snapshot, njev: int) -> None:
        if self.shows_iterations:
            print(_line(state.nit, state.stats["nfv"], state.stats.get("nfg", njev), *state.shown))

    def finish(self, result: Result) -> None:
        if self.level == 0:
            return
        if self.level != 1:
            print(f" EXIT FROM {self.method.upper()} :")
        nfg = result.stats.get("nfg", result.njev)
        line = _line(result.nit, result.stats["nfv"], nfg, result.fun, result.gmax)
        print(f"{line}  ITERM={result.status.value:3d}")
        if self.level < 0:
            for start in range(0, result.x.size, 5):
                fields = "".join(fortran_d(entry, 15, 7) for entry in result.x[start : start + 5])
                print(("    " if start else " X =") + fields)


@dataclass(frozen=True)
class TablePrinter:
    """One line an iteration, for every method but the published ones."""

    shows_iterations: bool

    def start(self) -> None:
        if self.shows_iterations:
            print(f"{'iteration':>9} {'evaluations':>12} {'f':>19} {'predicted decrease':>19}")

    def iteration(self, state: Snapshot, njev: int) -> None:
        if self.shows_iterations:
            f, decrease = state.shown
            predicted = f" {decrease:19.2e}" if state.nit and math.isfinite(decrease) else ""
            print(f"{state.nit:9d} {njev:12d} {f:19.11g}{predicted}")

    def finish(self, result: Result) -> None:
        if self.shows_iterations:
            print(f"f = {result.fun:.11g} after {result.nfev} evaluations. {result.message}")


Printer = ManualPrinter | TablePrinter
