"""From a user's arguments to a run."""

from collections.abc import Mapping
from typing import Any

from nsbundle.compiled.keywords import PUBLISHED
from nsbundle.core.basics.arrays import as_point
from nsbundle.core.basics.options import flag, read_options
from nsbundle.core.oracles.answers import require_callable
from nsbundle.core.protocol import Task
from nsbundle.core.region.constraints import read_region
from nsbundle.driver.loop import Driver
from nsbundle.driver.printing import ManualPrinter, Printer, RoundPrinter, TablePrinter
from nsbundle.methods.registry import MethodName, find_method, name_of

_FTOL_OF_DIFFERENCES = 1e-6  # They carry only half of the digits.


def start_run(
    method: MethodName,
    x0: object,
    keywords: Mapping[str, Any],
    *,
    by_differences: bool = False,
    of_pieces: bool = False,
    is_structured: bool = False,
    may_be_pickled: bool = False,
    objective_weights: tuple[float, ...] = (1.0,),
    sense: int = 1,
) -> tuple[Driver, Task]:
    """Check every argument, and only then build the machine. `keywords` include the options."""
    given = dict(keywords)
    start = as_point("x0", x0)
    may_be_sparse = find_method(method, of_pieces=of_pieces).sees_structure
    limits = given.pop("bounds", None), given.pop("constraints", ())
    region = read_region(
        *limits, start.size, may_be_sparse=may_be_sparse, by_differences=by_differences
    )
    hess, callback = given.pop("hess", None), given.pop("callback", None)
    for name, function in (("hess", hess), ("callback", callback)):
        if function is not None:
            require_callable(name, function)
    record = flag("record", given.pop("record", False))
    solver, name = find_method(method, region, of_pieces=of_pieces), name_of(method)
    options = read_options(name, solver.options, given)
    if options["f_target"] is not None:
        options["f_target"] *= sense

    is_structured = is_structured and solver.sees_structure
    printer = Printer()
    if name in PUBLISHED:
        printer = ManualPrinter(name, options["verbose"])
    elif options["verbose"]:
        printer = RoundPrinter() if is_structured else TablePrinter()
    if by_differences and not (name in PUBLISHED or "ftol" in given or solver.follows_noise):
        options["ftol"] = _FTOL_OF_DIFFERENCES
    task = Task(
        start,
        region,
        has_hessian=hess is not None,
        reports=callback is not None or printer.shows_iterations,
        may_be_pickled=may_be_pickled,
        is_differenced=by_differences or any(block.jac is False for block in region.nonlinear),
        is_structured=is_structured,
        objective_weights=objective_weights,
        sense=sense,
    )
    run = Driver(
        solver.build(task, options),
        printer,
        hess=hess,
        callback=callback,
        # The machine's own default limit does not count differences.
        maxfev=None if by_differences and "maxfev" not in given else options["maxfev"],
        maxtime=options["maxtime"],
        record=record,
        task=task,
        records_precision=solver.follows_noise,
    )
    return run, task
