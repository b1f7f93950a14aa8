"""Every Python block of the manual and every docstring example runs. `make docs` runs examples/."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import in_fresh_process

import nsbundle as nb

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text(encoding="utf-8"))
]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (nb, nb.classic, nb.methods, nb.plots, nb.problems, nb.testing)
    for name in module.__all__
}


def run_script(path, folder):
    done = subprocess.run([sys.executable, path], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(BLOCK.findall(page.read_text(encoding="utf-8"))), encoding="utf-8")
    run_script(script, tmp_path)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_docstring_whose_example_runs(name, tmp_path, monkeypatch):
    thing = PUBLIC[name]
    text = inspect.cleandoc(thing.__doc__ or "")
    assert text
    assert not text.startswith(f"{name.rpartition('.')[2]}(")  # what a dataclass makes up
    if inspect.isroutine(thing):
        assert ">>>" in text
        assert "Parameters" in text or not inspect.signature(thing).parameters
    if name.endswith("from_torch"):
        pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    assert not (in_fresh_process(failures, text) if "jax" in text else failures(text))


def failures(docstring):
    names = {**vars(nb), "nb": nb, "np": np}
    examples = doctest.DocTestParser().get_doctest(docstring, names, "docstring", None, None)
    return doctest.DocTestRunner().run(examples).failed
