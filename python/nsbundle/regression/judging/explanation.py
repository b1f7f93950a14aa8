"""One row of a comparison in full: the evaluations on both sides of where its paths part."""

from nsbundle.problems.lookup import plain_name
from nsbundle.regression.grid import Cell, Grid
from nsbundle.regression.judging.pairing import labels_of, pair_up
from nsbundle.regression.judging.verdicts import Difference, judge
from nsbundle.regression.results.drift import first_difference
from nsbundle.regression.results.runs import Outcome, Run

_EACH_SIDE = 5  # evaluations


def explain(old: Run, new: Run, problem: str) -> tuple[Difference, Grid, str]:
    """The verdict, the table, and the traceback of any failure."""
    pairs, _ = pair_up(old, new)
    named = dict(zip(labels_of(pairs), pairs, strict=True))
    wanted = [label for label in named if label == problem] or [
        label
        for label, (row, _) in named.items()
        if plain_name(problem)
        in map(plain_name, (label, str(row.problem.name), str(row.problem.number)))
    ]
    if len(wanted) != 1:
        raise ValueError(f"--explain takes one of {', '.join(map(repr, wanted or named))}")
    baseline, candidate = named[wanted[0]]
    row = judge(wanted[0], baseline, candidate)
    is_planar = bool(baseline.points or candidate.points)
    notes = [f"{row.verdict}: {row.reason}."]
    if not (baseline.values and candidate.values):
        notes.append("One of them has no record of its evaluations.")
    elif bit := first_difference(baseline, candidate, 0):
        notes.append(f"They first differ in any bit at evaluation {bit}.")
    if not is_planar:
        notes.append("x stands for a fixed weighted sum of its entries.")

    last = max(len(baseline.values), len(candidate.values))
    middle = row.first_divergence or last
    lines: list[list[Cell]] = []
    for k in range(max(middle - _EACH_SIDE, 1), min(middle + _EACH_SIDE, last) + 1):
        (f_old, x_old), (f_new, x_new) = _evaluation(baseline, k), _evaluation(candidate, k)
        mark = "<- parts here" if k == row.first_divergence else ""
        lines.append([k, f_old, f_new, x_old, x_new, mark])
    grid = Grid(
        title=f"{row.problem}: {new.name} (new) against {old.name} (old)",
        groups=("", "f", "f", "x", "x", ""),
        header=("evaluation", "old", "new", "old", "new", ""),
        rows=lines,
        notes=notes,
    )
    return row, grid, candidate.traceback or ""


def _evaluation(row: Outcome, number: int) -> tuple[str | None, str | None]:
    if number > len(row.values):
        return None, None
    x = row.points[number - 1] if number <= len(row.points) else (row.signatures[number - 1],)
    return f"{row.values[number - 1]:.12g}", " ".join(f"{entry:.10g}" for entry in x)
