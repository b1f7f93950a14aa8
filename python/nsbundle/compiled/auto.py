"""The default method's keywords, and the sizes that it chooses for itself."""

import math
from collections.abc import Mapping
from typing import Any

from nsbundle.compiled.machine import CompiledMachine, Parameters
from nsbundle.core.machine import COMMON_OPTIONS, Method, Task
from nsbundle.core.options import LARGEST_COUNT, Option, flag, integer, number

_LARGEST_DENSE = 1000  # variables
_LIMITED_BUNDLE = 30


def build_auto(task: Task, options: Mapping[str, Any]) -> CompiledMachine:
    n = task.x0.size
    limited = n > _LARGEST_DENSE if options["limited_memory"] is None else options["limited_memory"]
    bundle_size = options["bundle_size"] or (_LIMITED_BUNDLE if limited else 2 * n + 10)
    bundle_size = max(bundle_size, 3)  # The centre's cut, a merged one, and the newest.
    maxiter = LARGEST_COUNT if options["maxiter"] is None else options["maxiter"]
    f_target = -math.inf if options["f_target"] is None else options["f_target"]
    ipar = (int(limited), 0, 0, 0, maxiter, options["maxfev"], 0)
    parameters = Parameters("auto", bundle_size, ipar, (0.0, options["ftol"], f_target))
    return CompiledMachine(task, parameters, keep_feasible=True)


AUTO = Method(
    {
        **COMMON_OPTIONS,
        "bundle_size": Option(None, integer(2, 10**8), "NA"),
        "ctol": Option(1e-8, number(0)),  # It matters only with nonlinear constraints.
        "limited_memory": Option(None, flag),
    },
    build_auto,
)
