"""Imports point one way."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import nsbundle as nb

PACKAGE = Path(__file__).parents[2] / "python" / "nsbundle"
LAYERS = [
    *("core", "subproblems", "compiled", "problems", "methods", "driver"),
    *("api", "interop", "classic", "regression", "cli"),
]
CORE = ["basics", "result", "differences", "oracles", "region"]


def layers_imported(path, package):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and f"{node.module}.".startswith(f"{package}."):
            for alias in node.names:
                yield f"{node.module}.{alias.name}".removeprefix(f"{package}.").split(".")[0]


@pytest.mark.parametrize(("package", "layers"), [("nsbundle", LAYERS), ("nsbundle.core", CORE)])
def test_no_layer_imports_a_higher_one(package, layers):
    folder = PACKAGE.parent.joinpath(*package.split("."))
    assert {path.parent.name for path in folder.glob("*/__init__.py")} == set(layers)
    for height, layer in enumerate(layers):
        higher = {*layers[height + 1 :], "protocol"}
        for path in (folder / layer).rglob("*.py"):
            assert not set(layers_imported(path, package)) & higher, path


def test_importing_loads_only_numpy():
    script = (
        "import sys, numpy; before = set(sys.modules); import nsbundle;"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert loaded - sys.stdlib_module_names - {"numpy"} == {"nsbundle"}


def test_no_modules_import_one_another():
    def name_of(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        )

    modules = {name_of(path): path for path in PACKAGE.rglob("*.py")}
    graph = {
        name: {
            f"{node.module}.{alias.name}"
            if f"{node.module}.{alias.name}" in modules
            else node.module
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
            if not alias.name.startswith("_")  # the extensions, and the version
        }
        for name, path in modules.items()
    }
    assert set(modules) <= set(graphlib.TopologicalSorter(graph).static_order())


def test_every_public_name_loads():
    for module in (nb, nb.classic, nb.methods, nb.plots, nb.problems, nb.testing):
        assert all(getattr(module, name) for name in module.__all__)
