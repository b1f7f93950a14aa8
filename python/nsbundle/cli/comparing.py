"""`nsbundle compare` and `nsbundle report`."""

import json
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from nsbundle.cli.common import (
    AddParser,
    add_format,
)
from nsbundle.regression.grid import Grid, show
from nsbundle.regression.judging.comparison import MODES, compare, comparison_grid
from nsbundle.regression.judging.explanation import explain
from nsbundle.regression.judging.quality import Quality, quality_grid
from nsbundle.regression.judging.report import render_report
from nsbundle.regression.results.runfile import encode, write_atomically
from nsbundle.regression.results.runs import Run
from nsbundle.regression.results.sources import read_run, read_runs

_SOURCE = "a run file (FILE#NAME picks one run), a published table, a printout, or a CSV file"


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser("compare", help="compare two runs; exit with 1 on a regression")
    parser.add_argument("baseline", help=_SOURCE)
    parser.add_argument("candidate", help="the same")
    parser.add_argument(
        "--mode", choices=MODES, default="same", help="is it the same solver, or is it no worse?"
    )
    parser.add_argument("--explain", metavar="PROBLEM", help="show the evidence for one row")
    add_format(parser)
    parser.set_defaults(command=_compare)

    parser = add_parser("report", help="write one HTML page on some runs")
    parser.add_argument("files", nargs="+", metavar="FILE", help="the first run is the baseline")
    parser.add_argument("-o", "--output", default="report.html")
    parser.set_defaults(command=_report)


def _compare(options: Namespace) -> int:
    if options.explain is not None:
        if options.mode == "quality":
            raise ValueError("--explain shows where two paths part, so it is for the default mode")
        return _explain(options)
    comparison = compare(options.baseline, options.candidate, mode=options.mode)
    if isinstance(comparison, Quality):
        grid = quality_grid(comparison)
    else:
        grid = comparison_grid(comparison, in_full=options.format == "csv")
    _print(options, grid, {"ok": comparison.ok, **encode(comparison)})
    return 0 if comparison.ok else 1


def _explain(options: Namespace) -> int:
    old, new = read_run(options.baseline), read_run(options.candidate)
    row, grid, traceback = explain(old, new, options.explain)
    evaluations = [dict(zip(grid.full_header[:-1], line, strict=False)) for line in grid.rows]
    _print(options, grid, {**encode(row), "evaluations": evaluations})
    for line in traceback.splitlines():
        print(show(line), file=sys.stderr)
    return 1 if row.regression else 0


def _print(options: Namespace, grid: Grid, data: object) -> None:
    print(
        json.dumps(data, indent=1) if options.format == "json" else getattr(grid, options.format)()
    )
    if options.format == "csv":  # A table has no place for these.
        for note in filter(None, (grid.lead, *grid.notes)):
            print(show(note), file=sys.stderr)


def _report(options: Namespace) -> int:
    runs: dict[str, Run] = {}
    output = Path(options.output)
    for file in options.files:
        if Path(file).resolve() == output.resolve():
            raise ValueError(f"the report would overwrite {file}")
        for one in read_runs(file):
            name = one.name if one.name not in runs else f"{one.name} ({file})"
            if not one.rows:
                raise ValueError(f"{name} in {file} has no finished rows yet")
            runs[name] = replace(one, name=name)
    write_atomically(output, render_report(runs))
    print(f"wrote {output}")
    return 0
