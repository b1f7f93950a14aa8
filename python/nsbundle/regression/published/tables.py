"""The published result tables, with the settings that made them.

Each is a CSV file in `data/`. Its `recorded_` columns hold what a row must go on giving; they
are empty where rounding decides the counts.
"""

import csv
from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files
from typing import NamedTuple

from nsbundle.core.basics.arrays import describe


class Source(NamedTuple):
    method: str
    title: str
    note: str = ""


_MANUAL = "Luksan and Vlcek, report V-718 (1997), section"
_RELEASE = "Luksan and Vlcek, ACM Algorithm 811 (2001), test program"
_NEWTON = "Luksan and Vlcek, Mathematical Programming 83 (1998), Table 2"
_METRIC = "Vlcek and Luksan, JOTA 111 (2001), Table 2"
_EARLIER_CODE = (
    "Made with an earlier version of the code. The paper gives no XMAX, nor MET and ETA for the "
    "proximal method; these are inferred from report V-718 where it has them."
)
_GUIDE_TOLF = "TOLF = 1e-7 is inferred: the guide's rows do not come out with the default."

SOURCES = {
    "v718-pbunu": Source("pbun", f"PBUN on TEST19. {_MANUAL} 4.1"),
    "v718-pnewu": Source("pnew", f"PNEW on TEST19. {_MANUAL} 4.2"),
    "toms811-pbunu": Source("pbun", f"PBUN on TEST19. {_RELEASE} TBUNU"),
    "toms811-pnewu": Source("pnew", f"PNEW on TEST19. {_RELEASE} TNEWU"),
    "toms811-pbunl": Source("pbun", f"PBUN on TEST22. {_RELEASE} TBUNL"),
    "toms811-pnewl": Source(
        "pnew",
        f"PNEW on TEST22. {_RELEASE} TNEWL",
        "Erratum: seven of the printed rows are not what the released code gives, and four of "
        "those (PENTAGON, EQUIL, Wong2, Wong3) stop short of the minimum.",
    ),
    "toms811-pvaru": Source("pvar", f"PVAR on TEST19. {_RELEASE} TVARU", _GUIDE_TOLF),
    "toms811-pvarl": Source("pvar", f"PVAR on TEST22. {_RELEASE} TVARL", _GUIDE_TOLF),
    "toms811-pminu": Source("pmin", f"PMIN on TEST06. {_RELEASE} TMINU"),
    "toms811-pminl": Source("pmin", f"PMIN on TEST22. {_RELEASE} TMINL"),
    "mp1998-bnl-omega1": Source("pnew", f"PNEW with MOS = 1. {_NEWTON}", _EARLIER_CODE),
    "mp1998-bnl-omega2": Source("pnew", f"PNEW with MOS = 2. {_NEWTON}", _EARLIER_CODE),
    "mp1998-pbl": Source("pbun", f"PBUN. {_NEWTON}", _EARLIER_CODE),
    "jota2001-vmnc": Source("pvar", f"PVAR, nonconvex. {_METRIC}"),
    "jota2001-vmc": Source(
        "pvar",
        f"PVAR, convex. {_METRIC}",
        "The paper gives no settings: TOLF = 1e-7 is inferred, and XMAX and MTESF are those of "
        "the release's test program. The release itself gives only 3 of these counts, because of "
        "a wrong slope in its null steps that is mended here.",
    ),
}

MARKS = {
    "rounding": "the counts turn on the last bit of the arithmetic, and vary from build to build",
    "erratum": "the authors' released code does not give this printed row either",
    "unmatched": "not a matter of rounding; the authors' released code misses this row too",
    "inferred": "XMAX was not published, and is inferred from this row",
    "fitted": "XMAX was not published, and was chosen so that this row comes out",
    "no-settings": "no settings are known, so the row runs with the default XMAX and MTESF",
}


@dataclass(frozen=True)
class Figures:
    """One line of results. What was not printed is None."""

    nit: int | None
    nfv: int
    f: float
    iterm: int | None
    gmax: float | None = None
    f_resolution: float = 0.0  # one unit in the last printed digit of f


@dataclass(frozen=True)
class PublishedRow:
    suite: str
    number: int
    n: int
    ipar: tuple[int, ...]
    rpar: tuple[float, ...]
    published: Figures
    recorded: Figures | None
    marks: tuple[str, ...]


def table_name(name: object) -> str:
    if not isinstance(name, str) or name.lower() not in SOURCES:
        raise ValueError(f"the tables are {', '.join(SOURCES)}; got {describe(name)}")
    return name.lower()


def read_table(name: str) -> list[PublishedRow]:
    text = (files(__package__) / "data" / f"{name}.csv").read_text(encoding="ascii")
    return [
        PublishedRow(
            suite=row["suite"],
            number=int(row["problem"]),
            n=int(row["n"]),
            ipar=tuple(map(int, row["ipar"].split())),
            rpar=tuple(map(float, row["rpar"].split())),
            published=_figures(row, ""),
            recorded=_figures(row, "recorded_") if row["recorded_nfv"] else None,
            marks=tuple(row["marks"].split()),
        )
        for row in csv.DictReader(text.splitlines())
    ]


def resolution(printed: str) -> float:
    """One unit in the last digit of a printed number; zero for a zero."""
    number = Decimal(printed)
    return float(f"1e{number.as_tuple().exponent}") if number.is_finite() and number else 0.0


def _figures(row: dict[str, str], prefix: str) -> Figures:
    nit, nfv, f, iterm, gmax = (
        row.get(prefix + column) or "" for column in ("nit", "nfv", "f", "iterm", "gmax")
    )
    return Figures(
        nit=int(nit) if nit else None,
        nfv=int(nfv),
        f=float(f),
        iterm=int(iterm) if iterm else None,
        gmax=float(gmax) if gmax else None,
        f_resolution=resolution(f),
    )
