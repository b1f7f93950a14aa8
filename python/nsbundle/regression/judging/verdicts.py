"""Judging one row against its baseline. docs/comparing.md gives the rules and their error rates."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from nsbundle.regression.judging.ends import Ends, has_run_off, start_of
from nsbundle.regression.results.drift import DRIFTED, PARTED, first_difference
from nsbundle.regression.results.runs import Outcome, reference_value, relative_error

Verdict = Literal[
    "identical", "within rounding", "undecided", "better", "different", "worse", "failed"
]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
ACCURACIES = (1e-2, 1e-4, 1e-6)

_COUNT_MARGIN = 3  # widths of the reruns' range of counts, where there is no path to go by
_RARE_COUNT = 10  # a ratio to the reruns' largest count that rounding hardly ever gives
_EXACT_BY_CHANCE = 20  # evaluations, for which other arithmetic may give the same bits
_MARKED = 1e-5  # the relative change in f that a table's mark for rounding allows
_AT_BEST = 1e-4  # This is a share of the way from the start down to the best known value.
_SETTLED = 1e-3  # the last third of a run's gain, over what another run gained beyond it


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One problem in a comparison. Each pair is (baseline, candidate)."""

    problem: str
    verdict: Verdict
    summary: str  # a few words of the reason
    reason: str
    regression: bool
    first_divergence: int | None  # counted from one; None if the paths agree or one is unknown
    error: tuple[float, float]  # (f - f*)/(1 + |f*|)
    nfev: tuple[int, int]
    evaluations_to: dict[float, tuple[int | None, int | None]]  # by accuracy


class _Finding(NamedTuple):
    verdict: Verdict
    summary: str
    is_fault: bool = False
    course: str = ""  # where the paths part
    evidence: str = ""

    @property
    def reason(self) -> str:
        finding = ": ".join(filter(None, (self.summary, self.course)))
        return "; ".join(filter(None, (finding, self.evidence)))


def name_of_accuracy(accuracy: float) -> str:
    return f"{accuracy:.0e}".replace("-0", "-")


def judge(label: str, baseline: Outcome, candidate: Outcome) -> Difference:
    f_best = reference_value([baseline, candidate])
    has_paths = bool(baseline.values and candidate.values)
    parting = first_difference(baseline, candidate, PARTED) if has_paths else None
    finding = _find(baseline, candidate, parting)
    if (has_paths and parting is None) or finding.verdict == "identical":
        finding = _with_statuses(finding, baseline, candidate)
    return Difference(
        problem=label,
        verdict=finding.verdict,
        summary=finding.summary,
        reason=finding.reason,
        regression=finding.is_fault and not baseline.failure,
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


def _with_statuses(finding: _Finding, baseline: Outcome, candidate: Outcome) -> _Finding:
    """After the same evaluations, the two should also say the same of them.

    A printed result is by other code, which may number its successes in another way.
    """
    old, new = baseline.claims_success, candidate.claims_success
    if old is None or new is None or finding.verdict not in ("identical", "within rounding"):
        return finding
    has_paths = bool(baseline.values and candidate.values)
    statuses = {baseline.status, candidate.status} - {None}
    is_renumbered = has_paths and len(statuses) == 2
    if old == new and not is_renumbered:
        return finding
    summary = f"status {baseline.status} became {candidate.status}"
    if not is_renumbered:
        summary = "success became failure" if old else "failure became success"
    if old and not new:
        return _Finding("worse", summary, is_fault=True, evidence=finding.reason)
    return _Finding("different", summary, evidence=finding.reason)


def _find(baseline: Outcome, candidate: Outcome, parting: int | None) -> _Finding:
    if candidate.failure or not math.isfinite(candidate.fun):
        too = " (the baseline failed too)" if baseline.failure else ""
        return _Finding("failed", (candidate.failure or "no finite value") + too, is_fault=True)
    if baseline.failure or not math.isfinite(baseline.fun):
        if Ends.of(_at_best(candidate), candidate).is_below_best:
            return _Finding("different", "the baseline failed; below the best known value")
        return _Finding("better", "the baseline failed")

    has_paths = bool(baseline.values and candidate.values)
    if has_paths and baseline.fun == candidate.fun and not first_difference(baseline, candidate, 0):
        return _Finding(
            "identical", "", course=f"the same {baseline.nfev} evaluations, bit for bit"
        )
    ends = Ends.of(baseline, candidate)
    if has_paths:
        finding = _by_paths(baseline, candidate, ends, parting)
    else:
        finding = _by_figures(baseline, candidate, ends)
    if _finds_what_baseline_ran_past(baseline, candidate):
        finding = _Finding("better", "the baseline ran off")
    elif ends.is_below_best and ends.some_ran_off:
        finding = _Finding("undecided", "runs off, as some reruns do")
    elif ends.is_below_best:
        finding = _Finding("different", "ends below the best known value", is_fault=True)
    elif ends.is_far_lower and _had_settled_in_a_basin(baseline, candidate):
        finding = _Finding("different", "ends in another, lower basin")
    return finding._replace(evidence=_evidence(baseline, candidate))


def _finds_what_baseline_ran_past(baseline: Outcome, candidate: Outcome) -> bool:
    """Say whether the baseline and its reruns run off, and the candidate ends at the best value."""
    start, best = start_of(baseline, candidate), baseline.problem.f_best
    if start is None or best is None:
        return False
    is_at_best = abs(candidate.fun - best) <= _AT_BEST * abs(start - best)
    return is_at_best and bool(has_run_off(max(baseline.final_values()), start, best))


def _at_best(row: Outcome) -> Outcome:
    best = row.problem.f_best
    return Outcome(problem=row.problem, fun=row.fun if best is None else best, nfev=row.nfev)


def _by_paths(baseline: Outcome, candidate: Outcome, ends: Ends, parting: int | None) -> _Finding:
    horizon = baseline.spread.horizon if baseline.spread else None
    if parting is None:
        course = "the same path to six digits"
        is_explained = horizon is not None or (ends.is_no_higher and not ends.is_lower)
    elif horizon is None:
        held = ", and no rerun does" if baseline.spread else ""
        course, is_explained = f"parts at evaluation {parting}{held}", False
    else:
        course = f"parts at evaluation {parting}, the reruns from {horizon}"
        is_explained = parting >= horizon
    # Rounding does not keep two paths the same, bit for bit, until one stops or, much later, jumps.
    first_bit = first_difference(baseline, candidate, 0) or 0
    is_sudden = first_bit == first_difference(baseline, candidate, DRIFTED)
    if first_bit == min(baseline.nfev, candidate.nfev) + 1:
        course, is_explained = f"parts at evaluation {parting}, where one stops", False
    elif parting and is_sudden and first_bit > max(horizon or 0, _EXACT_BY_CHANCE):
        course, is_explained = f"parts at evaluation {parting}, after the same bits", False
    finding = (_under_rounding if is_explained else _rank)(baseline, candidate, ends)
    return finding._replace(course=course)


def _under_rounding(baseline: Outcome, candidate: Outcome, ends: Ends) -> _Finding:
    """Rounding explains where the paths part, so only the end can show a fault."""
    if ends.is_clearly_higher:
        return _Finding("worse", "far less accurate", is_fault=True)
    if ends.is_chaotic or not ends.is_usual:
        return _Finding("undecided", "too chaotic to judge")
    if candidate.nfev > _RARE_COUNT * max(baseline.final_counts()):
        return _Finding("worse", "far more evaluations", is_fault=True)
    return _Finding("within rounding", "")


def _by_figures(baseline: Outcome, candidate: Outcome, ends: Ends) -> _Finding:
    """One of them has no path."""
    is_equal = abs(candidate.fun - baseline.fun) <= ends.floor
    same_nit = None in (baseline.nit, candidate.nit) or baseline.nit == candidate.nit
    if is_equal and baseline.nfev == candidate.nfev and same_nit:
        return _Finding("identical", "equal to the digits printed")
    for measured, other in ((baseline, candidate), (candidate, baseline)):
        counts, among = measured.final_counts(), Ends.of(measured, other)
        slack = _COUNT_MARGIN * (max(counts) - min(counts))
        is_among = among.is_usual and not among.is_lower
        if (
            measured.spread
            and is_among
            and min(counts) - slack <= other.nfev <= max(counts) + slack
        ):
            if among.is_chaotic:
                return _Finding("undecided", "too chaotic to judge")
            return _Finding("within rounding", "among the reruns' ends")
    is_marked = baseline.turns_on_rounding or candidate.turns_on_rounding
    if is_marked and abs(relative_error(candidate.fun, baseline.fun)) <= _MARKED:
        return _Finding("within rounding", "rounding decides the published counts")
    finding = _rank(baseline, candidate, ends)
    digits = "f is equal to the digits printed" if is_equal and ends.printed else ""
    return finding._replace(course=digits)


def _rank(baseline: Outcome, candidate: Outcome, ends: Ends) -> _Finding:
    """A real change is better only if it gains something: first accuracy, then evaluations."""
    if not ends.is_no_higher:
        return _Finding("worse", "less accurate", is_fault=True)
    if ends.is_lower:
        return _Finding("better", "more accurate")
    if ends.is_chaotic and ends.gap > ends.low + ends.floor:
        return _Finding("worse", "a change with no sure gain", is_fault=True)
    if candidate.nfev < min(baseline.final_counts()):
        return _Finding("better", "fewer evaluations")
    is_slower = candidate.nfev > max(baseline.final_counts())
    return _Finding("worse", "more evaluations" if is_slower else "a change with no gain", True)


def _had_settled_in_a_basin(baseline: Outcome, candidate: Outcome) -> bool:
    """A convex function has only one, and a run that was cut off had not settled."""
    problem = baseline.problem.rebuild() or candidate.problem.rebuild()
    if baseline.convex or candidate.convex or (problem is not None and problem.convex):
        return False
    if not baseline.values or baseline.claims_success:
        return True
    values = baseline.best_so_far()
    late_gain = values[2 * values.size // 3] - values[-1]
    has_moved = values[-1] < values[values < math.inf].max(initial=-math.inf)
    return bool(has_moved and late_gain <= _SETTLED * (baseline.fun - candidate.fun))


def _evidence(baseline: Outcome, candidate: Outcome) -> str:
    best = reference_value([baseline, candidate])
    funs, counts = baseline.final_values(), baseline.final_counts()

    def span(low: str, high: str) -> str:
        return low if low == high else f"{low} to {high}"

    who = "the baseline and its reruns" if baseline.spread else "the baseline"
    return (
        f"stopped after {candidate.nfev} evaluations at f - f* = {candidate.fun - best:.1e}, "
        f"{who} after {span(str(min(counts)), str(max(counts)))} "
        f"at {span(f'{min(funs) - best:.1e}', f'{max(funs) - best:.1e}')}"
    )
