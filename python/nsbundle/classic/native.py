"""The classic routines on this package's own machines."""

from nsbundle.classic.arguments import Call
from nsbundle.classic.routines import Output, Routines
from nsbundle.compiled.machine import CompiledMachine
from nsbundle.core.machine import Task
from nsbundle.core.result import Result
from nsbundle.driver.loop import Run
from nsbundle.driver.printing import ManualPrinter


def solve_as_published(call: Call) -> Result:
    """Run with MFV tested only between iterations, no clipping, and the centre as the result."""
    parameters = call.parameters.with_defaults(call.x.size)
    iprnt = parameters.ipar[-1]
    task = Task(call.x, call.region, has_hessian=call.hes is not None, reports=abs(iprnt) >= 2)
    machine = CompiledMachine(task, parameters, keep_feasible=False)
    run = Run(machine, ManualPrinter(parameters.method, iprnt), hess=call.hes, keeps_best=False)
    return run.complete(call.funder)


class NativeRoutines(Routines):
    def _run(self, call: Call, variant: str) -> Output:
        result = solve_as_published(call)
        in_force = call.parameters.with_defaults(call.x.size)
        return Output(
            x=result.x,
            f=result.fun,
            gmax=result.gmax,
            iterm=result.status.value,
            na=in_force.na,
            ipar=list(in_force.ipar),
            rpar=list(in_force.rpar),
            nit=result.nit,
            nfg=result.njev,
            nfh=result.nhev,
            **result.stats,
        )
