"""The table of engines. The supervisor runs the first that suits the problem and is not spent."""

from collections.abc import Callable
from typing import NamedTuple

from nsbundle.core.oracles.pieces import Pieces
from nsbundle.methods.auto.endings import Candidate, Ending
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.script import Asking

# A smaller sum gains more from the black box's metric than from a model of each part.
_FEWEST_PARTS = 3
_MOST_VARIABLES = 2000  # The structured engine's master problem has a dense factor.

Outcome = Asking[Candidate | Ending]


class Engine(NamedTuple):
    name: str
    suits: Callable[[Ledger, Evaluation], bool]
    run: Callable[[Ledger, Evaluation], Outcome]


def _has_nonlinear_constraints(ledger: Ledger, start: Evaluation) -> bool:
    return bool(ledger.solve.region.nonlinear)


def _has_structure(ledger: Ledger, start: Evaluation) -> bool:
    """Sparse rows and walls count too, since this engine takes a new row as it runs."""
    solve = ledger.solve
    if solve.region.is_sparse:
        return True
    if solve.region.nonlinear or solve.task.is_differenced:
        return False
    if start.point.x.size > _MOST_VARIABLES or solve.options["limited_memory"]:
        return False
    is_maximum = isinstance(start.answer, Pieces)
    return is_maximum or start.values.size >= _FEWEST_PARTS or bool(ledger.walls)


def _has_dense_linear_region(ledger: Ledger, start: Evaluation) -> bool:
    return not ledger.solve.region.nonlinear and ledger.solve.region.fits_densely


def _always(ledger: Ledger, start: Evaluation) -> bool:
    return True


# These three import their engines only when they run, so that the fast path never loads them.
def _penalty(ledger: Ledger, start: Evaluation) -> Outcome:
    from nsbundle.methods.auto.penalty import penalty

    return penalty(ledger, start)


def _structured(ledger: Ledger, start: Evaluation) -> Outcome:
    from nsbundle.methods.auto.structured import structured

    return structured(ledger, start)


def _black_box(ledger: Ledger, start: Evaluation) -> Outcome:
    from nsbundle.methods.auto.black_box import black_box

    return black_box(ledger, start)


BLACK_BOX = Engine("black box", _has_dense_linear_region, _black_box)
ENGINES = (
    Engine("penalty", _has_nonlinear_constraints, _penalty),
    Engine("structured", _has_structure, _structured),
    BLACK_BOX,
)
PENALTY_ALONE = (Engine("penalty", _always, _penalty),)
