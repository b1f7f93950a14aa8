# Each target does all of its own set-up: a Fortran compiler, a venv and the build.
PYTHON ?= python3
VENV := .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
PIP := $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check
BUILD := $(PIP) --no-build-isolation --config-settings=build-dir=build/package
SOLVER_TESTS := tests/auto $(patsubst %,tests/%.py,constrained/test_constraints \
  $(addprefix decomposition/test_,master sums) \
  $(addprefix driver/test_,driver hard_functions properties) \
  $(addprefix published/test_,classic pmin problems tables))

.PHONY: tables quick test test-checked lint docs wheel install install-tools compiler clean

tables: install
	@$(VENV)/bin/nsbundle reproduce

# The inner loop. It installs neither JAX, Dask nor Sphinx.
quick: compiler $(VENV)/ready
	@$(BUILD) ".[quick-test]"
	$(VENV)/bin/python -m pytest -q -m "not slow" --ignore tests/decomposition/test_workers.py

test: install-tools
	$(VENV)/bin/python -m pytest

# The solvers again, on a build that checks every index and starts its reals as signalling NaN.
test-checked: install-tools
	$(PIP) --no-build-isolation --no-deps --upgrade --target build/checked . \
	  -Cbuild-dir=build/checking -Csetup-args=-Dsimd=false -Csetup-args=-Doptimization=1 \
	  -Csetup-args="-Dfortran_args=-g -fcheck=all,no-array-temps -finit-real=snan"
	PYTHONPATH=$(abspath build/checked) $(VENV)/bin/python -m pytest $(SOLVER_TESTS)

# The sdist is of the last commit, and the wheel is built from it.
wheel: compiler $(VENV)/ready
	$(PIP) build auditwheel patchelf
	rm -rf dist build/raw
	$(VENV)/bin/python -m build --outdir build/raw
	$(VENV)/bin/auditwheel repair --wheel-dir dist build/raw/*.whl
	mv build/raw/*.tar.gz dist

# The manual as a site, in build/manual. It runs the examples, and fails on a broken link.
docs: install-tools
	$(VENV)/bin/sphinx-build -q -E -W --keep-going -d build/doctrees docs build/manual

lint: install-tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/fortitude check fortran examples/programs

install: compiler $(VENV)/ready
	@echo "Building nsbundle into $(VENV)"
	@$(BUILD) .

install-tools: compiler $(VENV)/ready
	@echo "Building nsbundle into $(VENV), with the tools that test it"
	@$(BUILD) ".[test,lint,docs]"

compiler:
	@sh .ci/ensure-compiler

$(VENV)/ready: pyproject.toml
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(PIP) --upgrade pip meson-python ninja numpy
	@touch $@

clean:
	rm -rf $(VENV) build dist
