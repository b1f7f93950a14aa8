"""The classic routines on this package's own machines."""

from nsbundle.classic.arguments import Call
from nsbundle.classic.routines import Output, Routines
from nsbundle.compiled.machine import CompiledMachine
from nsbundle.compiled.pmin import PminMachine
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.pieces import PieceReader
from nsbundle.core.protocol import Task
from nsbundle.core.result import Result
from nsbundle.driver.loop import Driver
from nsbundle.driver.printing import ManualPrinter


def solve_as_published(call: Call) -> tuple[Result, Vector | None]:
    """Driver with MFV tested only between iterations, no clipping, and the centre as the result.

    With the result comes PMIN's AF.
    """
    parameters = call.parameters.with_defaults(call.x.size)
    iprnt = parameters.ipar[-1]
    task = Task(call.x, call.region, has_hessian=call.hes is not None, reports=abs(iprnt) >= 2)
    kind = PminMachine if parameters.method == "pmin" else CompiledMachine
    machine = kind(task, parameters, keep_feasible=False)
    run = Driver(machine, ManualPrinter(parameters.method, iprnt), hess=call.hes, keeps_best=False)
    if not isinstance(machine, PminMachine):
        return run.complete(call.funder), None
    read = PieceReader(parameters.iext, max(parameters.na, 0))
    result = run.complete_by_structure(lambda x: read(call.funder(x), x.size))
    return result, machine.values_of_pieces()[: read.count]


class NativeRoutines(Routines):
    def _run(self, call: Call, variant: str) -> Output:
        result, af = solve_as_published(call)
        in_force = call.parameters.with_defaults(call.x.size)
        return Output(
            x=result.x,
            f=result.fun,
            gmax=result.gmax,
            iterm=result.status.value,
            na=in_force.na if af is None else af.size,
            ipar=list(in_force.ipar),
            rpar=list(in_force.rpar),
            nit=result.nit,
            nfh=result.nhev,
            af=af,
            **{"nfg": result.njev, **result.stats},
        )
