"""The table of engines. The supervisor runs the first that suits the problem and is not spent."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from nsbundle.methods.auto.endings import Candidate, Ending, Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.script import Asking

_MOST_VARIABLES = 2000  # The structured engine's exact master problems have a dense factor.
_FEWEST_FOR_SWEEPS = 1001  # From this many variables on, coordinate descent is faster for a sum.
_MOST_AFTER_SWEEPS = 5000  # Where the sweeps have failed, the active set has little left to do.
_MOST_FOR_A_GROUP = 200  # With more variables than this for each part, the total is solved sooner.
_MOST_ROWS_FOR_SWEEPS = 0.25  # This is a share of n. More rows are often ill-conditioned.
# Steps in a full metric take n**3 operations. A few constraints repay that only if n is small.
_FEW_CONSTRAINTS, _MOST_FOR_FEW_CONSTRAINTS = 10, 200
_MOST_PARTS_IN_FULL_METRIC = 50

Outcome = Asking[Candidate | Ending]


class Engine(NamedTuple):
    name: str
    suits: Callable[[Ledger, Evaluation], bool]
    run: Callable[[Ledger, Evaluation], Outcome]


def _has_only_idle_constraints(ledger: Ledger, start: Evaluation) -> bool:
    """A constraint that no point has come near must cost a black box nothing."""
    is_idle = bool(ledger.solve.region.nonlinear) and not ledger.has_met_constraint
    return is_idle and not (_has_structure_in_f(ledger, start) or _is_large_sum(ledger, start))


def _is_large_sum(ledger: Ledger, start: Evaluation) -> bool:
    """A model is complete with about n cuts, and gains one for each group in a round."""
    n, groups, solve = start.point.x.size, start.values.size, ledger.solve
    if solve.options["limited_memory"] or solve.region.row_count > _MOST_ROWS_FOR_SWEEPS * n:
        return False
    return _FEWEST_FOR_SWEEPS <= n <= _MOST_FOR_A_GROUP * groups


def _has_structure(ledger: Ledger, start: Evaluation) -> bool:
    if start.has_lost_pieces:
        return False
    if any(run.reason == Reason.SLOW.value for run in ledger.solve.engine_runs):
        return False  # An exact master problem would not mend what has made the sweeps slow.
    if _is_large_sum(ledger, start) and start.point.x.size <= _MOST_AFTER_SWEEPS:
        return True
    return _has_structure_in_f(ledger, start) or _repays_full_metric(ledger, start)


def _repays_full_metric(ledger: Ledger, start: Evaluation) -> bool:
    n, constraints = start.point.x.size, start.penalties.size
    most = _MOST_VARIABLES if constraints > _FEW_CONSTRAINTS else _MOST_FOR_FEW_CONSTRAINTS
    return ledger.has_met_constraint and n <= most and not ledger.solve.options["limited_memory"]


def _has_structure_in_f(ledger: Ledger, start: Evaluation) -> bool:
    """Sparse rows and walls count too, since the structured engine takes a new row as it runs."""
    solve = ledger.solve
    if solve.region.is_sparse:
        return True
    if start.point.x.size > _MOST_VARIABLES or solve.options["limited_memory"]:
        return False
    return start.has_structure or (bool(ledger.walls) and not solve.task.is_differenced)


def _is_small_constrained_sum(ledger: Ledger, start: Evaluation) -> bool:
    """Where a diagonal metric has failed, a full one suits constraints better than a black box."""
    is_sum = start.has_structure and 1 < start.values.size <= _MOST_PARTS_IN_FULL_METRIC
    return is_sum and _repays_full_metric(ledger, start) and not ledger.solve.region.is_sparse


def _fits_densely(ledger: Ledger, start: Evaluation) -> bool:
    return ledger.solve.region.fits_densely


# These two import their engines only when they run, so that the fast path never loads them.
def _structured(ledger: Ledger, start: Evaluation, **variant: bool) -> Outcome:
    from nsbundle.methods.auto.structured import structured

    return structured(ledger, start, **variant)


def _by_sweeps(ledger: Ledger, start: Evaluation) -> Outcome:
    return _structured(ledger, start, by_sweeps=True, has_successor=_has_structure(ledger, start))


def _black_box(ledger: Ledger, start: Evaluation, *, until_constraint: bool = False) -> Outcome:
    from nsbundle.methods.auto.black_box import black_box

    return black_box(ledger, start, until_constraint=until_constraint)


BLACK_BOX = Engine("black box", _fits_densely, _black_box)
ENGINES = (
    Engine("black box", _has_only_idle_constraints, partial(_black_box, until_constraint=True)),
    Engine("structured", _is_large_sum, _by_sweeps),
    Engine("structured", _has_structure, _structured),
    Engine("structured", _is_small_constrained_sum, partial(_structured, in_full_metric=True)),
    BLACK_BOX,
)
