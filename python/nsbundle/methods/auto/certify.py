"""The certifier: the one place in which the default method says "success" or "infeasible".

An engine's candidate has subgradients that cancel. It is a success if its error is acceptable,
and nothing that the solve has seen, or can cheaply find out, speaks against it.
Conflicting linear rows are the exception: see `methods/conflicts.py` and `structured/programs.py`.
"""

from dataclasses import replace

import numpy as np

from nsbundle.compiled.auto import AutoMachine
from nsbundle.compiled.certificate import ACCEPTABLE_FTOL, ZERO_MARGIN
from nsbundle.core.oracles.precision import DOUBLE_EPSILON
from nsbundle.core.result import Certificate
from nsbundle.core.result.status import Status
from nsbundle.methods.auto import messages
from nsbundle.methods.auto.correction import feasible_point_beside
from nsbundle.methods.auto.endings import Candidate, Ending, Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.single import slopes_can_be_trusted
from nsbundle.methods.auto.walls import is_real_at
from nsbundle.methods.script import Asking

_NEAR = 10  # The way to a feasible point may multiply the error by this.


def certify(ledger: Ledger, candidate: Candidate) -> Asking[Ending]:
    """Judge the candidate. If it is a success, make it the solve's result."""
    if ledger.solve.region.nonlinear:
        if _is_overpriced(ledger, candidate):
            return Ending(Reason.OVERPRICED)
        feasible = yield from _at_feasible_point(ledger, candidate)
        if feasible is None:
            return Ending(Reason.VIOLATED)
        candidate = feasible
    solve, centre, tolerances = ledger.solve, candidate.centre, candidate.tolerances
    walls = [*zip(candidate.wall_multipliers.tolist(), ledger.walls, strict=False)]
    # f may be lower within a wall's margin, by up to the margin times the wall's multiplier.
    error = candidate.error + sum(multiplier * wall.margin for multiplier, wall in walls)

    # Only an f that is zero may have an error of more than the loosest tolerance times |f|.
    needs_zero = error > max(solve.options["ftol"], ACCEPTABLE_FTOL) * abs(centre.f)
    if not error <= tolerances.acceptable or (
        needs_zero and ledger.lowest is not None and _has_digits(ledger.lowest, candidate)
    ):
        return Ending(Reason.NOISY, messages.too_noisy(error, tolerances.noise, solve.task.sense))
    for multiplier, wall in walls:
        if multiplier > 0 and not (yield from is_real_at(solve, wall, centre.x)):
            return Ending(Reason.NON_FINITE)
    if not (yield from slopes_can_be_trusted(ledger, candidate)):
        return Ending(Reason.SINGLE, messages.LOST_IN_SINGLE)
    if not candidate.outweighs_slope_errors:
        return Ending(Reason.ROUGH)
    if _is_refuted(ledger, candidate):  # This comes last, since a probe may have been lower.
        return Ending(Reason.REFUTED)

    accuracy = error / max(abs(centre.f), error) if error else 0.0
    proof = Certificate(candidate.aggregate, error, candidate.radius, accuracy, tolerances.noise)
    solve.centre, solve.aggregate, solve.certificate = centre, candidate.aggregate, proof
    proved = messages.proved(proof, solve.options["ftol"], solve.task.sense)
    violation, ctol = centre.c.max(initial=0), solve.options["ctol"]
    excuse = messages.beyond_ctol(violation, ctol) if violation > ctol else ""
    return Ending(Reason.CERTIFIED, " ".join(filter(None, (proved, candidate.remark, excuse))))


def proves_violation(machine: AutoMachine, least: float) -> bool:
    """Judge a search for a feasible point, which has minimised the largest constraint.

    It must have proved a minimum that is clearly positive, and no search may have ended lower.
    """
    state, proof = machine.snapshot(), machine.proof()
    acceptable = proof.tolerances.acceptable
    is_proved = state.status is Status.CONVERGED and proof.error <= acceptable
    return is_proved and acceptable < state.fun <= least + acceptable


def _is_overpriced(ledger: Ledger, candidate: Candidate) -> bool:
    """A price far above its multiplier passes for f's noise or variation, and loosens tolerances.

    That does no harm if the error is small beside both f and its own terms.
    """
    centre = candidate.centre
    size_of_f = min(abs(centre.f), float(abs(centre.g) @ abs(centre.x)))
    if candidate.error <= ACCEPTABLE_FTOL / _NEAR * size_of_f:
        return False
    return ledger.prices.are_far_too_high(centre, ledger.entry_multipliers())


def _at_feasible_point(ledger: Ledger, candidate: Candidate) -> Asking[Candidate | None]:
    """Carry a candidate for the penalty function over to a feasible point beside its centre.

    Its lower bound holds for f there. Return None if f there is far above that bound, since higher
    prices are then worth a try.
    """
    centre, tolerances = candidate.centre, candidate.tolerances
    if not centre.violation:
        return candidate
    value = ledger.prices.penalised(centre)
    if not max(value - centre.f, candidate.error) <= _NEAR * tolerances.acceptable:
        return None
    bound = value - candidate.error
    wanted = max(candidate.error, ledger.solve.options["ftol"] * abs(centre.f), tolerances.aim)
    largest_error = min(_NEAR * wanted, tolerances.acceptable)
    end = yield from feasible_point_beside(ledger, centre, candidate.radius, bound + largest_error)
    if end is None:
        return None
    # A value below the lower bound shows noise or nonconvexity, and counts as an error too.
    error = max(abs(end.f - bound), tolerances.noise)
    return replace(candidate, centre=end, error=error) if error <= tolerances.acceptable else None


def _is_refuted(ledger: Ledger, candidate: Candidate) -> bool:
    """Say whether a feasible point that was evaluated is lower by more than the acceptable error.

    It may violate a nonlinear constraint by `ctol`, and must pay for that.
    """
    best = ledger.solve.best
    if best is None:
        return False
    return ledger.prices.penalised(best) < candidate.centre.f - candidate.tolerances.acceptable


def _has_digits(evaluation: Evaluation, candidate: Candidate) -> bool:
    """Say whether the parts of a sum show that it is not zero, though its noise is as large.

    Part k has the share |g_k|_1 |x|_inf of f's terms, at most, and so of its noise. Beside a big-M
    penalty, a gentle part therefore has digits. The sum is zero only if all such parts cancel.
    """
    values, x = evaluation.values, evaluation.point.x
    terms = float(candidate.steepest @ abs(x))
    if values.size == 1 or not terms:
        return False
    shares = abs(evaluation.subgradients).sum(axis=1) * abs(x).max() / terms
    noises = candidate.tolerances.noise * np.minimum(shares, 1) + DOUBLE_EPSILON * abs(values)
    has_digits = abs(values) > ZERO_MARGIN * noises
    return bool(abs(values[has_digits].sum()) > ZERO_MARGIN * noises[has_digits].sum())
