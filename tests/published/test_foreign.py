"""Shared libraries that export the classic routines."""

import os
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest
from helpers import classic_constraints, l1

import nsbundle as nb

pytestmark = pytest.mark.slow

OURS = str(files("nsbundle") / "lib" / "libnsbundle.so")


@pytest.fixture(scope="module")
def altered(tmp_path_factory):
    library = tmp_path_factory.mktemp("altered") / "libaltered.so"
    flags = subprocess.check_output([sys.executable, "-m", "nsbundle", "link-flags"], text=True)
    source = Path(__file__).parents[1] / "programs" / "altered_library.f"
    compiler = os.environ.get("FC", "gfortran")
    subprocess.run(
        [compiler, "-shared", "-fPIC", source, *flags.split(), "-o", library], check=True
    )
    return library


@pytest.mark.parametrize("method", ["pbun", "pnew", "pvar"])
@pytest.mark.parametrize(
    ("variant", "place"), [("u", ("test19", 16)), ("s", ("test22", 10)), ("l", ("test22", 2))]
)
def test_our_library_gives_what_the_classic_calls_give(method, variant, place):
    problem = nb.problems.get(*place)
    keywords = classic_constraints(problem)
    if variant == "s":
        keywords = {name: keywords[name] for name in ("ix", "xl", "xu")}
    if method == "pnew":
        keywords["hes"] = problem.hess
    native, loaded = (
        getattr(routines, method + variant)(problem.fun, problem.x0, **keywords)
        for routines in (nb.classic, nb.classic.load(OURS))
    )
    assert loaded.x.tolist() == native.x.tolist()
    for name in ("f", "iterm", "nit", "nfv", "ipar", "rpar"):
        assert getattr(loaded, name) == getattr(native, name)


@pytest.mark.parametrize("library", [OURS, OURS.replace("nsbundle.so", "nsbundle_toms811.so")])
@pytest.mark.parametrize(("variant", "place"), [("u", ("test06", 8)), ("l", ("test22", 6))])
def test_a_library_offers_pmin(library, variant, place):
    problem = nb.problems.get(*place)
    native, loaded = (
        getattr(routines, "pmin" + variant)(
            problem.pieces, problem.x0, problem.absolute - 1, **classic_constraints(problem)
        )
        for routines in (nb.classic, nb.classic.load(library))
    )
    assert [*loaded.x, *loaded.af] == [*native.x, *native.af]
    assert (loaded.iterm, loaded.nit, loaded.nfv) == (native.iterm, native.nit, native.nfv)


def test_a_library_that_leaves_all_four_routines_undefined_loads(tmp_path):
    source, library = (
        Path(__file__).parents[1] / "programs" / "plain_library.f",
        tmp_path / "plain.so",
    )
    compiler = os.environ.get("FC", "gfortran")
    subprocess.run([compiler, "-shared", "-fPIC", source, "-o", library], check=True)
    script = (
        "import sys, nsbundle as nb; plain = nb.classic.load(sys.argv[1]);"
        "print(plain.pbunu(lambda x: (x[0], [1]), [2]).f,"
        "      plain.pminu(lambda x: ([x[0], 3 * x[0]], [[1], [3]]), [2]).f)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, library]).split() == [
        b"2.0",
        b"3.0",
    ]


def test_pmin_of_our_library_is_identical_in_a_sweep():
    problems = nb.problems.suite("test06")[::7]
    runs = nb.run({"native": "pmin", "loaded": f"{OURS}:pmin"}, problems, noise_runs=0)
    assert {row.verdict for row in nb.compare(runs["native"], runs["loaded"])} == {"identical"}
    assert not any(row.failure for row in runs["native"])


def test_an_exception_in_funder_comes_back():
    def funder(x):
        if x[0] < 4:
            raise KeyError("mine")
        return l1(x)

    with pytest.raises(KeyError, match="mine"):
        nb.classic.load(OURS).pbunu(funder, [5.0, 2.0])


def test_our_library_is_identical_in_a_sweep():
    runs = nb.run({"native": "pbun", "loaded": nb.classic.load(OURS)}, "test19", noise_runs=0)
    assert {row.verdict for row in nb.compare(runs["native"], runs["loaded"])} == {"identical"}


def test_an_altered_library_is_caught(altered):
    runs = nb.run({"old": "pbun", "new": altered}, ["rosenbrock", "shor", "maxquad"])
    comparison = nb.compare(runs["old"], runs["new"])
    assert not comparison.ok
    assert all(row.first_divergence > 1 for row in comparison.regressions)


def test_a_crash_is_a_failed_row_that_keeps_its_evaluations(altered):
    (run,) = nb.run({"new": f"{altered}:pnew"}, ["cb2", "cb3"]).values()
    assert [(row.failure, row.nfev) for row in run] == [("crashed (exit status 3)", 1)] * 2


def test_what_is_not_such_a_library_is_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match="no library"):
        nb.classic.load(tmp_path / "absent.so")
    with pytest.raises(ValueError, match="exports none"):
        nb.classic.load(Path(OURS).with_name("libforwarder.so"))
