"""The structured engine, which keeps a model of each part of a sum, or of every piece of a maximum.

`search.py` runs descent and proof. A *steering* gives it a metric and a master problem:
`proximal.py` for sums and sparse rows, and `curvature.py` for maxima and for any other function
under nonlinear constraints.
"""

from nsbundle.core.oracles.pieces import Pieces
from nsbundle.methods.auto.endings import Candidate, Ending
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.structured.curvature import QuasiNewton
from nsbundle.methods.auto.structured.masters import ActiveSetMaster, SweepingMaster
from nsbundle.methods.auto.structured.proximal import Proximal
from nsbundle.methods.auto.structured.search import Search, Steering
from nsbundle.methods.script import Asking


def structured(
    ledger: Ledger,
    start: Evaluation,
    *,
    in_full_metric: bool = False,
    by_sweeps: bool = False,
    has_successor: bool = False,
) -> Asking[Candidate | Ending]:
    if in_full_metric:
        return Search(ledger, start, QuasiNewton(start)).run()
    if by_sweeps:
        master = SweepingMaster(has_successor=has_successor)
        return Search(ledger, start, Proximal(start, master)).run()
    return Search(ledger, start, _steering(ledger, start)).run()


def _steering(ledger: Ledger, start: Evaluation) -> Steering:
    if ledger.solve.region.is_sparse:
        from nsbundle.methods.auto.structured.conic import ConicMaster  # It needs Clarabel.

        return Proximal(start, ConicMaster())
    if isinstance(start.answer, Pieces) or (start.penalties.size and not start.has_structure):
        return QuasiNewton(start)
    return Proximal(start, ActiveSetMaster(start.point.x.size))
