"""Whether a solver is no worse than another over a suite. docs/comparing.md gives the rules."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nsbundle.core.basics.arrays import Matrix
from nsbundle.regression.grid import Cell, Grid
from nsbundle.regression.judging.pairing import Pair, labels_of, pair_up
from nsbundle.regression.judging.ratios import CONFIDENCE, Ratio, ratio_over
from nsbundle.regression.judging.scores import Scores, score
from nsbundle.regression.judging.verdicts import ACCURACIES, name_of_accuracy
from nsbundle.regression.results.runs import Run

_MISS = 2  # A solve that does not reach an accuracy is charged this times the budget.
_CLEAR = 1.1  # A loss or a gain is clear if the ratio's whole interval is beyond this factor.
_SOLVED = 1e-4  # A problem is lost or gained at this accuracy, or at any looser one.
# The loser's gaps must also be this times the winner's, so that 0.9e-4 does not beat 1.1e-4.
_MARGIN = 10
_FEW_STARTS = 3

Verdict = Literal["better", "no worse", "worse"]


@dataclass(frozen=True)
class Standing:
    """One problem, from all of its starts. Each pair is (baseline, candidate)."""

    problem: str
    verdict: Literal["lost", "gained", "kept"]
    reason: str
    ratio: float  # This is of evaluations, new over old, and NaN if neither reaches any accuracy.
    false_successes: tuple[int, int]


@dataclass(frozen=True)
class Level:
    accuracy: float
    solved: tuple[float, float]  # A problem counts by the share of its starts that reach it.
    ratio: Ratio


@dataclass(frozen=True)
class Quality:
    baseline: str
    candidate: str
    verdict: Verdict
    ratio: Ratio  # This is over all the accuracies.
    ratio_without_misses: Ratio  # It leaves out the misses, whose luck can hide a loss of speed.
    levels: tuple[Level, ...]
    rows: tuple[Standing, ...]
    starts: int
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return self.verdict != "worse"

    @property
    def regressions(self) -> tuple[Standing, ...]:
        """The problems that are lost and, if the suite is clearly slower, the slower ones."""
        slowest = _CLEAR if _is_slower(self.ratio, self.ratio_without_misses) else math.inf
        return tuple(row for row in self if row.verdict == "lost" or row.ratio > slowest)

    def __iter__(self) -> Iterator[Standing]:
        return iter(self.rows)

    def __repr__(self) -> str:
        return quality_grid(self).text()


def judge_quality(old: Run, new: Run) -> Quality:
    if old.settings is None or new.settings is None:
        raise ValueError(
            f"quality mode needs every evaluation, and {(new if old.settings else old).name} has "
            "only final figures. Compare it in the default mode"
        )
    budget = min(old.settings.budget, new.settings.budget)
    starts = min(old.settings.starts, new.settings.starts)
    pairs, notes = pair_up(old, new)
    problems = _by_problem(pairs)
    scores = [score(of_problem, budget) for of_problem in problems]
    logs = [_log_ratios(*both, budget) for both in scores]
    labels = labels_of([of_problem[0] for of_problem in problems], with_starts=False)
    rows = tuple(map(_standing, labels, problems, scores, logs))
    ratio = ratio_over([*map(_mean, logs)])
    without_misses = ratio_over([_mean(_log_ratios_of_hits(*both)) for both in scores])
    levels = tuple(
        Level(accuracy, _solved(scores, k), ratio_over([_mean(log[:, k]) for log in logs]))
        for k, accuracy in enumerate(ACCURACIES)
    )

    verdicts = {row.verdict for row in rows}
    verdict: Verdict = "no worse"
    if "lost" in verdicts or _is_slower(ratio, without_misses):
        verdict = "worse"
    elif ratio.high < 1 / _CLEAR or ("gained" in verdicts and ratio.mean <= 1):
        verdict = "better"
    if old.settings.budget != new.settings.budget:
        notes.append(f"The budgets differ, so only the first {budget} evaluations count.")
    if starts < _FEW_STARTS:
        notes.append("With so few starts, luck can lose or gain a problem. Try starts=5.")
    return Quality(
        old.name, new.name, verdict, ratio, without_misses, levels, rows, starts, tuple(notes)
    )


def _is_slower(ratio: Ratio, without_misses: Ratio) -> bool:
    """A solver may be slower where both succeed, if it makes up for that by missing less."""
    return ratio.mean > _CLEAR and (ratio.low > _CLEAR or without_misses.low > _CLEAR)


def _by_problem(pairs: Sequence[Pair]) -> list[list[Pair]]:
    problems = defaultdict(list)
    for pair in pairs:
        subject = pair[0].problem
        problems[subject.name, subject.suite, subject.n].append(pair)
    return [*problems.values()]


def _log_ratios(old: Scores, new: Scores, budget: int) -> Matrix:
    """There is one for each start and accuracy. It is NaN where both solvers miss."""
    ratios = np.minimum(new.costs, _MISS * budget) / np.minimum(old.costs, _MISS * budget)
    return np.where(np.isinf(old.costs) & np.isinf(new.costs), np.nan, np.log(ratios))


def _log_ratios_of_hits(old: Scores, new: Scores) -> Matrix:
    are_hits = np.isfinite(old.costs) & np.isfinite(new.costs)
    logs: Matrix = np.log(new.costs[are_hits] / old.costs[are_hits])
    return logs


def _mean(logs: Matrix) -> float:
    return math.nan if np.isnan(logs).all() else float(np.nanmean(logs))


def _solved(scores: Sequence[tuple[Scores, Scores]], level: int) -> tuple[float, float]:
    old, new = (
        sum(float(np.isfinite(both[side].costs[:, level]).mean()) for both in scores)
        for side in (0, 1)
    )
    return old, new


def _standing(
    label: str, pairs: Sequence[Pair], scores: tuple[Scores, Scores], logs: Matrix
) -> Standing:
    old, new = scores
    ratio = math.exp(_mean(logs))
    false = _false_successes(old), _false_successes(new)
    if _beats(old, new):
        failure = next((row.failure for _, row in pairs if row.failure), None)
        return Standing(label, "lost", failure or _shortfall(new), ratio, false)
    if _beats(new, old):
        return Standing(label, "gained", f"the baseline: {_shortfall(old)}", ratio, false)
    reason = "neither solves it" if math.isnan(ratio) else f"{ratio:.2f} times the evaluations"
    return Standing(label, "kept", reason, ratio, false)


def _beats(winner: Scores, loser: Scores) -> bool:
    """Say whether one solves the problem in every run, and the other in none.

    Reruns count as runs, since they show the luck of a solver that is randomised or chaotic.
    """
    worst = max([*winner.gaps, *winner.rerun_gaps])
    best = min([*loser.gaps, *loser.rerun_gaps])
    is_split = any(worst <= accuracy < best for accuracy in ACCURACIES if accuracy >= _SOLVED)
    return is_split and bool(best > _MARGIN * worst)


def _shortfall(scores: Scores) -> str:
    gap = scores.gaps.min()
    return f"gap {gap:.0e}" if gap < math.inf else "fails or runs off"


def _false_successes(scores: Scores) -> int:
    return int(np.count_nonzero(scores.claims_success & (scores.gaps > _SOLVED)))


def quality_grid(quality: Quality) -> Grid:
    rows: list[list[Cell]] = [
        [
            name_of_accuracy(level.accuracy),
            *(round(count, 1) for count in level.solved),
            *map(_rounded, (level.ratio.mean, level.ratio.low, level.ratio.high)),
        ]
        for level in quality.levels
    ]
    starts = "one start" if quality.starts == 1 else f"{quality.starts} starts"
    return Grid(
        title=f"{quality.candidate} (new) against {quality.baseline} (old)",
        lead=_verdict_in_words(quality),
        groups=("", "solved", "solved", "evaluations", "", ""),
        header=("accuracy", "old", "new", "new over old", "at least", "at most"),
        rows=rows,
        notes=[
            *_names_in_words(quality),
            f"There are {len(quality.rows)} problems, each from {starts}. Accuracies and gaps are "
            f"shares of f(x0) - f*. A miss counts as {_MISS} times the budget. The intervals are "
            f"{CONFIDENCE:.0%} ones. A success counts as false above {name_of_accuracy(_SOLVED)}, "
            "even at another local minimum.",
            *quality.notes,
        ],
    )


def _rounded(ratio: float) -> float | None:
    return None if math.isnan(ratio) else float(f"{ratio:.3g}")


def _verdict_in_words(quality: Quality) -> str:
    ratio, verdicts = quality.ratio, [row.verdict for row in quality]
    if math.isnan(ratio.mean):
        return "No evidence: neither solver solves any problem."
    verdict = quality.verdict.capitalize()
    if quality.verdict == "no worse" and ratio.mean > _CLEAR:
        verdict = "Not clearly worse"
    return (
        f"{verdict}: {_in_words(ratio)}. "
        f"Problems lost: {verdicts.count('lost')}, gained: {verdicts.count('gained')}."
    )


def _in_words(ratio: Ratio) -> str:
    return f"{ratio.mean:.3g} times the evaluations ({ratio.low:.3g} to {ratio.high:.3g})"


def _names_in_words(quality: Quality) -> Iterator[str]:
    if lost := [f"{row.problem} ({row.reason})" for row in quality if row.verdict == "lost"]:
        yield f"Lost: {', '.join(lost)}."
    if gained := [row.problem for row in quality if row.verdict == "gained"]:
        yield f"Gained: {', '.join(gained)}."
    if not math.isnan(quality.ratio_without_misses.mean):
        yield f"Where both reach an accuracy: {_in_words(quality.ratio_without_misses)}."
    old, new = (_false_successes_in_words(quality, side) for side in (0, 1))
    yield f"False successes: old {old}, new {new}."


def _false_successes_in_words(quality: Quality, side: int) -> str:
    counts = {row.problem: count for row in quality if (count := row.false_successes[side])}
    return f"{sum(counts.values())} ({', '.join(counts)})" if counts else "0"
