"""The certifier: the one place in which the default method says "success".

An engine's candidate has subgradients that cancel. It is a success if its error is acceptable,
and nothing that the solve has seen, or can cheaply find out, speaks against it.
"""

import numpy as np

from nsbundle.compiled.certificate import ACCEPTABLE_FTOL, ZERO_MARGIN
from nsbundle.core.oracles.precision import DOUBLE_EPSILON
from nsbundle.core.result import Certificate
from nsbundle.methods.auto import messages
from nsbundle.methods.auto.endings import Candidate, Ending, Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.single import slopes_can_be_trusted
from nsbundle.methods.auto.walls import is_real_at
from nsbundle.methods.script import Asking


def certify(ledger: Ledger, candidate: Candidate) -> Asking[Ending]:
    """Judge the candidate. If it is a success, make it the solve's result."""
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
    if _is_refuted(ledger, candidate):  # This comes last, since a probe may have been lower.
        return Ending(Reason.REFUTED)

    accuracy = error / max(abs(centre.f), error) if error else 0.0
    proof = Certificate(candidate.aggregate, error, candidate.radius, accuracy, tolerances.noise)
    solve.centre, solve.aggregate, solve.certificate = centre, candidate.aggregate, proof
    proved = messages.proved(proof, solve.options["ftol"], solve.task.sense)
    return Ending(Reason.CERTIFIED, f"{proved} {candidate.remark}".rstrip())


def _is_refuted(ledger: Ledger, candidate: Candidate) -> bool:
    """Say whether some point that was evaluated is lower by more than the acceptable error.

    Under nonlinear constraints that shows nothing, since such a point may violate them by `ctol`.
    """
    best = ledger.solve.best
    if best is None or ledger.solve.region.nonlinear:
        return False
    return best.f < candidate.centre.f - candidate.tolerances.acceptable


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
