"""The default method. docs/algorithm.md describes it.

An *engine* descends, and ends with a candidate or with a reason (`endings.py`). Only the certifier
says "success" (`certify.py`). Only the supervisor starts another engine (`supervisor.py`), from
the table in `engines.py`, and always with the one ledger of what the solve knows (`ledger.py`).
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

from nsbundle.compiled.auto import AUTO_OPTIONS
from nsbundle.core.protocol import Machine, Method, Task
from nsbundle.methods.auto.direct import DirectMachine
from nsbundle.methods.auto.engines import BLACK_BOX
from nsbundle.methods.auto.supervisor import supervise
from nsbundle.methods.script import ScriptedMachine


def _build(task: Task, options: Mapping[str, Any]) -> Machine:
    if task.is_structured or task.region.is_sparse or task.region.nonlinear:
        return ScriptedMachine(supervise, task, options)
    return DirectMachine(task, options)


_TAKES = {"takes_inequalities": True, "takes_equalities": True, "follows_noise": True}

AUTO = Method(AUTO_OPTIONS, _build, sees_structure=True, **_TAKES)
PENALTY = Method(
    AUTO_OPTIONS, partial(ScriptedMachine, partial(supervise, engines=(BLACK_BOX,))), **_TAKES
)
