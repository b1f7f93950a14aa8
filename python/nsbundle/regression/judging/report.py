"""One self-contained HTML page on a set of runs."""

import base64
import html
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from nsbundle.regression.grid import Cell, Grid
from nsbundle.regression.judging import plots
from nsbundle.regression.judging.comparison import compare, comparison_grid
from nsbundle.regression.judging.verdicts import ACCURACIES
from nsbundle.regression.results.runs import Run, labels

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13.5px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .55rem; border-bottom: 1px solid #e4e4e4; text-align: left }
td { white-space: nowrap }
td:last-child { white-space: normal }
.number { text-align: right }
.worse, .failed { color: #b3261e; font-weight: 600 }
.better { color: #146c2e; font-weight: 600 }
.pictures { display: grid; gap: .5rem;
            grid-template-columns: repeat(auto-fill, minmax(min(21rem, 100%), 1fr)) }
img { width: 100% }
"""


def render_report(runs: Mapping[str, Run]) -> str:
    """The first run is the baseline of the comparisons."""
    _, subjects, _ = plots.evaluation_table(runs, ACCURACIES[0])
    named = list(zip(labels(subjects), subjects, strict=True))
    baseline, *others = runs.values()
    profiles = [
        _picture(draw(runs, accuracy), f"{draw.__name__.replace('_', ' ')} at {accuracy:g}")
        for draw in (plots.performance_profile, plots.data_profile)
        for accuracy in ACCURACIES
    ]
    curves = [_picture(plots.convergence(runs, subject), label) for label, subject in named]
    paths = [
        _picture(plots.path(runs, subject), label)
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
            _gallery("Profiles", profiles),
            *(comparison_grid(compare(baseline, run)).html() for run in others),
            _gallery("Convergence", curves),
            _gallery("Paths", paths),
            "</body></html>\n",
        ]
    )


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
            "problems",
            *(f"solved to {a:g}" for a in ACCURACIES),
            "failed",
            "budget",
        ),
        rows=rows,
        notes=["The error is (f - f*)/(1 + |f*|), where f* is the best known value."],
    )


def _picture(figure: Any, description: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{data}">'


def _gallery(title: str, pictures: list[str]) -> str:
    return f'<h2>{title}</h2><div class="pictures">{"".join(pictures)}</div>' if pictures else ""
