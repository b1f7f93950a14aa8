"""What is kept of a solver's work on a set of problems."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from nsbundle import problems
from nsbundle.core.basics.arrays import Vector
from nsbundle.regression.grid import Cell, Grid


@dataclass(frozen=True)
class Subject:
    """Which problem a row is about. What a foreign result does not tell is None."""

    name: str | None
    suite: str | None = None
    number: int | None = None
    n: int | None = None
    f_best: float | None = None
    as_published: bool = False
    start: int = 0  # The problem's own start has the number zero.

    @staticmethod
    def of(problem: problems.Problem, start: int = 0) -> "Subject":
        f_best = None if problem.f_best is None else float(problem.f_best)
        place = problem.suite, problem.number
        return Subject(problem.name, *place, problem.n, f_best, problem.as_published, start)

    def rebuild(self) -> problems.Problem | None:
        """The problem itself, from its own start, if it belongs to one of the test sets."""
        if self.suite is None or self.number is None:
            return None
        return problems.get(self.suite, self.number, n=self.n, as_published=self.as_published)


@dataclass(frozen=True)
class Spread:
    """What became of a row when it was rerun with noise in the last bits of f and g."""

    funs: tuple[float, ...]
    nfevs: tuple[int, ...]
    horizon: int | None  # the first evaluation at which some rerun had visibly drifted


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One solver on one problem. A result from elsewhere has no path."""

    problem: Subject
    fun: float  # what the solver returned, else the best feasible value; NaN if there is none
    nfev: int
    nit: int | None = None
    status: int | None = None
    success: bool | None = None  # as the solver said, if it did
    x: tuple[float, ...] = field(default=(), repr=False)
    failure: str | None = None
    traceback: str | None = field(default=None, repr=False)  # or the end of a program's log
    out_of_budget: bool = False
    convex: bool = False  # as far as the problem says
    f_resolution: float = 0.0  # of a printed value
    turns_on_rounding: bool = False  # as a published table marks it
    spread: Spread | None = field(default=None, repr=False)
    # By evaluation. A signature is a fixed weighted sum of x; x itself is kept only for n = 2.
    values: tuple[float, ...] = field(default=(), repr=False)
    signatures: tuple[float, ...] = field(default=(), repr=False)
    points: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    infeasible: tuple[int, ...] = field(default=(), repr=False)  # indices into the above

    @property
    def claims_success(self) -> bool | None:
        """Without the solver's own word, the successes are SciPy's 0 and the manual's 1 to 4."""
        if self.success is not None or self.status is None:
            return self.success
        return 0 <= self.status <= 4

    def final_values(self) -> list[float]:
        """Its own and its reruns'."""
        return [self.fun, *filter(math.isfinite, self.spread.funs if self.spread else ())]

    def final_counts(self) -> list[int]:
        return [self.nfev, *(self.spread.nfevs if self.spread else ())]

    def best_so_far(self) -> Vector:
        """The lowest feasible value after each evaluation."""
        values = np.array(self.values, dtype=float)
        values[~np.isfinite(values)] = np.inf
        values[list(self.infeasible)] = np.inf
        return np.minimum.accumulate(values)

    def evaluations_to(self, accuracy: float, f_best: float) -> int | None:
        """How many evaluations it took to reach a relative error; None if it never did."""
        reached = np.flatnonzero(self.best_so_far() <= f_best + accuracy * (1 + abs(f_best)))
        return int(reached[0]) + 1 if reached.size else None


@dataclass(frozen=True)
class Settings:
    budget: int
    timeout: float | None
    noise_runs: int
    adapts_reruns: bool = False  # their number, to each row
    starts: int = 1


@dataclass(frozen=True)
class Run:
    """One solver on a set of problems. `settings` is None for results from elsewhere."""

    name: str
    rows: tuple[Outcome, ...]
    settings: Settings | None = None
    solver: str = ""  # a description of what was run
    complete: bool = True
    fingerprint: tuple[str, ...] = ()  # of the solver, to tell it from another of its name

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return run_grid(self).text()


def relative_error(f: float, f_best: float) -> float:
    return (f - f_best) / (1 + abs(f_best))


def reference_value(rows: Sequence[Outcome]) -> float:
    """The problem's best known value or, failing that, the lowest that these rows reached."""
    for row in rows:
        if row.problem.f_best is not None:
            return row.problem.f_best
    return min((row.fun for row in rows if np.isfinite(row.fun)), default=np.nan)


def labels(subjects: Sequence[Subject], *, with_starts: bool = True) -> list[str]:
    """The problems' names, with the set and size added where a name is shared."""
    shared = Counter(name for name, _, _ in {(s.name, s.suite, s.n) for s in subjects})
    return [
        f"row {position}"
        if s.name is None
        else s.name
        + (f" ({s.suite or 'own'}, n = {s.n})" if shared[s.name] > 1 else "")
        + (f" #{s.start + 1}" if s.start and with_starts else "")
        for position, s in enumerate(subjects, 1)
    ]


def run_grid(run: Run) -> Grid:
    rows: list[list[Cell]] = []
    for label, row in zip(labels([row.problem for row in run]), run, strict=True):
        f_best = row.problem.f_best
        error = None if f_best is None else float(f"{relative_error(row.fun, f_best):.2g}")
        remark = row.failure or ("out of budget" if row.out_of_budget else "")
        rows.append([label, row.problem.n, row.nit, row.nfev, row.fun, error, row.status, remark])
    return Grid(
        title=run.name,
        header=("problem", "n", "nit", "nfev", "f", "error", "status", "remark"),
        rows=rows,
        notes=[] if run.complete else ["The sweep was interrupted; run it again to finish it."],
    )
