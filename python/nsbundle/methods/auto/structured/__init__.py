"""The default method where it can see parts, pieces, walls or sparse rows.

It has the black box's tolerances and certificate, and hands over to it where it cannot finish.
docs/decomposition.md describes it.
"""

from nsbundle.core.oracles.pieces import Pieces
from nsbundle.core.result.status import Status
from nsbundle.methods.auto.structured.black_box import as_black_box
from nsbundle.methods.auto.structured.curvature import QuasiNewton
from nsbundle.methods.auto.structured.probes import confirm
from nsbundle.methods.auto.structured.proximal import CompiledMaster, Proximal
from nsbundle.methods.auto.structured.rounds import Rounds, Sample
from nsbundle.methods.auto.structured.search import Search, Steering
from nsbundle.methods.script import Asking, Solve

_FEWEST_PARTS = 3  # Fewer gain more from the black box's metric than from models of their own.
_MOST_VARIABLES = 2000  # for a dense factor


def structured(solve: Solve) -> Asking[Status]:
    rounds = Rounds(solve)
    centre = yield from rounds.start()
    steering = _steering(rounds, centre)
    status = None if steering is None else (yield from Search(rounds, centre, steering).run())
    if status is None:
        status = yield from as_black_box(rounds, rounds.lowest or centre)
    if status is Status.CONVERGED:
        return (yield from confirm(rounds, rounds.lowest or centre))
    return status


def _steering(rounds: Rounds, start: Sample) -> Steering | None:
    if rounds.solve.region.is_sparse:
        from nsbundle.methods.auto.structured.conic import ConicMaster  # It needs the extras.

        return Proximal(start, ConicMaster())
    n = start.point.x.size
    if n > _MOST_VARIABLES or rounds.solve.options["limited_memory"]:
        return None
    if isinstance(start.answer, Pieces):
        return QuasiNewton(start)
    is_worthwhile = start.values.size >= _FEWEST_PARTS or rounds.expects_walls
    return Proximal(start, CompiledMaster(n)) if is_worthwhile else None
