"""Results from elsewhere as the classic routines print them: NIT= ... NFV= ... F= ..."""

import re

from nsbundle.regression.published.tables import resolution
from nsbundle.regression.results.runs import Outcome, Subject

# Fortran may drop the leading zero, and drops the exponent's letter if that needs three digits.
_REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[de] ?([+-]?\d{1,3})|([+-]\d{3}))?", re.I)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.I)
_FIELD = re.compile(r"\b(NIT|NFV|NFG|NFH|ITERM|GMAX|FP|F|G) *=", re.I)


def read_real(text: str) -> tuple[float, float] | None:
    """A printed number, and one unit in its last digit."""
    if _NOT_FINITE.fullmatch(text):
        return float(text), 0.0
    match = _REAL.fullmatch(text)
    if match is None:
        return None
    plain = f"{match[1]}e{match[2] or match[3] or 0}"
    value = float(plain)
    # "2" or "7.2" is more likely a number with its zeros dropped than a rough one.
    is_short = len(re.sub(r"\D", "", match[1]).lstrip("0")) <= 2
    return value, resolution(plain) * (1e-5 if is_short else 1)


def is_printout(text: str) -> bool:
    return re.search(r"\bNIT\s*=", text, re.I) is not None


def read_printout(text: str, origin: str) -> list[Outcome]:
    """One row for each result line, in order. They carry no names."""
    lines = {}
    for number, line in enumerate(text.split("\n"), 1):
        _, *parts = _FIELD.split(" ".join(line.replace("\u2212", "-").split()))
        fields = {k.upper(): v.strip(" ,;") for k, v in zip(parts[::2], parts[1::2], strict=True)}
        if "NIT" in fields:
            lines[number] = fields
    # Where there are lines with ITERM, the others are single iterations.
    results = {number: fields for number, fields in lines.items() if "ITERM" in fields}
    if results and max(results) < max(lines):
        raise ValueError(f"{origin}, line {max(lines)}: the last run has no line with ITERM=")
    return [_row(fields, f"{origin}, line {k}") for k, fields in (results or lines).items()]


def _row(fields: dict[str, str], where: str) -> Outcome:
    def integer(name: str) -> int:
        match = re.match(r"-?\d{1,10}(?= |$)", fields.get(name, ""))
        if match is None:
            raise ValueError(f"{where}: {name}= needs a whole number; got {fields.get(name)!r}")
        return int(match[0])

    printed = fields.get("F", fields.get("FP"))
    number = read_real(printed or "")
    if number is None:
        raise ValueError(f"{where}: F= needs a number; got {printed!r}")
    return Outcome(
        problem=Subject(None),
        nit=integer("NIT"),
        nfev=integer("NFV"),
        status=integer("ITERM") if "ITERM" in fields else None,
        fun=number[0],
        f_resolution=number[1],
    )
