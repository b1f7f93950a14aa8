"""Judging one row against its baseline."""

import math
from dataclasses import dataclass
from typing import Literal

from nsbundle.regression.published.reproduction import agrees_as_printed
from nsbundle.regression.results.drift import PARTED, first_difference
from nsbundle.regression.results.runs import Outcome, reference_value, relative_error

Verdict = Literal["identical", "within rounding", "better", "worse", "failed"]
VERDICTS: tuple[Verdict, ...] = ("identical", "within rounding", "better", "worse", "failed")
ACCURACIES = (1e-2, 1e-4, 1e-6)

_SOLVED = 1e-7  # Best known values have about eight digits, so smaller errors are all alike.
# A new sample often falls outside the range of ten others, and the tails are long.
_F_MARGIN, _COUNT_MARGIN = 10, 3


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One problem in a comparison. Each pair is (baseline, candidate)."""

    problem: str
    verdict: Verdict
    reason: str
    regression: bool
    first_divergence: int | None  # counted from one; None if the paths agree or one is unknown
    error: tuple[float, float]  # (f - f*)/(1 + |f*|)
    nfev: tuple[int, int]
    evaluations_to: dict[float, tuple[int | None, int | None]]  # by accuracy


def judge(label: str, baseline: Outcome, candidate: Outcome) -> Difference:
    f_best = reference_value([baseline, candidate])
    has_paths = bool(baseline.values and candidate.values)
    parting = first_difference(baseline, candidate, PARTED) if has_paths else None
    verdict, reason = _verdict(baseline, candidate, has_paths, parting, f_best)
    return Difference(
        problem=label,
        verdict=verdict,
        reason=reason,
        regression=verdict in ("worse", "failed") and not baseline.failure,
        first_divergence=parting,
        error=(relative_error(baseline.fun, f_best), relative_error(candidate.fun, f_best)),
        nfev=(baseline.nfev, candidate.nfev),
        evaluations_to={
            accuracy: (
                baseline.evaluations_to(accuracy, f_best),
                candidate.evaluations_to(accuracy, f_best),
            )
            for accuracy in ACCURACIES
        },
    )


def _verdict(
    baseline: Outcome, candidate: Outcome, has_paths: bool, parting: int | None, f_best: float
) -> tuple[Verdict, str]:
    if candidate.failure or not math.isfinite(candidate.fun):
        too = " (the baseline failed too)" if baseline.failure else ""
        return "failed", (candidate.failure or "no finite value") + too
    if baseline.failure or not math.isfinite(baseline.fun):
        return "better", "the baseline failed"

    if has_paths:
        if baseline.fun == candidate.fun and first_difference(baseline, candidate, 0) is None:
            return "identical", ""
        horizon = baseline.spread.horizon if baseline.spread else None
        explained = parting is None or (horizon is not None and parting >= horizon)
        if explained and _within_spread(candidate, baseline):
            return "within rounding", ""
    elif _same_as_printed(baseline, candidate):
        return "identical", "as far as printed"
    elif _within_spread(candidate, baseline) or _within_spread(baseline, candidate):
        return "within rounding", ""
    elif (baseline.turns_on_rounding or candidate.turns_on_rounding) and (
        abs(relative_error(candidate.fun, baseline.fun)) <= 1e-5
    ):
        return "within rounding", "rounding decides the published counts"

    verdict, reason = _rank(baseline, candidate, f_best)
    return verdict, reason if parting is None else f"parts at evaluation {parting}; {reason}"


def _same_as_printed(baseline: Outcome, candidate: Outcome) -> bool:
    resolution = max(baseline.f_resolution, candidate.f_resolution)
    return (
        baseline.nfev == candidate.nfev
        and (None in (baseline.nit, candidate.nit) or baseline.nit == candidate.nit)
        and agrees_as_printed(candidate.fun, baseline.fun, resolution)
    )


def _samples(row: Outcome) -> tuple[list[float], list[int]]:
    """The final values and counts of a row and its reruns."""
    funs, nfevs = (row.spread.funs, row.spread.nfevs) if row.spread else ((), ())
    return [row.fun, *filter(math.isfinite, funs)], [row.nfev, *nfevs]


def _within_spread(row: Outcome, measured: Outcome) -> bool:
    funs, nfevs = _samples(measured)
    if 0 < row.nfev < len(measured.values):
        # Where rounding decides when to stop, an early stop is held against the progress by then.
        funs += filter(math.isfinite, [measured.best_so_far()[row.nfev - 1]])
    f_slack = _F_MARGIN * (max(funs) - min(funs)) + 1e-9 * (1 + abs(measured.fun))
    f_slack += max(row.f_resolution, measured.f_resolution) / 2
    count_slack = _COUNT_MARGIN * (max(nfevs) - min(nfevs))
    return (
        min(funs) - f_slack <= row.fun <= max(funs) + f_slack
        and min(nfevs) - count_slack <= row.nfev <= max(nfevs) + count_slack
    )


def _rank(baseline: Outcome, candidate: Outcome, f_best: float) -> tuple[Verdict, str]:
    """A real change is better only if it gains something: first accuracy, then evaluations."""
    lowest = min(f_best, baseline.fun, candidate.fun)
    old, new = (max(relative_error(row.fun, lowest), _SOLVED) for row in (baseline, candidate))
    if max(old, new) > 2 * min(old, new):
        return ("better", "more accurate") if new < old else ("worse", "less accurate")
    if candidate.nfev == baseline.nfev:
        return "worse", "a change with no gain"
    fewer = candidate.nfev < baseline.nfev
    return ("better", "fewer evaluations") if fewer else ("worse", "more evaluations")
