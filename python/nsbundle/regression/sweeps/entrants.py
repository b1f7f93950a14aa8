"""The kinds of solver that a sweep takes, behind one way of calling them."""

import functools
import inspect
import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nsbundle.api.published import pmin
from nsbundle.api.solving import minimize
from nsbundle.classic.foreign import Library, type_codes
from nsbundle.compiled.keywords import PUBLISHED, to_parameters
from nsbundle.core.basics.arrays import describe
from nsbundle.core.basics.options import read_options
from nsbundle.core.oracles.answers import Function
from nsbundle.core.region.constraints import read_region
from nsbundle.methods.registry import MethodName, find_method, is_rule, name_of
from nsbundle.problems import Problem
from nsbundle.regression.programs.program import Program
from nsbundle.regression.sweeps.fingerprint import command_fingerprint, digest, fingerprint


@dataclass(frozen=True)
class NamedMethod:
    """One of our methods, or that method in a foreign library. The budget is its only limit."""

    method: MethodName
    options: Mapping[str, Any] = field(default_factory=dict)
    library: Library | None = None

    def __post_init__(self) -> None:
        read_options(
            name_of(self.method), find_method(self.method, of_pieces=True).options, self.options
        )
        if self.library is not None and self.method not in PUBLISHED:
            raise ValueError(f"a library's methods are {', '.join(PUBLISHED)}; got {self.method!r}")

    @property
    def may_crash(self) -> bool:
        return self.library is not None

    def __str__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.options.items())
        return (
            name_of(self.method)
            + (f" in {self.library.path.name}" if self.library else "")
            + options
        )

    def fingerprint(self) -> tuple[str, ...]:
        if self.library is not None:
            return (f"the library = {digest(self.library.path.read_bytes())}",)
        return () if isinstance(self.method, str) else fingerprint(self.method)

    def solve(self, problem: Problem, budget: int) -> object:
        options = {"maxiter": budget, "maxfev": budget, **self.options}
        if self.method == "pmin":
            if not problem.pieces:
                raise ValueError(f"PMIN needs a maximum of pieces, and {problem.name} has none")
            options["absolute"] = problem.absolute
        if self.library is not None:
            return self._solve_in_library(problem, options)
        if self.method == "pmin":
            options.update(bounds=problem.bounds, constraints=problem.constraints)
            return pmin(problem.pieces, problem.x0, check=False, **options)
        return minimize(
            problem.fun,
            problem.x0,
            method=self.method,
            hess=problem.hess,
            bounds=problem.bounds,
            constraints=problem.constraints,
            check=False,
            **options,
        )

    def _solve_in_library(self, problem: Problem, options: Mapping[str, Any]) -> object:
        """With every parameter spelt out, so that the library's own defaults play no part."""
        method = name_of(self.method)
        checked = read_options(method, PUBLISHED[method].options, options)
        parameters = to_parameters(method, checked, problem.n)
        keywords: dict[str, Any] = {"hes": problem.hess} if self.method == "pnew" else {}
        region, variant = read_region(problem.bounds, problem.constraints, problem.n), "u"
        find_method(method, region, of_pieces=True)  # It refuses nonlinear constraints.
        if region.is_bounded:
            variant, lower, upper = "s", region.lower, region.upper
            keywords.update(ix=type_codes(lower, upper).clip(max=3), xl=lower, xu=upper)
        if len(region.rows):
            variant, lower, upper = "l", region.row_lower, region.row_upper
            keywords.update(ic=type_codes(lower, upper), cl=lower, cu=upper, cg=region.rows)
        keywords.update(ipar=parameters.ipar, rpar=parameters.rpar, na=parameters.na)
        if method == "pmin":
            keywords.update(iext=parameters.iext, na=problem.pieces.count)
        fun = problem.pieces if method == "pmin" else problem.fun
        return getattr(self.library, method + variant)(fun, problem.x0, **keywords)


@dataclass(frozen=True)
class OwnSolver:
    """Any callable ``solver(fun, x0)``."""

    function: Function

    @property
    def _unwrapped(self) -> Any:
        return self.function.func if isinstance(self.function, functools.partial) else self.function

    @property
    def may_crash(self) -> bool:
        return isinstance(getattr(self._unwrapped, "__self__", None), Library)

    def __str__(self) -> str:
        return str(getattr(self._unwrapped, "__name__", type(self._unwrapped).__name__))

    def fingerprint(self) -> tuple[str, ...]:
        return fingerprint(self.function)

    def solve(self, problem: Problem, budget: int) -> object:
        try:
            parameters = inspect.signature(self.function).parameters
        except ValueError:
            return self.function(problem.fun, problem.x0)
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        offered = {
            "hess": problem.hess,
            "hes": problem.hess,  # as the classic routines call it
            "bounds": problem.bounds,
            "constraints": problem.constraints,
        }
        keywords = {
            name: value
            for name, value in offered.items()
            if (name in parameters or (takes_any and name != "hes"))
            and name not in getattr(self.function, "keywords", {})
        }
        return self.function(problem.fun, problem.x0, **keywords)


@dataclass(frozen=True)
class Executable:
    """A `Program`, with the sweep's working folder, which an executor's workers may not share."""

    command: tuple[str, ...]
    folder: str

    def __str__(self) -> str:
        return shlex.join(self.command)

    def fingerprint(self) -> tuple[str, ...]:
        return command_fingerprint(self.command, self.folder)


Entrant = NamedMethod | OwnSolver | Executable


def read_entrant(solver: object, options: Mapping[str, Any] | None = None) -> Entrant:
    """A method's name, a callable, a `Program`, a `Library`, or its "PATH[:METHOD]"."""
    options = options or {}
    if isinstance(solver, Entrant):
        return solver
    if isinstance(solver, Program):
        return Executable(solver.command, os.getcwd())
    if isinstance(solver, Library):
        return NamedMethod("pbun", options, solver)
    if isinstance(solver, os.PathLike) or (isinstance(solver, str) and is_library_path(solver)):
        path, method = os.fspath(solver), "pbun"
        if not Path(path).exists() and ":" in path:
            path, _, method = path.rpartition(":")
        return NamedMethod(method, options, Library(path))
    if isinstance(solver, str) or (isinstance(solver, type) and is_rule(solver)):
        return NamedMethod(solver, options)
    if callable(solver):
        return OwnSolver(functools.partial(solver, **options) if options else solver)
    raise TypeError(
        "a solver is a method's name, a callable, a Program or a loaded library; "
        f"got {describe(solver)}"
    )


def is_library_path(text: str) -> bool:
    return bool({".so", ".dylib", ".dll"} & set(Path(text.rsplit(":", 1)[0]).suffixes))
