"""The package's own description."""

import re
from pathlib import Path

import pytest

import nsbundle as nb

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("file", ["meson.build", "CITATION.cff"])
def test_the_version_is_the_same_everywhere(file):
    text = (ROOT / file).read_text(encoding="utf-8")
    assert re.findall(r"^ *version: '?([\d.]+)", text, re.MULTILINE) == [nb.__version__]


@pytest.mark.slow
def test_cibuildwheel_can_evaluate_the_environment_for_macos(tmp_path):
    options = pytest.importorskip("cibuildwheel.options")
    stand_in = tmp_path / "sw_vers"
    stand_in.write_text("#!/bin/sh\necho 15.7.1\n")
    stand_in.chmod(0o755)
    arguments = options.CommandLineArguments.defaults()
    arguments.package_dir = ROOT
    environment = options.Options("macos", arguments, {}).build_options(None).environment
    found = environment.as_dictionary({"PATH": f"{tmp_path}:/usr/bin:/bin"})
    assert found["MACOSX_DEPLOYMENT_TARGET"] == "15.0"
