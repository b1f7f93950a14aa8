"""Sphinx builds the manual from these Markdown pages, the docstrings and the examples."""

import sys
from pathlib import Path

import nsbundle

sys.path.insert(0, str(Path(__file__).parent))

project, release = "nsbundle", nsbundle.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "make_gallery"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
maximum_signature_line_length = 100
html_theme, html_title = "furo", f"nsbundle {release}"
html_show_copyright = False
