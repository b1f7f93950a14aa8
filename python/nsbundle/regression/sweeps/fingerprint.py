"""What tells one solver from another of the same name, so that a resumed sweep never mixes them."""

import dis
import functools
import hashlib
import itertools
import os
import shutil
import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

_PLAIN = (bool, int, float, complex, str, bytes, type(None))
_STORES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")


def fingerprint(function: Any) -> tuple[str, ...]:
    """Lines of "name = value", for its code and for the plain values that the code reads.

    They follow the functions and classes of its own module. What the code assigns to, and lists
    and dicts that are not passed on as keywords, count as state and are left out.
    """
    return tuple(sorted({f"{name} = {text}" for name, text in _traits("solver", function, set())}))


def command_fingerprint(command: Sequence[str], folder: str) -> tuple[str, ...]:
    """A line for the executable, and one for each file that an argument names."""
    executable, *arguments = command
    found = executable if os.path.dirname(executable) else shutil.which(executable)
    lines = {f"the executable = {_file_digest(folder, found or '') or 'unreadable'}"}
    for argument in arguments:
        for name in (argument, argument.partition("=")[2]):  # as in --script=solver.jl
            if content := _file_digest(folder, name):
                lines.add(f"the file {name} = {content}")
    return tuple(sorted(lines))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _file_digest(folder: str, name: str) -> str | None:
    """None unless it is a regular file that we may read. It may be too large to read at once."""
    path = os.path.join(folder, name)
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return None
    content = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(2**20):
            content.update(chunk)
    return digest(content.digest())


def _traits(name: str, thing: Any, seen: set[int]) -> Iterator[tuple[str, str]]:
    if _is_plain(thing):
        yield name, _shown(thing)
    elif callable(thing) and id(thing) not in seen:
        seen.add(id(thing))
        if isinstance(thing, functools.partial):
            parts = {name: thing.func, f"{name}'s arguments": thing.args, **thing.keywords}
        elif isinstance(thing, types.FunctionType):
            yield f"the code of {thing.__name__}", digest(repr(_text(thing.__code__)).encode())
            parts = _what_it_reads(thing)
        else:
            parts = _members(getattr(thing, "__self__", thing))
        for part_name, part in parts.items():
            yield from _traits(part_name, part, seen)


def _is_plain(thing: Any) -> bool:
    return all(map(_is_plain, thing)) if type(thing) is tuple else isinstance(thing, _PLAIN)


def _shown(plain: Any) -> str:
    """Text only by its digest, since it may be a password and run files get passed around."""
    if type(plain) is tuple:
        return f"({', '.join(map(_shown, plain))})"
    if isinstance(plain, str | bytes):
        return f"text {digest(repr(plain).encode())}"
    return repr(plain)


def _text(code: types.CodeType) -> list[Any]:
    """Without its place in a file. A set's order changes from one process to the next."""
    constants = [
        _text(c)
        if isinstance(c, types.CodeType)
        else sorted(map(repr, c))
        if isinstance(c, frozenset)
        else c
        for c in code.co_consts
    ]
    return [code.co_code, code.co_names, constants]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _what_it_reads(function: types.FunctionType) -> dict[str, Any]:
    steps = list(_instructions(function.__code__))
    visible = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            visible[name] = cell.cell_contents
        except ValueError:  # It has no value yet.
            visible.pop(name, None)
    assigned = {step.argval for step in steps if step.opname in _STORES}
    read = {
        f"{function.__name__}'s defaults": function.__defaults__,
        **(function.__kwdefaults__ or {}),
    }
    for step, following in itertools.pairwise(steps):
        name = step.argval
        if (
            step.opname not in ("LOAD_GLOBAL", "LOAD_DEREF")
            or name in assigned
            or name not in visible
        ):
            continue
        value = visible[name]
        if following.opname == "DICT_MERGE" and isinstance(value, Mapping):
            read |= {f"{name}[{key!r}]": entry for key, entry in value.items()}
        elif (
            step.opname == "LOAD_DEREF"
            or getattr(value, "__module__", function.__module__) == function.__module__
        ):
            read[name] = value
    return read


def _members(thing: Any) -> dict[str, Any]:
    """Of a class, or of an object and its class."""
    kind = thing if isinstance(thing, type) else type(thing)
    members = {**vars(kind), **({} if thing is kind else getattr(thing, "__dict__", {}))}
    assigned = {
        step.argval
        for name, method in members.items()
        if isinstance(method, types.FunctionType) and name not in ("__init__", "__post_init__")
        for step in _instructions(method.__code__)
        if step.opname in _STORES
    }
    return {
        f"{kind.__name__}.{name}": member
        for name, member in members.items()
        if name not in assigned and (callable(member) or not name.startswith("__"))
    }
