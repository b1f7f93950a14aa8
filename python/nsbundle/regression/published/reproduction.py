"""Running a published table again, and judging each row."""

from dataclasses import dataclass
from typing import Literal

from nsbundle import problems
from nsbundle.classic.arguments import Call
from nsbundle.classic.native import solve_as_published
from nsbundle.compiled.keywords import IPAR_NAMES, RPAR_NAMES
from nsbundle.compiled.machine import Parameters
from nsbundle.core.oracles.pieces import LARGEST, MAGNITUDE
from nsbundle.core.region.constraints import read_region
from nsbundle.core.result import Result
from nsbundle.regression.grid import Grid
from nsbundle.regression.published.tables import (
    MARKS,
    SOURCES,
    Figures,
    PublishedRow,
    read_table,
    table_name,
)

Verdict = Literal["exact", "same minimum", "differs"]
VERDICTS: tuple[Verdict, ...] = ("exact", "same minimum", "differs")


@dataclass(frozen=True, eq=False)
class Row:
    """A published row beside a live run of it."""

    problem: problems.Problem
    published: Figures
    result: Result
    verdict: Verdict
    marks: tuple[str, ...]  # such as "rounding" and "erratum"
    recorded: Figures | None  # what a stable row must give

    @property
    def regressed(self) -> bool:
        """Whether this is a stable row that no longer gives its recorded counts."""
        return self.recorded is not None and not same_counts(self.recorded, self.result)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    rows: tuple[Row, ...]

    @property
    def ok(self) -> bool:
        """Whether every stable row gives its recorded counts."""
        return not any(row.regressed for row in self.rows)

    def __repr__(self) -> str:
        return table_grid(self).text()


def reproduce(name: str) -> Table:
    """Recompute a published table, such as "v718-pbunu". `nsbundle reproduce --list` names them.

    Parameters
    ----------
    name
        The table's.

    Examples
    --------
    >>> print(nb.reproduce("v718-pbunu").rows[0].verdict)
    exact
    """
    name = table_name(name)
    rows = []
    for row in read_table(name):
        problem = problems.get(row.suite, row.number, n=row.n, as_published=True)
        result, _ = solve_as_published(published_call(SOURCES[name].method, row, problem))
        # The release prints PVAR's value before its last step, where ours is the value at x.
        slack = row.rpar[1] if name.startswith("toms811-pvar") and result.status == 2 else 0.0
        verdict = judge(row.published, result, slack)
        rows.append(Row(problem, row.published, result, verdict, row.marks, row.recorded))
    return Table(name, tuple(rows))


def published_call(method: str, row: PublishedRow, problem: problems.Problem) -> Call:
    ipar = row.ipar + (0,) * (len(IPAR_NAMES[method]) - len(row.ipar))
    rpar = row.rpar + (0.0,) * (len(RPAR_NAMES[method]) - len(row.rpar))
    region = read_region(problem.bounds, problem.constraints, problem.n)
    if method == "pmin":
        parameters = Parameters(method, 0, ipar, rpar, MAGNITUDE if problem.absolute else LARGEST)
        return Call(problem.pieces, None, problem.x0, parameters, region)
    return Call(problem.fun, problem.hess, problem.x0, Parameters(method, 0, ipar, rpar), region)


def same_counts(figures: Figures, result: Result) -> bool:
    return (
        figures.nit in (None, result.nit)
        and figures.nfv == result.nfev
        and figures.iterm in (None, result.status)
    )


def agrees_as_printed(f: float, printed: float, resolution: float) -> bool:
    """Whether f rounds to the printed digits or, near zero, is within 1e-8 of them."""
    return abs(f - printed) <= max(resolution / 2, 1e-8 if abs(printed) < 1e-3 else 0.0)


def judge(published: Figures, result: Result, last_step: float = 0.0) -> Verdict:
    """`last_step` is a relative decrease by which f may be lower and still count as exact."""
    f, printed = result.fun, published.f
    before = min(max(f, printed), f + last_step * max(abs(f), 1))
    if same_counts(published, result) and agrees_as_printed(
        before, printed, published.f_resolution
    ):
        return "exact"
    return "same minimum" if f - printed <= 1e-5 * (1 + abs(printed)) else "differs"


def tally(table: Table) -> dict[Verdict, int]:
    return {verdict: sum(row.verdict == verdict for row in table.rows) for verdict in VERDICTS}


def table_grid(table: Table) -> Grid:
    source = SOURCES[table.name]
    used = {mark for row in table.rows for mark in row.marks}
    counts = ", ".join(f"{count} {verdict}" for verdict, count in tally(table).items())
    notes = [f"{len(table.rows)} rows: {counts}.", source.note]
    notes += [f"{mark}: {meaning}." for mark, meaning in MARKS.items() if mark in used]
    notes += [
        f"REGRESSION: {row.problem.name} should give NIT {row.recorded.nit}, "
        f"NFV {row.recorded.nfv}, ITERM {row.recorded.iterm}."
        for row in table.rows
        if row.recorded and row.regressed
    ]
    figures = ("NIT", "NFV", "F", "ITERM")
    return Grid(
        title=f"{table.name}: {source.title}",
        groups=("", "", *["published"] * 4, *["computed"] * 4, "", ""),
        header=("problem", "n", *figures, *figures, "verdict", "marks"),
        rows=[
            (
                *(row.problem.name, row.problem.n),
                *(row.published.nit, row.published.nfv, row.published.f, row.published.iterm),
                *(row.result.nit, row.result.nfev, row.result.fun, row.result.status.value),
                *(row.verdict, " ".join(row.marks)),
            )
            for row in table.rows
        ],
        notes=[note for note in notes if note],
    )


def table_document(table: Table) -> dict[str, object]:
    """A table in the form that is written as JSON."""
    return {
        "name": table.name,
        "source": SOURCES[table.name].title,
        "note": SOURCES[table.name].note,
        "ok": table.ok,
        "rows": [
            {
                "problem": row.problem.name,
                "suite": row.problem.suite,
                "number": row.problem.number,
                "n": row.problem.n,
                "published": {
                    name: getattr(row.published, name)
                    for name in ("nit", "nfv", "f", "gmax", "iterm")
                },
                "computed": {
                    "nit": row.result.nit,
                    "nfv": row.result.nfev,
                    "f": row.result.fun,
                    "gmax": row.result.gmax,
                    "iterm": row.result.status.value,
                },
                "verdict": row.verdict,
                "marks": list(row.marks),
                "regressed": row.regressed,
            }
            for row in table.rows
        ],
    }
