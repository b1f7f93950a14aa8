"""What `verbose` shows. It goes through `print`, so that redirection catches it."""

import math
import time
from collections.abc import Sequence
from itertools import pairwise

from nsbundle.core.protocol import EngineRun, Snapshot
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


class Printer:
    """This one is silent."""

    shows_iterations = False

    def start(self) -> None:
        pass

    def note_evaluation(self, seconds: float) -> None:
        pass

    def iteration(self, state: Snapshot, njev: int) -> None:
        pass

    def finish(self, result: Result, engine_runs: Sequence[EngineRun]) -> None:
        pass


class ManualPrinter(Printer):
    """The manual's printouts (its section 3.3)."""

    def __init__(self, method: str, iprnt: int) -> None:
        self.method, self.level, self.shows_iterations = method, iprnt, abs(iprnt) >= 2

    def start(self) -> None:
        if self.shows_iterations:
            print(f" ENTRY TO {self.method.upper()} :")

    def iteration(self, state: Snapshot, njev: int) -> None:
        if self.shows_iterations:
            print(_line(state.nit, state.stats["nfv"], state.stats.get("nfg", njev), *state.shown))

    def finish(self, result: Result, engine_runs: Sequence[EngineRun]) -> None:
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


class TablePrinter(Printer):
    """One line an iteration, for every method but the published ones."""

    shows_iterations = True
    _engines_shown = 0

    def start(self) -> None:
        print(f"{'iteration':>9} {'evaluations':>12} {'f':>19} {'predicted decrease':>19}")

    def iteration(self, state: Snapshot, njev: int) -> None:
        self._show_ended_engines(state.engine_runs)
        f, decrease = state.shown
        predicted = f" {decrease:19.2e}" if state.nit and math.isfinite(decrease) else ""
        print(f"{state.nit:9d} {njev:12d} {f:19.11g}{predicted}")

    def finish(self, result: Result, engine_runs: Sequence[EngineRun]) -> None:
        self._show_ended_engines(engine_runs)
        last = f" ({engine_runs[-1]})" if engine_runs else ""
        print(f"f = {result.fun:.11g} after {result.nfev} evaluations{last}. {result.message}")

    def _show_ended_engines(self, engine_runs: Sequence[EngineRun]) -> None:
        """Print a line for each change of engine since the last call."""
        for ended, following in pairwise(engine_runs[self._engines_shown :]):
            print(f"({ended}; {following.engine} takes over)")
            self._engines_shown += 1


class RoundPrinter(TablePrinter):
    """For a sum or a maximum. In a dual, f is the bound, and the residual is the primal's."""

    def start(self) -> None:
        self._started, self._in_parts = time.perf_counter(), 0.0
        names = "predicted", "residual", "s in parts", "s in solver"
        print(f"{'round':>6} {'f (the bound)':>19}", *(f"{name:>11}" for name in names))

    def note_evaluation(self, seconds: float) -> None:
        self._in_parts += seconds

    def iteration(self, state: Snapshot, njev: int) -> None:
        self._show_ended_engines(state.engine_runs)
        f, decrease = state.shown
        figures = (decrease, state.gmax) if math.isfinite(decrease) else ()
        in_solver = time.perf_counter() - self._started - self._in_parts
        shown = " ".join(f"{figure:11.2e}" for figure in figures)
        print(f"{njev:6d} {f:19.11g} {shown:23} {self._in_parts:11.3f} {in_solver:11.3f}")
