"""One self-contained HTML page on a set of runs."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nsbundle.core.basics.extras import import_extra
from nsbundle.regression.grid import Cell, Grid
from nsbundle.regression.judging import plots
from nsbundle.regression.judging.comparison import compare, comparison_grid
from nsbundle.regression.judging.quality import quality_grid
from nsbundle.regression.judging.verdicts import ACCURACIES
from nsbundle.regression.results.runs import Run, labels

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem }
.lead { font-size: 17px; font-weight: 600 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13.5px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .55rem; border-bottom: 1px solid #e4e4e4; text-align: left }
td { white-space: nowrap }
td:last-child:not(.number) { white-space: normal; min-width: 20rem }
th.number { min-width: 4ch }
.number { text-align: right }
.worse, .failed { color: #b3261e; font-weight: 600 }
.different, .undecided { color: #8a5a00; font-weight: 600 }
.better { color: #146c2e; font-weight: 600 }
.pictures { display: grid; gap: .5rem;
            grid-template-columns: repeat(auto-fill, minmax(min(21rem, 100%), 1fr)) }
img { width: 100% }
"""


def render_report(runs: Mapping[str, Run]) -> str:
    """The first run is the baseline of the comparisons."""
    _, subjects, _ = plots.evaluation_table(runs, ACCURACIES[0])
    subjects = [subject for subject in subjects if not subject.start]
    named = list(zip(labels(subjects), subjects, strict=True))
    baseline, *others = runs.values()
    profiles = [
        _picture(
            partial(draw, runs, accuracy), f"{draw.__name__.replace('_', ' ')} at {accuracy:g}"
        )
        for draw in (plots.performance_profile, plots.data_profile)
        for accuracy in ACCURACIES
    ]
    curves = [
        _picture(partial(plots.convergence, runs, subject), label) for label, subject in named
    ]
    paths = [
        _picture(partial(plots.path, runs, subject), label)
        for label, subject in named
        if subject.n == 2 and subject.suite
    ]
    title = html.escape(f"nsbundle report: {', '.join(runs)}")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
            _summary(runs).html(),
            *(_titled("Is it no worse?", _quality(baseline, run)) for run in others),
            _gallery("Profiles", profiles),
            *(_titled("Is it the same?", _sameness(baseline, run)) for run in others),
            _gallery("Convergence", curves),
            _gallery("Paths", paths),
            "</body></html>\n",
        ]
    )


def _quality(baseline: Run, run: Run) -> Grid:
    return quality_grid(compare(baseline, run, mode="quality"))


def _sameness(baseline: Run, run: Run) -> Grid:
    return comparison_grid(compare(baseline, run))


def _titled(question: str, grid: Grid) -> str:
    return replace(grid, title=f"{question} {grid.title}").html()


def _summary(runs: Mapping[str, Run]) -> Grid:
    solved = [np.isfinite(plots.evaluation_table(runs, a)[2]).sum(axis=1) for a in ACCURACIES]
    rows: list[list[Cell]] = [
        [
            name,
            len(run),
            *(int(counts[k]) for counts in solved),
            sum(bool(row.failure) for row in run),
            run.settings.budget if run.settings else None,
        ]
        for k, (name, run) in enumerate(runs.items())
    ]
    return Grid(
        title="Summary",
        header=(
            "solver",
            "solves",
            *(f"solved to {a:g}" for a in ACCURACIES),
            "failed",
            "budget",
        ),
        rows=rows,
        notes=["Here and in the pictures, the error is (f - f*)/(1 + |f*|)."],
    )


def _picture(draw: Callable[[Any], Any], description: str) -> str:
    """As SVG, whose text the browser draws, in any script.

    Fixed margins and plain tick labels spare Matplotlib most of its work.
    """
    figure = import_extra("matplotlib.figure", "plot").Figure((5, 3.6))
    ticker = import_extra("matplotlib.ticker", "plot")
    ax = figure.add_axes((0.18, 0.14, 0.78, 0.76))
    draw(ax)
    ax.minorticks_off()
    ax.set_title(ax.get_title(), y=1)
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            steps = (1,) if high > 100 * low else (1, 2, 5)
            axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
            axis.set_major_formatter("{x:g}")
    ax.xaxis.set_label_coords(0.5, -0.11)
    ax.yaxis.set_label_coords(-0.17, 0.5)
    image = io.BytesIO()
    settings = import_extra("matplotlib", "plot").rc_context({"svg.fonttype": "none"})
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format="svg")
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/svg+xml;base64,{data}">'


def _gallery(title: str, pictures: list[str]) -> str:
    return f'<h2>{title}</h2><div class="pictures">{"".join(pictures)}</div>' if pictures else ""
