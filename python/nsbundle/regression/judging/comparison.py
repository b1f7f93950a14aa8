"""Comparing two runs, problem by problem."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nsbundle.regression.grid import Cell, Grid
from nsbundle.regression.judging.pairing import labels_of, pair_up
from nsbundle.regression.judging.verdicts import ACCURACIES, VERDICTS, Difference, judge
from nsbundle.regression.results.sources import Source, read_run


@dataclass(frozen=True)
class Comparison:
    baseline: str
    candidate: str
    rows: tuple[Difference, ...]
    notes: tuple[str, ...] = ()

    @property
    def regressions(self) -> tuple[Difference, ...]:
        """The rows that are worse, that end below the best known value, or that newly fail."""
        return tuple(row for row in self.rows if row.regression)

    @property
    def ok(self) -> bool:
        return not self.regressions

    def __iter__(self) -> Iterator[Difference]:
        return iter(self.rows)

    def __repr__(self) -> str:
        return comparison_grid(self).text()


def compare(baseline: Source, candidate: Source) -> Comparison:
    """Judge `candidate` against `baseline`: a verdict and its evidence for each problem.

    Each is a run from `run`, a run file, a published table's name, a printout of NIT= lines, or a
    CSV file with the columns problem, nit, nfv and f.

    Parameters
    ----------
    baseline
        What is trusted.
    candidate
        What is judged.

    Examples
    --------
    >>> runs = nb.run({"old": "pbun", "idle": lambda fun, x0: x0}, ["cb2"])
    >>> nb.compare(runs["old"], runs["idle"]).ok
    False
    """
    old, new = read_run(baseline), read_run(candidate)
    pairs, notes = pair_up(old, new)
    rows = [judge(label, *pair) for label, pair in zip(labels_of(pairs), pairs, strict=True)]
    if undecided := sum(row.verdict == "undecided" for row in rows):
        notes.append(f"{undecided} of {len(rows)} rows are too chaotic to be evidence either way.")

    if old.settings and new.settings and old.settings.budget != new.settings.budget:
        notes.append(f"The budgets differ: {old.settings.budget} and {new.settings.budget}.")
    if old.settings and not old.settings.noise_runs:
        notes.append("The baseline has no reruns under noise, so rounding may count as a change.")
    notes += [f"{run.name} is an interrupted sweep." for run in (old, new) if not run.complete]
    return Comparison(old.name, new.name, tuple(rows), tuple(notes))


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
