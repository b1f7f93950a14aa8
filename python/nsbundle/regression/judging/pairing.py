"""Which row of one run is about the same problem as which of another."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from nsbundle.problems.lookup import plain_name
from nsbundle.regression.results.runs import Outcome, Run, Subject, labels
from nsbundle.regression.results.spreadsheets import without_summaries

Pair = tuple[Outcome, Outcome]


def labels_of(pairs: Sequence[Pair], *, with_starts: bool = True) -> list[str]:
    subjects = [(a if a.problem.n or not b.problem.name else b).problem for a, b in pairs]
    return labels(subjects, with_starts=with_starts)


def pair_up(old: Run, new: Run) -> tuple[list[Pair], list[str]]:
    """Return the pairs, and notes on what was left out."""
    counts = [run.settings.starts if run.settings else 1 for run in (old, new)]
    old, new = (
        replace(run, rows=tuple(row for row in run if row.problem.start < min(counts)))
        for run in (old, new)
    )
    old, old_notes = without_summaries(old, new)
    new, new_notes = without_summaries(new, old)
    pairs, notes = _pair_rows(old, new)
    notes += old_notes + new_notes
    if counts[0] != counts[1]:
        notes.append(f"They have {counts[0]} and {counts[1]} starts. Only the shared ones count.")
    notes += [f"{run.name} is an interrupted sweep." for run in (old, new) if not run.complete]
    return pairs, notes


def _pair_rows(old: Run, new: Run) -> tuple[list[Pair], list[str]]:
    if any(row.problem.name is None for row in (*old, *new)):
        if len(old) != len(new):
            raise ValueError(
                f"a printout names no problems, so its rows are matched in order, but {old.name} "
                f"has {len(old)} rows and {new.name} has {len(new)}"
            )
        return list(zip(old, new, strict=True)), []

    _partners(new, old)
    pairs, unmatched, matched = [], [], set()
    for row, match in zip(old, _partners(old, new), strict=True):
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
        f"Only in {run.name}: {', '.join(dict.fromkeys(str(r.problem.name) for r in rows))}."
        for run, rows in ((old, unmatched), (new, [row for row in new if id(row) not in matched]))
        if rows
    ]
    return pairs, notes


def _partners(named: Run, other: Run) -> list[Outcome | None]:
    """For each row, the other run's row on its problem. More than one is an error."""
    by_spelling = defaultdict(list)
    for rival in other:
        for spelling in _spellings(rival.problem):
            by_spelling[spelling].append(rival)
    partners = []
    for row in named:
        alike = (rival for spelling in _spellings(row.problem) for rival in by_spelling[spelling])
        same = {id(rival): rival for rival in alike if _same_problem(row.problem, rival.problem)}
        if len(same) > 1:
            raise ValueError(
                f"{row.problem.name!r} in {named.name} could mean several problems in "
                f"{other.name}; write it as SUITE:NAME, or compare one set at a time"
            )
        partners.append(next(iter(same.values()), None))
    return partners


def _same_problem(first: Subject, second: Subject) -> bool:
    if first.start != second.start:
        return False
    if first.n is not None and second.n is not None:
        return (first.name, first.suite, first.n) == (second.name, second.suite, second.n)
    return bool(_spellings(first) & _spellings(second))


def _spellings(subject: Subject) -> set[str]:
    """The ways in which a CSV file may name a problem."""
    plain = {plain_name(str(part)) for part in (subject.name, subject.number) if part is not None}
    return plain | {f"{subject.suite}:{name}" for name in plain if subject.suite}
