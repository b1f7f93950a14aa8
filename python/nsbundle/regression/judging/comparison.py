"""Comparing two runs, problem by problem."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nsbundle.problems.lookup import plain_name
from nsbundle.regression.grid import Cell, Grid
from nsbundle.regression.judging.verdicts import ACCURACIES, VERDICTS, Difference, judge
from nsbundle.regression.results.runs import Outcome, Run, Subject, labels
from nsbundle.regression.results.sources import Source, read_run


@dataclass(frozen=True)
class Comparison:
    baseline: str
    candidate: str
    rows: tuple[Difference, ...]
    notes: tuple[str, ...] = ()

    @property
    def regressions(self) -> tuple[Difference, ...]:
        """The rows that are worse, or that failed where the baseline did not."""
        return tuple(row for row in self.rows if row.regression)

    @property
    def ok(self) -> bool:
        return not self.regressions

    def __iter__(self) -> Iterator[Difference]:
        return iter(self.rows)

    def __repr__(self) -> str:
        return comparison_grid(self).text()


def compare(baseline: Source, candidate: Source) -> Comparison:
    """Judge `candidate` against `baseline`: identical, within rounding, better, worse or failed.

    Each is a run from `run`, a run file, a published table's name, a printout of NIT= lines, or a
    CSV file with the columns problem, nit, nfv and f.
    """
    old, new = read_run(baseline), read_run(candidate)
    pairs, notes = _pair_up(old, new)
    subjects = [(a if a.problem.n or not b.problem.name else b).problem for a, b in pairs]
    rows = [judge(label, *pair) for label, pair in zip(labels(subjects), pairs, strict=True)]

    if old.settings and new.settings and old.settings.budget != new.settings.budget:
        notes.append(f"The budgets differ: {old.settings.budget} and {new.settings.budget}.")
    if old.settings and not old.settings.noise_runs:
        notes.append("The baseline has no reruns under noise, so rounding may count as a change.")
    notes += [f"{run.name} is an interrupted sweep." for run in (old, new) if not run.complete]
    return Comparison(old.name, new.name, tuple(rows), tuple(notes))


def _pair_up(old: Run, new: Run) -> tuple[list[tuple[Outcome, Outcome]], list[str]]:
    if any(row.problem.name is None for row in (*old, *new)):
        if len(old) != len(new):
            raise ValueError(
                f"a printout names no problems, so its rows are matched in order, but {old.name} "
                f"has {len(old)} rows and {new.name} has {len(new)}"
            )
        return list(zip(old, new, strict=True)), []

    for named, other in ((old, new), (new, old)):
        for row in named:
            if sum(_same_problem(row.problem, rival.problem) for rival in other) > 1:
                raise ValueError(
                    f"{row.problem.name!r} in {named.name} could mean several problems in "
                    f"{other.name}; write it as SUITE:NAME, or compare one set at a time"
                )
    pairs, unmatched, matched = [], [], set()
    for row in old:
        match = next((other for other in new if _same_problem(row.problem, other.problem)), None)
        if match is not None:
            pairs.append((row, match))
            matched.add(id(match))
        elif old.settings and new.settings:
            # Between two sweeps, a problem that has dropped out must not pass unnoticed.
            pairs.append(
                (row, Outcome(problem=row.problem, fun=math.nan, nfev=0, failure="not run"))
            )
        else:
            unmatched.append(row)
    if not matched:
        raise ValueError(f"{old.name} and {new.name} have no problem in common")
    notes = [
        f"Only in {run.name}: {', '.join(str(row.problem.name) for row in rows)}."
        for run, rows in ((old, unmatched), (new, [row for row in new if id(row) not in matched]))
        if rows
    ]
    return pairs, notes


def _same_problem(first: Subject, second: Subject) -> bool:
    if first.n is not None and second.n is not None:
        return (first.name, first.suite, first.n) == (second.name, second.suite, second.n)
    return bool(_spellings(first) & _spellings(second))


def _spellings(subject: Subject) -> set[str]:
    """The ways in which a CSV file may name a problem."""
    plain = {plain_name(str(part)) for part in (subject.name, subject.number) if part is not None}
    return plain | {f"{subject.suite}:{name}" for name in plain if subject.suite}


def comparison_grid(comparison: Comparison, rows: Sequence[Difference] | None = None) -> Grid:
    """With `rows`, only those are listed."""
    counts = {v: sum(row.verdict == v for row in comparison) for v in VERDICTS}
    summary = ", ".join(f"{count} {verdict}" for verdict, count in counts.items() if count)
    measures = [
        "error",
        "nfev",
        *(f"to {accuracy:.0e}".replace("-0", "-") for accuracy in ACCURACIES),
    ]
    return Grid(
        title=f"{comparison.candidate} (new) against {comparison.baseline} (old)",
        groups=("", "", "", *(measure for measure in measures for _ in range(2)), ""),
        header=("problem", "verdict", "parts at", *["old", "new"] * len(measures), "reason"),
        rows=[_cells(row) for row in (comparison.rows if rows is None else rows)],
        notes=[f"{summary}. Regressions: {len(comparison.regressions)}.", *comparison.notes],
    )


def _cells(row: Difference) -> list[Cell]:
    return [
        *(row.problem, row.verdict, row.first_divergence),
        *(float(f"{error:.2g}") for error in row.error),
        *row.nfev,
        *(count for pair in row.evaluations_to.values() for count in pair),
        row.reason,
    ]
