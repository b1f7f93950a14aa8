"""Comparing two runs, problem by problem."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, overload

from nsbundle.regression.grid import Cell, Grid
from nsbundle.regression.judging.pairing import labels_of, pair_up
from nsbundle.regression.judging.quality import Quality, judge_quality
from nsbundle.regression.judging.verdicts import (
    ACCURACIES,
    VERDICTS,
    Difference,
    judge,
    name_of_accuracy,
)
from nsbundle.regression.results.runs import Run
from nsbundle.regression.results.sources import Source, read_run

MODES = ("same", "quality")
_EARLY = 5  # Paths that part within so many evaluations suggest two different algorithms.
_QUALITY = 'mode="quality" (--mode quality)'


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


@overload
def compare(baseline: Source, candidate: Source, *, mode: Literal["same"] = ...) -> Comparison: ...
@overload
def compare(baseline: Source, candidate: Source, *, mode: Literal["quality"]) -> Quality: ...
@overload
def compare(baseline: Source, candidate: Source, *, mode: str) -> Comparison | Quality: ...


def compare(baseline: Source, candidate: Source, *, mode: str = "same") -> Comparison | Quality:
    """Judge `candidate` against `baseline`. The result has `ok` and `regressions`, and prints.

    Each is a run from `run`, a run file, a published table's name, a printout of NIT= lines, or a
    CSV file with the columns problem, nit, nfv and f.

    Parameters
    ----------
    baseline
        What is trusted.
    candidate
        What is judged.
    mode
        "same" asks for each problem whether it is the same solver, but for rounding. "quality" asks
        whether it is no worse over the whole suite, whatever its path.

    Examples
    --------
    >>> runs = nb.run({"old": "pbun", "idle": lambda fun, x0: x0}, ["cb2"])
    >>> nb.compare(runs["old"], runs["idle"]).ok
    False
    """
    require_mode(mode)
    old, new = read_run(baseline), read_run(candidate)
    return judge_quality(old, new) if mode == "quality" else _judge_sameness(old, new)


def require_mode(mode: str) -> None:
    if mode not in MODES:
        raise ValueError(f"mode must be 'same' or 'quality'; got {mode!r}")


def _judge_sameness(old: Run, new: Run) -> Comparison:
    pairs, notes = pair_up(old, new)
    rows = [judge(label, *pair) for label, pair in zip(labels_of(pairs), pairs, strict=True)]
    parted_early = (row for row in rows if (row.first_divergence or _EARLY + 1) <= _EARLY)
    at_once = sum(row.verdict in ("better", "different", "worse") for row in parted_early)
    if 2 * at_once > len(rows):
        rows = [*map(_between_algorithms, rows)]
        notes.append(
            f"These look like two different algorithms: most paths part within {_EARLY} "
            f"evaluations, sooner than rounding explains. To ask which is better, use {_QUALITY}."
        )
    elif any(row.regression and row.first_divergence for row in rows):
        notes.append(f"If the paths are meant to differ, use {_QUALITY}.")
    if undecided := sum(row.verdict == "undecided" for row in rows):
        notes.append(f"{undecided} of {len(rows)} rows are too chaotic to be evidence either way.")

    if old.settings and new.settings and old.settings.budget != new.settings.budget:
        notes.append(f"The budgets differ: {old.settings.budget} and {new.settings.budget}.")
    if old.settings and not old.settings.noise_runs:
        notes.append("The baseline has no reruns under noise, so rounding may count as a change.")
    return Comparison(old.name, new.name, tuple(rows), tuple(notes))


def _between_algorithms(row: Difference) -> Difference:
    """Between two algorithms, an early parting is no evidence of mere rounding."""
    if row.verdict != "within rounding" or not row.first_divergence:
        return row
    return replace(row, verdict="undecided", summary="too chaotic to judge")


def comparison_grid(
    comparison: Comparison, rows: Sequence[Difference] | None = None, *, in_full: bool = False
) -> Grid:
    """With `rows`, only those are listed. A table `in_full` is too wide for a terminal."""
    counts = {v: sum(row.verdict == v for row in comparison) for v in VERDICTS}
    summary = ", ".join(f"{count} {verdict}" for verdict, count in counts.items() if count)
    to_accuracies = [f"to {name_of_accuracy(accuracy)}" for accuracy in ACCURACIES]
    measures = ["error", "nfev", *(to_accuracies if in_full else ())]
    return Grid(
        title=f"{comparison.candidate} (new) against {comparison.baseline} (old)",
        groups=("", "", "", *(measure for measure in measures for _ in range(2)), ""),
        header=("problem", "verdict", "parts at", *["old", "new"] * len(measures), "reason"),
        rows=[_cells(row, in_full) for row in (comparison.rows if rows is None else rows)],
        notes=[f"{summary}. Regressions: {len(comparison.regressions)}.", *comparison.notes],
    )


def _cells(row: Difference, in_full: bool) -> list[Cell]:
    cells: list[Cell] = [
        *(row.problem, row.verdict, row.first_divergence),
        *(float(f"{error:.2g}") for error in row.error),
        *row.nfev,
    ]
    if not in_full:
        return [*cells, row.summary]
    return [*cells, *(count for pair in row.evaluations_to.values() for count in pair), row.reason]
