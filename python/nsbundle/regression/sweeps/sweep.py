"""Solvers times problems."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from nsbundle import problems as test_sets
from nsbundle.core.basics.arrays import describe
from nsbundle.core.basics.options import integer, number
from nsbundle.core.region.constraints import read_region
from nsbundle.problems import Problem
from nsbundle.regression.results.runfile import Journal, load_runs
from nsbundle.regression.results.runs import Outcome, Run, Settings, Subject
from nsbundle.regression.sweeps.entrants import Entrant, read_entrant
from nsbundle.regression.sweeps.execution import execute
from nsbundle.regression.sweeps.isolation import CAN_ISOLATE
from nsbundle.regression.sweeps.job import Job
from nsbundle.regression.sweeps.starts import from_start

_USUAL_RERUNS = 10

_Key = tuple[str, Subject]
Problems = str | Problem | Iterable[str | Problem]


def run(
    solvers: object,
    problems: Problems,
    *,
    budget: int = 5000,
    executor: Any = None,
    timeout: float | None = None,
    noise_runs: int | None = None,
    path: str | os.PathLike[str] | None = None,
    starts: int = 1,
) -> dict[str, Run]:
    """Run every solver on every problem, through an oracle that records and enforces the budget.

    A solver that raises, crashes, times out or misreports gets a failed row.

    Parameters
    ----------
    solvers
        A dict from names to solvers, a list of solvers, or one. A solver is a method's name, a
        `Program`, a library from `classic.load`, or a callable ``solver(fun, x0)``, which also gets
        `hess`, `bounds` and `constraints` if it takes them.
    problems
        `Problem` objects or their names, or the name of a test set.
    budget
        The most evaluations for one solve.
    executor
        Any `concurrent.futures.Executor`, or a Dask `Client`. The results do not depend on it.
    timeout
        Seconds for one solve, which then runs in a child process.
    noise_runs
        How often each solve is repeated with noise in the last bits of x, f and g, so that
        `compare` can tell rounding from change. By default ten times, and a short solve more
        often. Zero is enough for a run that is never the baseline.
    path
        A run file, which gains each row as it is finished.
        If it holds an interrupted sweep, that is resumed.
    starts
        How many each problem is solved from: its own, and seeded ones near it. They are the same
        for every solver. Five suit ``compare(..., mode="quality")``.

    Examples
    --------
    >>> nb.run("pbun", ["cb2"], noise_runs=0)["pbun"].rows[0].nfev
    33
    """
    entrants, chosen = _read_solvers(solvers), read_problems(problems)
    if timeout is not None and not CAN_ISOLATE:
        raise ValueError("timeout needs os.fork, which this platform lacks")
    settings = Settings(
        integer(1)("budget", budget),
        None if timeout is None else number(0, strict=True)("timeout", timeout),
        _USUAL_RERUNS if noise_runs is None else integer(0)("noise_runs", noise_runs),
        adapts_reruns=noise_runs is None,
        starts=integer(1)("starts", starts),
    )
    started = {
        Subject.of(problem, start): from_start(problem, start)
        for problem in chosen
        for start in range(settings.starts)
    }
    jobs = {
        (name, subject): Job(entrant, problem, settings)
        for name, entrant in entrants.items()
        for subject, problem in started.items()
    }
    heads = {
        name: Run(name, (), settings, str(entrant), False, entrant.fingerprint())
        for name, entrant in entrants.items()
    }
    done = {} if path is None else _finished_rows(Path(path), heads, jobs)

    def gathered() -> dict[str, Run]:
        return {
            name: replace(
                head,
                rows=tuple(done[key] for key in jobs if key[0] == name and key in done),
                complete=len(done) == len(jobs),
            )
            for name, head in heads.items()
        }

    journal = None if path is None else Journal(path, gathered())
    waiting = {key: job for key, job in jobs.items() if key not in done}
    try:
        with closing(execute(waiting, executor)) as outcomes:
            for key, outcome in outcomes:
                done[key] = replace(outcome, problem=key[1])  # This has the start's number.
                if journal is not None:
                    journal.add(key[0], done[key])
                _show_progress(f"{len(done)} of {len(jobs)} solves")
    finally:
        _show_progress("")
        if journal is not None:
            journal.close(gathered())
    return gathered()


def read_problems(problems: Problems) -> list[Problem]:
    if isinstance(problems, str):
        return test_sets.suite(problems)
    chosen, seen = [], set()
    for item in [problems] if isinstance(problems, Problem) else problems:
        problem = test_sets.get(item) if isinstance(item, str) else item
        if not isinstance(problem, Problem):
            raise TypeError(
                f"a problem is a name or problems.Problem(name, fun, x0); got {describe(item)}"
            )
        read_region(problem.bounds, problem.constraints, problem.n)
        if (problem.name, problem.suite, problem.n) in seen:
            raise ValueError(f"two problems are called {problem.name!r}")
        seen.add((problem.name, problem.suite, problem.n))
        chosen.append(problem)
    if not chosen:
        raise ValueError("there are no problems to run")
    return chosen


def _read_solvers(solvers: object) -> dict[str, Entrant]:
    if isinstance(solvers, Mapping):
        named = [(str(name), read_entrant(solver)) for name, solver in solvers.items()]
    else:
        listed = map(read_entrant, solvers if isinstance(solvers, list | tuple) else [solvers])
        named = [(str(entrant), entrant) for entrant in listed]
    if not named:
        raise ValueError("there are no solvers to run")
    if len(dict(named)) < len(named):
        raise ValueError("two solvers have the same name; name them in a dict")
    return dict(named)


def _finished_rows(
    path: Path, heads: Mapping[str, Run], jobs: Mapping[_Key, Job]
) -> dict[_Key, Outcome]:
    """What an interrupted sweep left. A complete file is redone, as the solver may have changed."""
    if not path.exists() or path.stat().st_size == 0:
        return {}
    try:
        earlier = load_runs(path)
    except ValueError as error:
        raise ValueError(f"will not overwrite {path}: {error}") from None
    if all(run.complete for run in earlier.values()):
        return {}
    rows = {(name, row.problem): row for name, run in earlier.items() for row in run}
    dropped = [subject for name, subject in rows.keys() - jobs.keys() if name in heads]
    if changes := [*_changes(earlier, heads, dropped)]:
        raise ValueError(
            f"{path} holds an interrupted sweep with other solvers, problems or settings "
            f"({'; '.join(changes)}); finish that one, delete the file, or write to another"
        )
    return rows


def _changes(
    earlier: Mapping[str, Run], heads: Mapping[str, Run], dropped: list[Subject]
) -> Iterator[str]:
    if earlier.keys() != heads.keys():
        yield f"the solvers were {', '.join(earlier)}"
    if dropped:
        yield f"it has the problem {min(str(subject.name) for subject in dropped)}"
    for name in sorted(earlier.keys() & heads.keys()):
        old, new = earlier[name], heads[name]
        if not old.fingerprint:  # as in version 1 of the format
            new = replace(new, fingerprint=())
        was, now = _traits(old), _traits(new)
        if was != now:
            had, has = (", ".join(sorted(only)) or "nothing" for only in (was - now, now - was))
            yield f"{name} had {had}, and now has {has}"


def _traits(run: Run) -> set[str]:
    settings = asdict(run.settings) if run.settings else {}
    settings.pop("adapts_reruns", None)  # Version 1 lacks it, and it changes no solve.
    return {
        run.solver,
        *run.fingerprint,
        *(f"{name} = {value}" for name, value in settings.items()),
    }


def _show_progress(text: str) -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
