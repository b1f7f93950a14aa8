"""Run files: JSON with a format version, exact floats, and atomic writes.

The fields of version 1 are those of the classes in `runs.py`. Renaming or removing one needs a new
version and a migration here; `tests/data/run-v1.json` must always open.
"""

import dataclasses
import functools
import json
import math
import os
import types
import typing
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from nsbundle.regression.results.runs import Outcome, Run
from nsbundle.regression.results.text import read_text

FORMAT = "nsbundle runs"
VERSION = 1


def load_runs(path: str | os.PathLike[str]) -> dict[str, Run]:
    """Every run in a run file, by name."""
    return parse_runs(read_text(Path(path)), str(path))


def parse_runs(text: str, origin: str) -> dict[str, Run]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"{origin}, line {error.lineno}: not a run file ({error.msg})") from None
    except (RecursionError, ValueError) as error:
        raise ValueError(f"{origin} is not a run file ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'{origin} is not a run file: it lacks "format": "{FORMAT}"')
    version = _decode(int, document.get("version"), f"{origin}: version")
    if version != VERSION:
        raise ValueError(
            f"{origin} has format version {version}, and this nsbundle reads "
            f"version {VERSION}; upgrade nsbundle"
        )
    runs = _decode(tuple[Run, ...], document.get("runs"), f"{origin}: runs")
    for run in runs:
        for row in run:
            _check_path(row, f"{origin}: the row for {row.problem.name}")
    return {run.name: run for run in runs}


def save_runs(runs: Run | Mapping[str, Run], path: str | os.PathLike[str]) -> None:
    """Write a run file, which `compare` and `assert_no_regression` read."""
    named = {runs.name: runs} if isinstance(runs, Run) else runs
    RunWriter(path).write(dataclasses.replace(run, name=str(key)) for key, run in named.items())


class RunWriter:
    """Writes one file again and again as a sweep goes on, encoding each row only once."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path).resolve()
        # By id. The row is kept too, so that its id stays its own.
        self._lines: dict[int, tuple[Outcome, str]] = {}
        if not self._path.parent.is_dir():
            raise FileNotFoundError(f"cannot write {path}: there is no folder {self._path.parent}")

    def write(self, runs: Iterable[Run]) -> None:
        body = ",\n".join(map(self._run_text, runs))
        text = f'{{"format": "{FORMAT}", "version": {VERSION}, "runs": [\n{body}\n]}}\n'
        write_atomically(self._path, text)

    def _run_text(self, run: Run) -> str:
        head = encode(dataclasses.replace(run, rows=()))
        del head["rows"]
        for row in run:
            if id(row) not in self._lines:
                self._lines[id(row)] = row, json.dumps(encode(row), allow_nan=False)
        rows = ",\n".join(self._lines[id(row)][1] for row in run)
        return f'{json.dumps(head, allow_nan=False)[:-1]}, "rows": [\n{rows}\n]}}'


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
