# Each target does all of its own set-up: a Fortran compiler, a venv and the build.
PYTHON ?= python3
VENV := .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
PIP := $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check
BUILD := $(PIP) --no-build-isolation --config-settings=build-dir=build/package

.PHONY: tables test lint install install-tools compiler clean

tables: install
	@$(VENV)/bin/nsbundle reproduce

test: install-tools
	$(VENV)/bin/python -m pytest

lint: install-tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/fortitude check fortran

install: compiler $(VENV)/ready
	@echo "Building nsbundle into $(VENV)"
	@$(BUILD) .

install-tools: compiler $(VENV)/ready
	@echo "Building nsbundle into $(VENV), with the tools that test it"
	@$(BUILD) ".[test,lint]"

compiler:
	@sh .ci/ensure-compiler

$(VENV)/ready: pyproject.toml
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(PIP) --upgrade pip meson-python ninja numpy
	@touch $@

clean:
	rm -rf $(VENV) build dist
