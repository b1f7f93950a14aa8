"""A Sphinx extension that runs each example, and makes a page of its code, output and pictures."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

from sphinx.application import Sphinx

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


def write_page(example: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    output = subprocess.check_output(
        [sys.executable, example], cwd=folder, env={**os.environ, "MPLBACKEND": "agg"}, text=True
    )
    source = example.read_text(encoding="utf-8")
    docstring = ast.parse(source).body[0]
    parts = [
        f"# {example.name}",
        ast.literal_eval(docstring.value),
        *(f"![{picture.stem}]({picture.name})" for picture in sorted(folder.glob("*.png"))),
        "```python\n" + "\n".join(source.splitlines()[docstring.end_lineno :]).strip() + "\n```",
        f"```text\n{output}```" if output else "",
    ]
    (folder / "index.md").write_text("\n\n".join(parts), encoding="utf-8")


def write_pages(app: Sphinx) -> None:
    pages = Path(app.srcdir) / "gallery"
    shutil.rmtree(pages, ignore_errors=True)
    for example in sorted(EXAMPLES.glob("*.py")):
        write_page(example, pages / example.stem)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
