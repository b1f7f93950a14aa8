"""The default method: compiled, with a script that takes over where NaN or infinity stops it."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from nsbundle.compiled.auto import AUTO_OPTIONS, AutoMachine
from nsbundle.core.machine import Machine, Method, Snapshot, Task


def _recover(task: Task, options: Mapping[str, Any], state: Snapshot) -> Machine | None:
    if not math.isfinite(state.fun):
        return None
    # Few solves come here, so the others need not load the scripts.
    from nsbundle.methods.domain import resume_within_domain
    from nsbundle.methods.script import ScriptedMachine

    return ScriptedMachine(partial(resume_within_domain, state), task, options)


AUTO = Method(AUTO_OPTIONS, AutoMachine, follows_noise=True, recover=_recover)
