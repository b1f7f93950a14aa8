"""A regression test for a solver, in one line of pytest."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from nsbundle.regression.judging.comparison import (
    Comparison,
    compare,
    comparison_grid,
    require_mode,
)
from nsbundle.regression.judging.quality import Quality
from nsbundle.regression.results.runfile import save_runs
from nsbundle.regression.results.runs import Run
from nsbundle.regression.results.sources import read_run
from nsbundle.regression.sweeps.sweep import Problems, run

__all__ = ["assert_no_regression"]

_UPDATE = "NSBUNDLE_UPDATE_BASELINE"
_STARTS_FOR_QUALITY = 5


def assert_no_regression(
    solver: object,
    baseline: str | os.PathLike[str],
    problems: Problems | None = None,
    *,
    budget: int | None = None,
    timeout: float | None = None,
    executor: Any = None,
    update: bool = False,
    mode: str = "same",
    starts: int | None = None,
) -> None:
    """Fail, showing the rows at fault, if `solver` does worse than in the run file `baseline`.

    The problems, budget, timeout and starts are the baseline's unless given; problems of your own
    must always be given. With `update`, or NSBUNDLE_UPDATE_BASELINE=1 in the environment, the
    baseline is written instead. A new one is on TEST19 with 5000 evaluations, and in quality mode
    it has five starts.

    Parameters
    ----------
    solver, problems, budget, timeout, executor, starts
        As in `nsbundle.run`.
    baseline
        The run file's path.
    update
        Whether to write it.
    mode
        As in `nsbundle.compare`.

    Examples
    --------
    >>> nb.testing.assert_no_regression("pbun", "baseline.json", ["cb2"], update=True)
    >>> nb.testing.assert_no_regression("pbun", "baseline.json")
    """
    __tracebackhide__ = True
    require_mode(mode)
    update = update or os.environ.get(_UPDATE, "") not in ("", "0")
    if not update and not Path(baseline).exists():
        raise AssertionError(
            f"there is no baseline {baseline}; write it by running with {_UPDATE}=1"
        )
    old = read_run(baseline) if Path(baseline).exists() else None
    if old is not None and old.settings is None:
        raise ValueError(f"{baseline} is not a run file; use nsbundle.compare for other results")
    if old is not None and old.settings is not None:
        budget = old.settings.budget if budget is None else budget
        timeout = old.settings.timeout if timeout is None else timeout
        starts = old.settings.starts if starts is None else starts
    if starts is None:
        starts = _STARTS_FOR_QUALITY if mode == "quality" else 1
    if problems is None:
        problems = "test19" if old is None else _problems_of(old)

    (new,) = run(
        [solver],
        problems,
        budget=5000 if budget is None else budget,
        timeout=timeout,
        executor=executor,
        noise_runs=None if update else 0,
        starts=starts,
    ).values()
    if update or old is None:
        save_runs(new, baseline)
        return
    if not old.complete:
        raise AssertionError(f"{baseline} is an interrupted sweep; finish it or write it again")
    comparison = compare(old, new, mode=mode)
    if not comparison.ok:
        traceback = next((f"\n{row.traceback}" for row in new if row.traceback), "")
        remedy = f"If the change is meant, run once with {_UPDATE}=1."
        raise AssertionError(f"{_faults_of(comparison)}{traceback}\n{remedy}")


def _faults_of(comparison: Comparison | Quality) -> str:
    if isinstance(comparison, Quality):
        return str(comparison)
    grid = comparison_grid(comparison, comparison.regressions)
    reasons = [f"{row.problem}: {row.reason}." for row in comparison.regressions]
    return replace(grid, notes=[*reasons, *grid.notes]).text()


def _problems_of(baseline: Run) -> Problems:
    problems = []
    for subject in (row.problem for row in baseline if not row.problem.start):
        problem = subject.rebuild()
        if problem is None:
            raise ValueError(f"{subject.name!r} is a problem of your own; pass problems=")
        problems.append(problem)
    return problems
