"""How well two solvers did on one problem from all of its starts, whatever their paths.

A *gap* is (f - f*) / (f(x0) - f*), as in Moré and Wild's test, so f's units do not enter it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.regression.judging.ends import ROUNDING, has_run_off, start_of
from nsbundle.regression.judging.pairing import Pair
from nsbundle.regression.judging.verdicts import ACCURACIES
from nsbundle.regression.results.runs import Outcome


class Scores(NamedTuple):
    """One solver's. There is an entry or a row for each start."""

    costs: Matrix  # These are the evaluations to each accuracy, and infinite for a miss.
    gaps: Vector  # A failed row, and one that has run off, has an infinite gap.
    rerun_gaps: Vector  # These are from all the starts together.
    claims_success: list[bool]


def score(pairs: Sequence[Pair], budget: int) -> tuple[Scores, Scores]:
    """Return the baseline's scores and the candidate's. Only `budget` evaluations count."""
    best = _best_value([row for pair in pairs for row in pair])
    starts = [start_of(*pair) for pair in pairs]
    old, new = (_scores_of([pair[side] for pair in pairs], starts, best, budget) for side in (0, 1))
    return old, new


def _best_value(rows: Sequence[Outcome]) -> float:
    """Return the best known value or, failing that, the lowest end."""
    known = (row.problem.f_best for row in rows if row.problem.f_best is not None)
    ends = [row.fun for row in rows if not row.failure and math.isfinite(row.fun)]
    return next(known, min(ends, default=math.nan))


def _scores_of(
    rows: Sequence[Outcome], starts: Sequence[float | None], best: float, budget: int
) -> Scores:
    costs, gaps, rerun_gaps = [], [], []
    for row, start in zip(rows, starts, strict=True):
        values = row.best_so_far()[:budget]
        # What counts at the end is what the solver returned, unless the budget here is smaller.
        end = row.fun if len(row.values) <= budget else max(row.fun, values[-1])
        ends = _gaps(np.array([end, *(row.spread.funs if row.spread else ())]), start, best)
        gap = math.inf if row.failure else ends[0]
        path = _gaps(values, start, best)
        costs.append([_cost_of(accuracy, path, gap) for accuracy in ACCURACIES])
        gaps.append(gap)
        rerun_gaps += ends[1:].tolist()
    claims = [bool(row.claims_success) and not row.failure for row in rows]
    return Scores(np.array(costs, float), np.array(gaps), np.array(rerun_gaps), claims)


def _cost_of(accuracy: float, path: Vector, final_gap: float) -> float:
    """Return the evaluations until the gap reaches the accuracy, if the answer does so too."""
    reached = np.flatnonzero(path <= accuracy)
    return float(reached[0] + 1) if reached.size and final_gap <= accuracy else math.inf


def _gaps(values: Vector, start: float | None, best: float) -> Vector:
    if start is None:
        return np.full(values.size, math.inf)
    with np.errstate(all="ignore"):
        heights = values - best - ROUNDING * abs(best)
        gaps = np.where(heights <= 0, 0, heights / max(start - best, 0))
    return np.where(np.isnan(gaps) | has_run_off(values, start, best), math.inf, gaps)
