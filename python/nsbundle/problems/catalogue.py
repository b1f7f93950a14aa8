"""The test sets' names and best known values.

The values are those of Luksan and Vlcek, "Test Problems for Nonsmooth Unconstrained and Linearly
Constrained Optimization" (report V-798, 2000), to about eight digits.
"""

from typing import NamedTuple


class Entry(NamedTuple):
    name: str
    f_best: float
    convex: bool = False
    sizes: tuple[int, ...] = ()  # if there is a choice; the default first


class Suite(NamedTuple):
    code: int  # what the Fortran calls it
    entries: tuple[Entry, ...]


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

SUITES = {"test19": Suite(19, _TEST19), "test22": Suite(22, _TEST22)}
