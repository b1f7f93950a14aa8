"""The test sets' names and best known values.

The values are those of Luksan and Vlcek, "Test Problems for Nonsmooth Unconstrained and Linearly
Constrained Optimization" (report V-798, 2000), to about eight digits. The scalable problems are
from Haarala, Miettinen and Makela, Optimization Methods and Software 19 (2004).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from nsbundle.problems.constrained import DEFINITIONS


class Entry(NamedTuple):
    name: str
    f_best: float | Callable[[int], float | None]  # a function of n where it depends on that
    convex: bool = False
    sizes: tuple[int, ...] = ()  # if there is a choice; the default first


class Suite(NamedTuple):
    code: int | None  # what the Fortran calls it, if it is there
    entries: tuple[Entry, ...]
    default_size: int | None = None  # if its problems come in every size


_TEST19 = (
    Entry("Rosenbrock", 0.0),
    Entry("Crescent", 0.0),
    Entry("CB2", 1.9522245, convex=True),
    Entry("CB3", 2.0, convex=True),
    Entry("DEM", -3.0, convex=True),
    Entry("QL", 7.2, convex=True),
    Entry("LQ", -1.4142136, convex=True),
    Entry("Mifflin1", -1.0, convex=True),
    Entry("Mifflin2", -1.0, convex=True),
    Entry("Wolfe", -8.0, convex=True),
    Entry("RosenSuzuki", -44.0, convex=True),
    Entry("Shor", 22.600162, convex=True),
    Entry("Colville1", -32.348679),
    Entry("HS78", -2.9197004),
    Entry("ElAttar", 0.5598131),
    Entry("Maxquad", -0.84140833, convex=True),
    Entry("Gill", 9.7857721),
    Entry("Steiner2", 16.703838, convex=True),
    Entry("Maxq", 0.0, convex=True),
    Entry("Maxl", 0.0, convex=True),
    Entry("TR48", -638565.0, convex=True),
    Entry("Goffin", 0.0, convex=True),
    Entry("MXHILB", 0.0, convex=True, sizes=(50, 30)),
    Entry("L1HILB", 0.0, convex=True, sizes=(50, 30)),
    Entry("ShellDual", 32.348679),
)

_TEST22 = (
    Entry("MAD1", -0.38965952),
    Entry("MAD2", -0.33035714),
    Entry("MAD4", -0.44891079),
    Entry("MAD5", -0.42928061),
    Entry("PENTAGON", -1.8596187),
    Entry("MAD6", 0.10183089),
    Entry("EQUIL", 0.0),
    Entry("Wong2", 24.306209, convex=True),
    Entry("Wong3", 133.72828, convex=True),
    Entry("MAD8", 0.50694799),
    Entry("BPfilter", 0.00027607734),
    Entry("HS114", -1768.807),
    Entry("Dembo3", 1227.226),
    Entry("Dembo5", 7049.248),
    Entry("Dembo7", 174.78699),
)

_TEST06 = (
    Entry("CB2", 1.9522245, convex=True),
    Entry("WF", 0.0),
    Entry("SPIRAL", 0.0),
    Entry("EVD52", 3.5997193),
    Entry("RosenSuzuki", -44.0, convex=True),
    Entry("Polak6", -44.0),
    Entry("PBC3", 0.0042021427),
    Entry("Bard", 0.050816327),
    Entry("KowalikOsborne", 0.0080843684),
    Entry("Davidon2", 115.70644, convex=True),
    Entry("OET5", 0.0026359735),
    Entry("OET6", 0.0020160753),
    Entry("GAMMA", 1.2041887e-07),
    Entry("EXP", 0.00012237125),
    Entry("PBC1", 0.022340496),
    Entry("EVD61", 0.034904926),
    Entry("Transformer", 0.19729063),
    Entry("Filter", 0.0061852848),
    Entry("Wong1", 680.63006),
    Entry("Wong2", 24.306209, convex=True),
    Entry("Wong3", 133.72828, convex=True),
    Entry("Polak2", 54.59815, convex=True),
    Entry("Polak3", 261.08258, convex=True),
    Entry("Watson", 1.4743027e-08),
    Entry("Osborne2", 0.048027401),
)

# From conic solves; no formula is known.
_CHAINED_MIFFLIN2 = {
    10: -6.51461421,
    50: -34.7951814,
    100: -70.1501878,
    200: -140.860707,
    1000: -706.546008,
    10000: -7070.50692,
}

_SCALABLE = (
    Entry("maxq", 0.0, convex=True),
    Entry("mxhilb", 0.0, convex=True),
    Entry("chained_lq", lambda n: -(n - 1) * math.sqrt(2), convex=True),
    Entry("chained_cb3_1", lambda n: 2.0 * (n - 1), convex=True),
    Entry("chained_cb3_2", lambda n: 2.0 * (n - 1), convex=True),
    Entry("active_faces", 0.0),
    Entry("brown2", 0.0),
    Entry("chained_mifflin2", _CHAINED_MIFFLIN2.get, convex=True),
    Entry("chained_crescent_1", 0.0),
    Entry("chained_crescent_2", 0.0),
)

SUITES = {
    "test19": Suite(19, _TEST19),
    "test06": Suite(6, _TEST06),
    "test22": Suite(22, _TEST22),
    "scalable": Suite(1, _SCALABLE, default_size=50),
    "constrained": Suite(None, tuple(Entry(d.name, d.f_best, d.convex) for d in DEFINITIONS)),
}
