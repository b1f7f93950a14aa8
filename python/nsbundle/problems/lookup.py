"""Finding test problems by name or number."""

from collections.abc import Iterator

from nsbundle.core.basics.arrays import describe
from nsbundle.core.basics.options import closest, flag, integer
from nsbundle.problems.catalogue import SUITES
from nsbundle.problems.constrained import build_constrained
from nsbundle.problems.fortran import build_problem
from nsbundle.problems.problem import Problem


def get(
    name: str, which: int | str | None = None, *, n: int | None = None, as_published: bool = False
) -> Problem:
    """One test problem: ``get("maxquad")``, ``get("test19", 16)`` or ``get("test22", "wong2")``.

    Case, spaces and hyphens in a name do not matter. A name that several sets use means the first
    of them that has the size `n`. With `as_published`, the derivatives have the slips that the
    published tables were made with.

    Parameters
    ----------
    name
        A problem's, or a test set's.
    which
        In that set: a number or a name.
    n
        The number of variables, for a problem that comes in several sizes.
    as_published
        Whether to keep the slips.

    Examples
    --------
    >>> nb.problems.get("test19", 16).name
    'Maxquad'
    """
    size = None if n is None else integer(2)("n", n)
    sizes: list[int] = []
    for suite_name, number in _places(name, which):
        problem = _build(suite_name, number, size, as_published)
        if size in (None, problem.n):
            return problem
        sizes += SUITES[suite_name].entries[number - 1].sizes or [problem.n]
    listed = " or ".join(map(str, sizes))
    raise ValueError(f"{problem.name} comes only with n = {listed}; got n = {size}")


def suite(name: str, *, n: int | None = None, as_published: bool = False) -> list[Problem]:
    """Every problem of a test set. `n` applies to those that come in that size.

    Parameters
    ----------
    name
        "test19", "test06", "test22", "scalable" or "constrained".
    n, as_published
        As in `get`.

    Examples
    --------
    >>> len(nb.problems.suite("test19"))
    25
    """
    suite_name = _suite_name(name)
    size = None if n is None else integer(2)("n", n)
    count = len(SUITES[suite_name].entries)
    problems = [_build(suite_name, k, size, as_published) for k in range(1, count + 1)]
    if size is not None and all(problem.n != size for problem in problems):
        raise ValueError(f"no problem of {suite_name} comes with n = {size}")
    return problems


def plain_name(name: str) -> str:
    """A name with what does not matter in it removed."""
    return "".join(character for character in name.casefold() if character not in " -_")


def _build(suite_name: str, number: int, size: int | None, as_published: bool) -> Problem:
    code = SUITES[suite_name].code
    if code is None:
        return build_constrained(number)
    sizes = SUITES[suite_name].entries[number - 1].sizes or (0,)
    if default_size := SUITES[suite_name].default_size:
        size = size or default_size
    elif size is None or size not in sizes:
        size = sizes[0]
    return build_problem(suite_name, code, number, size, flag("as_published", as_published))


def _suite_name(name: object) -> str:
    if not isinstance(name, str) or plain_name(name) not in SUITES:
        raise ValueError(f"the test sets are {', '.join(SUITES)}; got {describe(name)}")
    return plain_name(name)


def _places(name: object, which: object) -> list[tuple[str, int]]:
    """The sets and numbers that the arguments of `get` can mean; at least one."""
    suites = list(SUITES)
    if which is not None:
        suites, name = [_suite_name(name)], which
        if not isinstance(which, str):
            count = len(SUITES[suites[0]].entries)
            return [(suites[0], integer(1, count)(f"a problem's number in {suites[0]}", which))]
    if not isinstance(name, str):
        raise TypeError(f"a problem's name must be a string; got {describe(name)}")
    if plain_name(name) in SUITES:
        raise ValueError(f"{name} is a whole test set; give a problem's number or name as well")

    places = [place for known, place in _names(suites) if known == plain_name(name)]
    if not places:
        guess = closest(plain_name(name), [known for known, _ in _names(suites)])
        advice = f"Did you mean {guess!r}?" if guess else "`nsbundle problems` lists them."
        raise ValueError(f"there is no test problem {name!r}. {advice}")
    return places


def _names(suites: list[str]) -> Iterator[tuple[str, tuple[str, int]]]:
    for suite_name in suites:
        for number, entry in enumerate(SUITES[suite_name].entries, 1):
            yield plain_name(entry.name), (suite_name, number)
