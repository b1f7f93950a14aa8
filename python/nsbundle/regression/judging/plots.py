"""Pictures of runs. They need the `plot` extra, and each returns a Matplotlib figure.

`runs` is what `nsbundle.run` returns, one run, or a run file. `ax` draws on axes of your own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nsbundle.core.basics.extras import import_extra
from nsbundle.core.result import Result
from nsbundle.problems import Problem
from nsbundle.problems.lookup import plain_name
from nsbundle.regression.grid import show
from nsbundle.regression.results.drift import PARTED, first_difference
from nsbundle.regression.results.runs import Outcome, Subject, reference_value, relative_error
from nsbundle.regression.results.sources import Source, read_runs

__all__ = ["convergence", "data_profile", "pareto_front", "path", "performance_profile"]

_LINE_STYLES = ("-", "--", "-.", ":")
_SMALLEST_ERROR = 1e-10


def convergence(runs: Source, problem: str | Problem | Subject, ax: Any = None) -> Any:
    """The error of the best point against the evaluations, on one problem.

    A ring marks where each later run parts from the first.

    Parameters
    ----------
    runs
        What `nsbundle.run` returned, or a run file.
    problem
        One of theirs, or its name.
    ax
        Matplotlib axes to draw on; by default those of a new figure, which is returned.

    Examples
    --------
    >>> runs = nb.run(["pbun", "pvar"], ["cb2", "lq"], noise_runs=0)
    >>> nb.plots.convergence(runs, "cb2").savefig("convergence.png")
    """
    subject, rows = _rows_for(runs, problem)
    f_best = reference_value(list(rows.values()))
    ax = _axes(ax, subject.name, "evaluations", "relative error")
    curves = {}
    for name, row in rows.items():
        errors = [relative_error(value, f_best) for value in row.best_so_far()]
        curves[name] = np.arange(1, len(errors) + 1), np.clip(errors, _SMALLEST_ERROR, 1e100)
    ax.set(xscale="log", yscale="log")
    figure = _draw(ax, curves, drawstyle="steps-post")
    for name, k in _partings(rows):
        _mark(ax, k, np.transpose(curves[name])[min(k, len(rows[name].values)) - 1])
    return figure


def performance_profile(runs: Source, accuracy: float = 1e-4, ax: Any = None) -> Any:
    """The share of problems solved within a factor of the fewest evaluations (Dolan and Moré).

    Parameters
    ----------
    runs
        What `nsbundle.run` returned, or a run file.
    accuracy
        The relative error at which a problem counts as solved.
    ax
        Matplotlib axes to draw on; by default those of a new figure, which is returned.

    Examples
    --------
    >>> runs = nb.run(["pbun", "pvar"], ["cb2", "lq"], noise_runs=0)
    >>> nb.plots.performance_profile(runs).savefig("profile.png")
    """
    names, _, costs = evaluation_table(runs, accuracy)
    fewest = costs.min(axis=0)
    ax = _axes(ax, f"Performance profile, error {accuracy:g}", "evaluations / the fewest", "")
    return _profile(ax, names, costs / np.where(np.isfinite(fewest), fewest, 1), start=1)


def data_profile(runs: Source, accuracy: float = 1e-4, ax: Any = None) -> Any:
    """The share of problems solved within a budget of k (n + 1) evaluations (Moré and Wild).

    Parameters
    ----------
    runs
        What `nsbundle.run` returned, or a run file.
    accuracy
        The relative error at which a problem counts as solved.
    ax
        Matplotlib axes to draw on; by default those of a new figure, which is returned.

    Examples
    --------
    >>> runs = nb.run(["pbun", "pvar"], ["cb2", "lq"], noise_runs=0)
    >>> nb.plots.data_profile(runs).savefig("profile.png")
    """
    names, subjects, costs = evaluation_table(runs, accuracy)
    ax = _axes(ax, f"Data profile, error {accuracy:g}", "evaluations / (n + 1)", "")
    return _profile(ax, names, costs / [(subject.n or 0) + 1 for subject in subjects], start=0.5)


def path(runs: Source, problem: str | Problem | Subject, ax: Any = None) -> Any:
    """Each solver's improving points over the contours of a problem in two variables.

    Parameters
    ----------
    runs
        What `nsbundle.run` returned, or a run file.
    problem
        One of theirs, or its name.
    ax
        Matplotlib axes to draw on; by default those of a new figure, which is returned.

    Examples
    --------
    >>> runs = nb.run(["pbun", "pvar"], ["cb2", "lq"], noise_runs=0)
    >>> nb.plots.path(runs, "cb2").savefig("path.png")
    """
    subject, rows = _rows_for(runs, problem)
    function = problem if isinstance(problem, Problem) else subject.rebuild()
    if subject.n != 2 or function is None:
        raise ValueError("a path needs n = 2 and, for a problem of your own, the Problem itself")
    curves = {}
    for name, row in rows.items():
        best = row.best_so_far()
        improves = best < np.concatenate([[np.inf], best[:-1]])
        curves[name] = np.reshape(row.points, (-1, 2))[improves].T

    visited = np.hstack([function.x0[:, None], *curves.values()])
    margin = 0.25 * np.ptp(visited, axis=1).max() or 1.0
    xs, ys = (np.linspace(line.min() - margin, line.max() + margin, 80) for line in visited)
    heights = np.array([[function.fun(np.array([x, y]))[0] for x in xs] for y in ys])
    levels = np.quantile(heights[np.isfinite(heights)], np.linspace(0.05, 1, 16) ** 2)
    ax = _axes(ax, subject.name, "x[0]", "x[1]")
    ax.grid(False)
    ax.contour(xs, ys, heights, np.unique(levels), colors="0.8", linewidths=0.7, linestyles="-")
    figure = _draw(ax, curves, marker=".")
    for name, k in _partings(rows):  # at the last point that they share
        _mark(ax, k, rows[name].points[max(k - 2, 0)])
    return figure


def pareto_front(front: Sequence[Result], ax: Any = None) -> Any:
    """The points of `nsbundle.pareto_front`, for two objectives.

    Parameters
    ----------
    front
        Its results.
    ax
        Matplotlib axes to draw on; by default those of a new figure, which is returned.

    Examples
    --------
    >>> funs = [lambda x: (x @ x, 2 * x), lambda x: ((x - 2) @ (x - 2), 2 * x - 4)]
    >>> nb.plots.pareto_front(nb.pareto_front(funs, [5.0], 5)).savefig("front.png")
    """
    values = np.array([result.fun for result in front])
    if values.shape[1:] != (2,):
        raise ValueError(
            f"a front can be drawn for two objectives; got values of shape {values.shape}"
        )
    ax = _axes(ax, "Pareto front", "first objective", "second objective")
    ax.plot(*values.T, "o")
    return ax.figure


def evaluation_table(runs: Source, accuracy: float) -> tuple[list[str], list[Subject], Any]:
    """Evaluations to an accuracy, by solver and problem; infinite where it was not reached."""
    table = _by_problem(runs)
    names = list(dict.fromkeys(name for rows in table.values() for name in rows))
    costs = np.full((len(names), len(table)), np.inf)
    for column, rows in enumerate(table.values()):
        f_best = reference_value(list(rows.values()))
        for name, row in rows.items():
            costs[names.index(name), column] = row.evaluations_to(accuracy, f_best) or np.inf
    return names, list(table), costs


def _by_problem(runs: Source) -> dict[Subject, dict[str, Outcome]]:
    table: dict[Subject, dict[str, Outcome]] = {}
    for run in read_runs(runs):
        if run.settings is None:
            raise ValueError(f"{run.name} has no record of its evaluations to draw")
        for row in run:
            table.setdefault(row.problem, {})[run.name] = row
    return table


def _rows_for(runs: Source, problem: str | Problem | Subject) -> tuple[Subject, dict[str, Outcome]]:
    wanted = Subject.of(problem) if isinstance(problem, Problem) else problem
    for subject, rows in _by_problem(runs).items():
        if wanted == subject or plain_name(str(wanted)) == plain_name(str(subject.name)):
            return subject, rows
    raise ValueError(f"these runs have no problem {getattr(problem, 'name', problem)!r}")


def _partings(rows: dict[str, Outcome]) -> list[tuple[str, int]]:
    first = next(iter(rows.values()))
    found = (
        (name, first_difference(first, row, PARTED)) for name, row in rows.items() if row.values
    )
    return [(name, k) for name, k in found if k is not None]


def _mark(ax: Any, evaluation: int, place: Any) -> None:
    ax.scatter(*place, s=70, facecolors="none", edgecolors="black", zorder=3)
    ax.annotate(f"parts at {evaluation}", place, (6, 6), textcoords="offset points", size="small")


def _literal(text: str | None) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return show(text).replace("$", r"\$")


def _axes(ax: Any, title: str | None, across: str, up: str) -> Any:
    if ax is None:
        figure = import_extra("matplotlib.figure", "plot").Figure((5, 3.6), layout="constrained")
        ax = figure.subplots()
    ax.set(title=_literal(title), xlabel=across, ylabel=up)
    ax.grid(True, color="0.92")
    return ax


def _draw(ax: Any, curves: dict[str, Any], **style: Any) -> Any:
    lines = [
        ax.plot(*curve, linestyle=_LINE_STYLES[k % len(_LINE_STYLES)], **style)[0]
        for k, curve in enumerate(curves.values())
    ]
    ax.legend(lines, [_literal(name) for name in curves], fontsize="small")
    return ax.figure


def _profile(ax: Any, names: Sequence[str], ratios: Any, start: float) -> Any:
    end = 1.5 * ratios[np.isfinite(ratios)].max(initial=2 * start)
    curves = {}
    for name, row in zip(names, ratios, strict=True):
        steps = np.unique([start, *row[np.isfinite(row) & (row > start)], end])
        curves[name] = steps, (row <= steps[:, None]).mean(axis=1)
    ax.set(xscale="log", xlim=(start, end), ylim=(0, 1.02), ylabel="share of problems solved")
    return _draw(ax, curves, drawstyle="steps-post")
