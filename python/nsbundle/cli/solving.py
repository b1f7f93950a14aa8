"""`nsbundle problems` and `nsbundle solve`."""

from argparse import Namespace

from nsbundle import methods, problems
from nsbundle.api.solving import minimize
from nsbundle.cli.common import AddParser, add_method_options, find_problem, read_method_options
from nsbundle.core.region.constraints import read_region
from nsbundle.problems.catalogue import SUITES
from nsbundle.regression.grid import Cell, Grid


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser("problems", help="list the test problems")
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.set_defaults(command=_list_problems)

    parser = add_parser("solve", help="solve one test problem")
    parser.add_argument("problem", help="a name such as maxquad, or SUITE:NUMBER")
    parser.add_argument("--method", default="auto", choices=methods.available())
    parser.add_argument("-n", "--n", type=int, help="the size, where there is a choice")
    parser.add_argument("-v", "--verbose", action="store_true", help="print every iteration")
    add_method_options(parser)
    parser.set_defaults(command=_solve)


def _list_problems(options: Namespace) -> int:
    rows = [_describe(p) for name in options.suites or SUITES for p in problems.suite(name)]
    header = (
        "suite",
        "number",
        "name",
        "n",
        "bounds",
        "rows",
        "nonlinear",
        "convex",
        "best known f",
    )
    print(Grid(header=header, rows=rows).text())
    return 0


def _describe(problem: problems.Problem) -> tuple[Cell, ...]:
    region = read_region(problem.bounds, problem.constraints, problem.n)
    return (
        *(problem.suite, problem.number, problem.name, problem.n),
        *("yes" if region.is_bounded else "no", len(region.rows), len(region.nonlinear)),
        *("yes" if problem.convex else "no", problem.f_best),
    )


def _solve(options: Namespace) -> int:
    problem = find_problem(options.problem, options.n)
    result = minimize(
        problem.fun,
        problem.x0,
        method=options.method,
        hess=problem.hess,
        bounds=problem.bounds,
        constraints=problem.constraints,
        check=False,
        **{"verbose": options.verbose, **read_method_options(options.option)},
    )
    print(f"{problem.name} (n = {problem.n}, best known f = {problem.f_best}) by {options.method}")
    print(result)
    return 0 if result.success else 1
