"""The default method: compiled for a black box, with scripts for structure and for NaN."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from nsbundle.compiled.auto import AUTO_OPTIONS, AutoMachine
from nsbundle.core.protocol import Machine, Method, Snapshot, Task


def _build(task: Task, options: Mapping[str, Any]) -> Machine:
    if not (task.is_structured or task.has_walls or task.region.is_sparse):
        return AutoMachine(task, options)
    # A black box need not load the scripts.
    from nsbundle.methods.auto.structured import structured
    from nsbundle.methods.script import ScriptedMachine

    return ScriptedMachine(structured, task, options)


def _recover(task: Task, options: Mapping[str, Any], state: Snapshot) -> Machine | None:
    if not math.isfinite(state.fun) or task.region.is_sparse:
        return None
    from nsbundle.methods.auto.walls import resume_within_domain
    from nsbundle.methods.script import ScriptedMachine

    return ScriptedMachine(partial(resume_within_domain, state), task, options)


AUTO = Method(AUTO_OPTIONS, _build, follows_noise=True, sees_structure=True, recover=_recover)
