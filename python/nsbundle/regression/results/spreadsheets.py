"""Results from elsewhere as CSV, with the columns problem, nit, nfv and f."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import replace

from nsbundle.problems.lookup import plain_name
from nsbundle.regression.results.printouts import read_real
from nsbundle.regression.results.runs import Outcome, Run, Subject

# Without case, spaces or punctuation. The second group counts only if the first is absent.
_NAMES = {
    "problem": ("problem name", "problemname instance"),
    "nit": ("nit", "iterations iters iter niter"),
    "nfv": ("nfv nfev", "evals evaluations fevals nfeval nf functionevaluations"),
    "f": ("f fun", "fval fvalue objective obj objval fopt fmin value"),
}
_MISSING = ("", "-", "--", "na", "n/a", "#n/a", "null", "none")
_NEEDED = ("problem", "nfv", "f")
_HEADER_LINES = 5
_DELIMITERS = ",;\t|"
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")  # 1,234 or 1.234.567
_PADDING = " \t\u00a0\u200b\ufeff"
# A summary's name has a word of the first kind, and no word that is of neither kind.
_STATISTIC = re.compile(
    r"(sub|grand)?totals?|sums?|\u03c3|\u2211|summary|overall|(geo|g)?means?|averages?|avg|sgm"
    r"|median|min(imum)?|max(imum)?|std|stdd?ev|deviation|count"
)
_QUALIFIER = re.compile(
    r"grand|sub|geo(m|metric)?|arithmetic|harmonic|shifted|weighted|standard|dev"
    r"|of|over|all|problems|instances|solved|evaluations|evals|iterations|time"
)


def read_spreadsheet(text: str, origin: str) -> list[Outcome]:
    lines = text.split("\n")
    start, delimiter, header = _find_header(lines, origin)
    records = list(_records(lines, start, delimiter, header, origin))
    values = [cells["f"] for _, cells in records if not is_summary(cells["problem"])]
    marks = {_decimal_mark(value) for value in values} - {None}
    if not marks and delimiter != "\t":
        marks = {"," if delimiter == ";" and any("," in value for value in values) else "."}
    decimal_mark = marks.pop() if len(marks) == 1 else None

    rows, seen = [], set()
    for where, cells in records:
        if is_summary(cells["problem"]):
            rows.append(_summary_row(cells, decimal_mark, where))
            continue
        if not cells["problem"]:
            raise ValueError(f"{where}: the problem's name is missing")
        if cells["problem"] in seen:
            raise ValueError(f"{where}: {cells['problem']!r} appears twice")
        seen.add(cells["problem"])
        rows.append(_row(cells, decimal_mark, where))
    if not rows:
        raise ValueError(f"{origin}, line {start + 1}: there are no rows below the header")
    return rows


def is_summary(name: str) -> bool:
    """Whether it reads like "Total", "Geometric mean" or "Average (19 problems)"."""
    without_remarks = re.sub(r"(?<=.)\(.*\)", "", name)
    words = re.findall(r"[^\W_]+|\u2211", without_remarks.casefold())
    telling = [word for word in words if not _QUALIFIER.fullmatch(word)]
    return bool(telling) and all(_STATISTIC.fullmatch(word) for word in telling)


def without_summaries(run: Run, other: Run) -> tuple[Run, list[str]]:
    """Return the run without rows such as "Total", and a note if it had any.

    Such a row stays if `other` has a problem of that name. Only a known size shows that it is a
    problem, since another spreadsheet may have the same summary.
    """
    problems = {plain_name(str(row.problem.name)) for row in other if row.problem.n is not None}
    kept, skipped = [], []
    for row in run:
        name = row.problem.name or ""
        if row.problem.n is None and is_summary(name) and plain_name(name) not in problems:
            skipped.append(name)
        else:
            kept.append(row)
    notes = [f"Skipped in {run.name}, as a summary: {', '.join(skipped)}."] if skipped else []
    return replace(run, rows=tuple(kept)), notes


def _row(cells: dict[str, str], decimal_mark: str | None, where: str) -> Outcome:
    if lacking := [name for name in _NEEDED[1:] if _is_missing(cells[name])]:
        return _failed_row(cells["problem"], f"has no {' and no '.join(lacking)}")
    fun, f_resolution = _real(cells["f"], decimal_mark, where)
    return Outcome(
        problem=Subject(cells["problem"]),
        nit=None if _is_missing(cells.get("nit", "")) else _count("nit", cells["nit"], where),
        nfev=_count("nfv", cells["nfv"], where),
        fun=fun,
        f_resolution=f_resolution,
    )


def _summary_row(cells: dict[str, str], decimal_mark: str | None, where: str) -> Outcome:
    """Its cells may hold anything. It is kept, because it may turn out to name a problem."""
    try:
        return _row(cells, decimal_mark, where)
    except ValueError as error:
        return _failed_row(cells["problem"], f"cannot be read ({error})")


def _failed_row(name: str, failure: str) -> Outcome:
    return Outcome(problem=Subject(name), fun=math.nan, nfev=0, failure=failure)


def _is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def _find_header(lines: list[str], origin: str) -> tuple[int, str, list[str]]:
    """The last line of the first record that names the needed columns; above it is a title."""
    for index in range(len(lines)):
        for delimiter in _DELIMITERS:
            # A quoted name may hold the delimiter, or a line break.
            ahead = (line + "\n" for line in lines[index : index + _HEADER_LINES])
            reader = csv.reader(ahead, delimiter=delimiter, skipinitialspace=True)
            try:
                names = [
                    re.sub(r"[\W_]", "", cell).casefold() or cell.strip(_PADDING)
                    for cell in next(reader)
                ]
            except csv.Error:
                continue
            meanings = {meaning: _columns(names, *choices) for meaning, choices in _NAMES.items()}
            if not all(meanings[meaning] for meaning in _NEEDED):
                continue
            header = [name and "other" for name in names]
            for meaning, columns in meanings.items():
                if len(columns) > 1:
                    raise ValueError(f"{origin}, line {index + 1}: two columns mean {meaning!r}")
                for column in columns:
                    header[column] = meaning
            return index + reader.line_num - 1, delimiter, header
    raise ValueError(
        f"{origin} is not a run file or a printout of NIT= lines, and no line of it is a CSV "
        "header with the columns problem, nfv and f"
    )


def _columns(names: list[str], usual: str, others: str) -> list[int]:
    found = (
        [k for k, name in enumerate(names) if name in choice.split()] for choice in (usual, others)
    )
    return next(filter(None, found), [])


def _records(
    lines: list[str], start: int, delimiter: str, header: list[str], origin: str
) -> Iterator[tuple[str, dict[str, str]]]:
    body = (line + "\n" for line in lines[start + 1 :])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    width = max(position for position, name in enumerate(header, 1) if name)
    try:
        for raw in reader:
            cells = [cell.strip(_PADDING) for cell in raw]
            where = f"{origin}, line {start + 1 + reader.line_num}"
            if not any(cells) or (cells[0].startswith(("#", "```")) and not any(cells[1:])):
                continue
            named = dict(zip(header, cells + [""] * len(header), strict=False))
            first_text = next(filter(None, cells))
            if not named["problem"] and is_summary(first_text):
                named["problem"] = first_text
            if any(cells[width:]) and is_summary(named["problem"]):
                named["f"] = ""  # Its cells may have shifted, so none of them can be trusted.
            elif any(cells[width:]):
                raise ValueError(
                    f"{where}: more cells than the header has columns; if the numbers have "
                    "decimal commas, separate the cells with semicolons"
                )
            yield where, named
    except csv.Error as error:
        raise ValueError(f"{origin}, line {start + 1 + reader.line_num}: {error}") from None


def _plain(text: str) -> str:
    return re.sub(r"[\s'\u2019]", "", text.replace("\u2212", "-"))


def _decimal_mark(text: str) -> str | None:
    """The mark that this number shows to be the decimal one, if it shows that."""
    marks = re.findall("[.,]", text)
    return None if not marks or _GROUPED.fullmatch(_plain(text)) else marks[-1]


def _real(text: str, decimal_mark: str | None, where: str) -> tuple[float, float]:
    plain = _plain(text)
    mark = _decimal_mark(text) or decimal_mark
    if mark is None and "," in plain:
        raise ValueError(f"{where}: f = {text!r} is ambiguous; write it with a decimal point")
    if mark == ",":
        plain = plain.translate(str.maketrans(",.", ".,"))
    whole, point, fraction = plain.partition(".")
    if _GROUPED.fullmatch(whole):
        if mark == "," and not point and whole.count(",") == 1:
            raise ValueError(f"{where}: f = {text!r} is ambiguous among decimal commas")
        plain = whole.replace(",", "") + point + fraction
    number = read_real(plain)
    if number is None:
        raise ValueError(f"{where}: f must be a number; got {text!r}")
    return number


def _count(name: str, text: str, where: str) -> int:
    plain = _plain(text)
    if _GROUPED.fullmatch(plain):
        if re.fullmatch(r"\d+[.,]000", plain):
            raise ValueError(f"{where}: {name} = {text!r} is ambiguous; write only its digits")
        plain = re.sub("[.,]", "", plain)
    number = read_real(plain.replace(",", "."))
    if number is None or number[0] < 0 or not number[0].is_integer():
        raise ValueError(f"{where}: {name} must be a whole number; got {text!r}")
    return int(number[0])
