"""Run files: JSON with a format version, exact floats, and atomic writes.

The fields are those of the classes in `runs.py`; those that later versions added have defaults.
Renaming or removing one needs a new version and a migration here. The files in `tests/data/` must
always open.
"""

import dataclasses
import functools
import json
import math
import os
import time
import types
import typing
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

from nsbundle.regression.results.runs import Outcome, Run
from nsbundle.regression.results.text import read_text

FORMAT = "nsbundle runs"
VERSION = 3
_SYNC_EVERY = 1.0  # seconds


def load_runs(path: str | os.PathLike[str]) -> dict[str, Run]:
    """Every run in a run file, by name.

    Parameters
    ----------
    path
        A file of this or any earlier release.

    Examples
    --------
    >>> runs = nb.run(["pbun", "pvar"], ["cb2", "lq"], noise_runs=0)
    >>> nb.save_runs(runs, "runs.json")
    >>> list(nb.load_runs("runs.json"))
    ['pbun', 'pvar']
    """
    return parse_runs(read_text(Path(path)), str(path))


def parse_runs(text: str, origin: str) -> dict[str, Run]:
    try:
        document, end = json.JSONDecoder().raw_decode(text, len(text) - len(text.lstrip()))
    except json.JSONDecodeError as error:
        raise ValueError(f"{origin}, line {error.lineno}: not a run file ({error.msg})") from None
    except (RecursionError, ValueError) as error:
        raise ValueError(f"{origin} is not a run file ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'{origin} is not a run file: it lacks "format": "{FORMAT}"')
    version = _decode(int, document.get("version"), f"{origin}: version")
    if not 1 <= version <= VERSION:
        raise ValueError(
            f"{origin} has format version {version}, and this nsbundle reads "
            f"versions 1 to {VERSION}; upgrade nsbundle"
        )
    runs = _decode(tuple[Run, ...], document.get("runs"), f"{origin}: runs")
    runs = _with_later_rows(runs, text, end, origin)
    for run in runs:
        for row in run:
            _check_path(row, f"{origin}: the row for {row.problem.name}")
    return {run.name: run for run in runs}


@dataclasses.dataclass(frozen=True)
class _LaterRow:
    run: str
    row: Outcome


def _with_later_rows(runs: tuple[Run, ...], text: str, end: int, origin: str) -> tuple[Run, ...]:
    """The lines that a killed sweep left after the document. The last may be half written."""
    rows = {run.name: list(run.rows) for run in runs}
    *lines, unfinished = text[end:].split("\n")
    if all(run.complete for run in runs):
        lines.append(unfinished)
    for number, line in enumerate(lines, text.count("\n", 0, end) + 1):
        if not line.strip():
            continue
        try:
            later = _decode(_LaterRow, json.loads(line), "it")
            rows[later.run].append(later.row)
        except (ValueError, KeyError, RecursionError) as error:
            raise ValueError(f"{origin}, line {number}: not a row of a run ({error})") from None
    return tuple(dataclasses.replace(run, rows=tuple(rows[run.name])) for run in runs)


def save_runs(runs: Run | Mapping[str, Run], path: str | os.PathLike[str]) -> None:
    """Write a run file, which `compare` and `assert_no_regression` read.

    Parameters
    ----------
    runs
        What `run` returned, or one of its entries.
    path
        Where to write.

    Examples
    --------
    >>> runs = nb.run(["pbun", "pvar"], ["cb2", "lq"], noise_runs=0)
    >>> nb.save_runs(runs, "runs.json")
    >>> list(nb.load_runs("runs.json"))
    ['pbun', 'pvar']
    """
    named = {runs.name: runs} if isinstance(runs, Run) else runs
    body = ",\n".join(_run_text(str(name), run) for name, run in named.items())
    text = f'{{"format": "{FORMAT}", "version": {VERSION}, "runs": [\n{body}\n]}}\n'
    write_atomically(_place(path), text)


def _place(path: str | os.PathLike[str]) -> Path:
    place = Path(path).resolve()
    if not place.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {place.parent}")
    return place


def _run_text(name: str, run: Run) -> str:
    head = encode(dataclasses.replace(run, name=name, rows=()))
    del head["rows"]
    rows = ",\n".join(json.dumps(encode(row), allow_nan=False) for row in run)
    return f'{json.dumps(head, allow_nan=False)[:-1]}, "rows": [\n{rows}\n]}}'


class Journal:
    """The run file of a sweep in progress. Each new row is one more line after the document.

    A file that is there already stays as it is until the first row is finished.
    """

    def __init__(self, path: str | os.PathLike[str], so_far: Mapping[str, Run]) -> None:
        self._path, self._so_far = _place(path), so_far
        self._file: TextIO | None = None
        self._synced = time.monotonic()

    def add(self, name: str, row: Outcome) -> None:
        if self._file is None:
            save_runs(self._so_far, self._path)
            self._file = self._path.open("a", encoding="utf-8", newline="\n")
        self._file.write(json.dumps(encode(_LaterRow(name, row)), allow_nan=False) + "\n")
        self._file.flush()
        if time.monotonic() > self._synced + _SYNC_EVERY:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self, runs: Mapping[str, Run]) -> None:
        """Leave one plain JSON document."""
        if self._file is not None:
            self._file.close()
        if self._file is not None or all(run.complete for run in runs.values()):
            save_runs(runs, self._path)


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("x", encoding="utf-8", errors="replace", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def encode(value: Any) -> Any:
    """Plain data for strict JSON, in which NaN and the infinities are strings."""
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {f.name: encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return value


_field_types = functools.cache(typing.get_type_hints)


def _decode(kind: Any, value: Any, where: str) -> Any:
    """`value` as the annotated type `kind`, or an error that says where it is not."""
    if kind is float:
        if type(value) is float or value in ("nan", "inf", "-inf"):
            return float(value)
        if type(value) is int and abs(value) < 1e308:
            return float(value)
    elif isinstance(kind, types.UnionType):
        return None if value is None else _decode(typing.get_args(kind)[0], value, where)
    elif typing.get_origin(kind) is tuple:
        if isinstance(value, list):
            item_kind = typing.get_args(kind)[0]
            return tuple(_decode(item_kind, item, f"{where}[{i}]") for i, item in enumerate(value))
    elif isinstance(kind, type) and dataclasses.is_dataclass(kind):
        if isinstance(value, dict):
            return _decode_record(kind, value, where)
    elif type(value) is kind:
        return value
    raise ValueError(f"{where} should be {getattr(kind, '__name__', kind)}; got {value!r:.40}")


def _decode_record(kind: Any, record: dict[str, Any], where: str) -> Any:
    values = {}
    for field in dataclasses.fields(kind):
        if field.name in record:
            field_kind = _field_types(kind)[field.name]
            values[field.name] = _decode(field_kind, record[field.name], f"{where}.{field.name}")
        elif field.default is dataclasses.MISSING:
            raise ValueError(f"{where} lacks {field.name!r}")
    return kind(**values)


def _check_path(row: Outcome, where: str) -> None:
    count = len(row.values)
    if len(row.signatures) != count or not all(0 <= index < count for index in row.infeasible):
        raise ValueError(f"{where} has lists of evaluations that do not match in length")
