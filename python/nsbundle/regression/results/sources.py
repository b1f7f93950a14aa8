"""Everything that can stand on one side of a comparison."""

import os
from collections.abc import Mapping
from pathlib import Path

from nsbundle import problems
from nsbundle.core.basics.arrays import describe
from nsbundle.regression.published.tables import SOURCES, read_table
from nsbundle.regression.results.printouts import is_printout, read_printout
from nsbundle.regression.results.runfile import parse_runs
from nsbundle.regression.results.runs import Outcome, Run, Subject
from nsbundle.regression.results.spreadsheets import read_spreadsheet
from nsbundle.regression.results.text import read_text

Source = Run | Mapping[str, Run] | str | os.PathLike[str]


def read_runs(source: Source) -> list[Run]:
    """The runs in a `Run`, a dict of them, a published table, a file, or "FILE#NAME"."""
    if isinstance(source, Run):
        return [source]
    if isinstance(source, Mapping) and all(isinstance(run, Run) for run in source.values()):
        return list(source.values())
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"expected a run, a path or a table's name; got {describe(source)}")

    name, path = os.fspath(source), Path(source)
    if name.lower() in SOURCES and not path.exists():
        return [_published(name.lower())]
    if path.exists():
        return list(_read_file(path).values())
    file, _, wanted = name.rpartition("#")
    if not (file and Path(file).exists()):
        raise FileNotFoundError(f"{name} is neither a file nor the name of a published table")
    runs = _read_file(Path(file))
    if wanted not in runs:
        raise ValueError(f"{file} has no run {wanted!r}, only {', '.join(map(repr, runs))}")
    return [runs[wanted]]


def read_run(source: Source) -> Run:
    runs = read_runs(source)
    if len(runs) != 1:
        names = ", ".join(repr(run.name) for run in runs)
        raise ValueError(f"expected one run, and got [{names}]; pick one, in a file as FILE#NAME")
    return runs[0]


def _read_file(path: Path) -> dict[str, Run]:
    text = read_text(path)
    if text.lstrip().startswith("{"):
        return parse_runs(text, str(path))
    reader = read_printout if is_printout(text) else read_spreadsheet
    return {path.stem: Run(path.stem, tuple(reader(text, str(path))))}


def _published(name: str) -> Run:
    rows = [
        Outcome(
            problem=Subject.of(problems.get(row.suite, row.number, n=row.n, as_published=True)),
            fun=row.published.f,
            f_resolution=row.published.f_resolution,
            nfev=row.published.nfv,
            nit=row.published.nit,
            status=row.published.iterm,
            turns_on_rounding="rounding" in row.marks,
        )
        for row in read_table(name)
    ]
    return Run(name, tuple(rows))
