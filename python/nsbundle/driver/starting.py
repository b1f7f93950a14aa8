"""From a user's arguments to a run."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from nsbundle.compiled.published import PUBLISHED
from nsbundle.core.arrays import as_point
from nsbundle.core.constraints import read_region
from nsbundle.core.machine import Task
from nsbundle.core.options import flag, read_options
from nsbundle.core.oracle import require_callable
from nsbundle.driver.loop import Run
from nsbundle.driver.printing import ManualPrinter, Printer, TablePrinter
from nsbundle.methods.registry import MethodName, find_method, name_of

_FTOL_OF_DIFFERENCES = 1e-6  # They carry only half of the digits.


def start_run(
    method: MethodName,
    x0: object,
    keywords: Mapping[str, Any],
    *,
    by_differences: bool = False,
    of_pieces: bool = False,
    may_be_pickled: bool = False,
    objective_weights: tuple[float, ...] = (1.0,),
) -> tuple[Run, Task]:
    """Check every argument, and only then build the machine. `keywords` include the options."""
    given = dict(keywords)
    start = as_point("x0", x0)
    region = read_region(given.pop("bounds", None), given.pop("constraints", ()), start.size)
    hess, callback = given.pop("hess", None), given.pop("callback", None)
    for name, function in (("hess", hess), ("callback", callback)):
        if function is not None:
            require_callable(name, function)
    record = flag("record", given.pop("record", False))
    solver, name = find_method(method, region, of_pieces=of_pieces), name_of(method)
    options = read_options(name, solver.options, given)

    printer: Printer = TablePrinter(bool(options["verbose"]))
    if name in PUBLISHED:
        printer = ManualPrinter(name, options["verbose"])
    elif by_differences and "ftol" not in given and not solver.follows_noise:
        options["ftol"] = _FTOL_OF_DIFFERENCES
    reports = callback is not None or printer.shows_iterations
    is_differenced = by_differences or any(block.jac is False for block in region.nonlinear)
    task = Task(
        start, region, hess is not None, reports, may_be_pickled, is_differenced, objective_weights
    )
    run = Run(
        solver.build(task, options),
        printer,
        hess=hess,
        callback=callback,
        # The machine's own default limit does not count differences.
        maxfev=None if by_differences and "maxfev" not in given else options["maxfev"],
        record=record,
        task=task,
        recover=solver.recover and partial(solver.recover, task, options),
    )
    return run, task
