"""Imports point one way."""

import ast
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "python" / "nsbundle"
LAYERS = ["core", "compiled", "problems", "methods", "driver", "classic", "regression", "cli"]


def layers_imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("nsbundle"):
            for alias in node.names:
                yield f"{node.module}.{alias.name}".split(".")[1]


def test_no_layer_imports_a_higher_one():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    for height, layer in enumerate(LAYERS):
        for path in (PACKAGE / layer).rglob("*.py"):
            assert not set(layers_imported(path)) & set(LAYERS[height + 1 :]), path


def test_importing_loads_only_numpy():
    script = (
        "import sys, numpy; before = set(sys.modules); import nsbundle;"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert loaded - sys.stdlib_module_names - {"numpy"} == {"nsbundle"}
