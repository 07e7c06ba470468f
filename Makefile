# Every target sets up what it needs, in .venv/ and build/.
PYTHON ?= python3
# CI makes warnings errors. A newer compiler's warning must not stop a user's tests.
WERROR ?= false
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
SOURCES := pyproject.toml meson.build meson.options $(shell find fortran pyjacobi -type f ! -name '*.pyc')
# Each build keeps its folder, so that only the Fortran that has changed is compiled again.
BUILD = PATH="$(CURDIR)/$(BIN):$$PATH" $(PIP) install --quiet --no-build-isolation -Csetup-args=-Dwerror=$(WERROR)
PYTEST := $(BIN)/pytest -q -n auto --dist worksteal
# The other tests are of Python alone, and bounds checks would add nothing to them.
KERNEL_TESTS := $(addprefix tests/,bridge driver fitting montecarlo passage process program selection series spectrum \
	tourism test_bad_input.py test_properties.py test_resources.py)
# `python -m`, but with the checkout last on the path, so that the installed package is the one that runs.
MODULE := $(BIN)/python -c 'import runpy, sys; sys.path.append(sys.path.pop(0)); runpy.run_module(sys.argv.pop(1), run_name="__main__")'
SPHINX := $(BIN)/sphinx-build -q -W -E -c docs -d build/doctrees

.PHONY: demo setup compiler test lint docs check-links validate validate-full figures bench check-install check-ports clean
.NOTPARALLEL:

demo: setup
	$(BIN)/python examples/demo.py results/demo.png

setup: .venv/installed

test: .venv/extra-test .venv/if-built-mpi .venv/if-built-vcf .venv/if-built-dask .venv/if-built-validate build/checked
	$(PYTEST)
	PYTHONPATH="$(CURDIR)/build/checked" $(PYTEST) --checked-build $(KERNEL_TESTS)

lint: .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python fortran/check_layers.py
	$(BIN)/fortitude check fortran examples

docs: .venv/extra-docs
	rm -rf docs/api build/docs
	$(SPHINX) . build/docs

check-links: .venv/extra-docs
	$(SPHINX) -b linkcheck . build/links

validate: .venv/extra-validate
	$(MODULE) validation

validate-full: .venv/extra-validate
	$(MODULE) validation --full

figures: setup
	$(MODULE) validation.figures results/figures

bench: .venv/extra-bench
	$(MODULE) benchmarks

check-install: .venv/extra-packaging
	WERROR=$(WERROR) bash tests/install.sh

check-ports: .venv/extra-test .venv/extra-packaging
	bash tests/ports.sh

clean:
	rm -rf .venv build dist docs/api

compiler:
	@sh fortran/get-compiler.sh

.venv/created: pyproject.toml
	$(PYTHON) -m venv .venv || { echo "On Debian or Ubuntu, run: sudo apt-get install python3-venv python3-dev" >&2; exit 1; }
	$(PIP) install --quiet 'pip>=25.1'
	$(PIP) install --quiet --no-compile --group build
	touch $@

.venv/installed: .venv/created $(SOURCES) | compiler
	$(BUILD) -Cbuild-dir=build/objects/normal .
	touch $@

.venv/extra-%: pyproject.toml | .venv/installed
	$(PIP) install --quiet --no-compile --group $*
	touch $@

.venv/if-built-%: pyproject.toml | .venv/installed
	$(PIP) install --quiet --no-compile --only-binary :all: --group $* || echo "This system has no wheels for '$*', so its tests are skipped."
	touch $@

build/checked: .venv/installed
	rm -rf $@
	$(BUILD) -Cbuild-dir=build/objects/checked -Csetup-args=-Dchecked=true -Csetup-args=-Doptimization=1 --no-deps --target $@ .
