PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
LINKED := build/typing/fasttrack/__init__.py
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: install setup simgrid shellcheck demo test compiled lint types test-slow test-systems test-fake-cloud test-openstack test-lowest bench pins

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements-dev.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements-dev.txt --editable '.[test,dev]'
	touch $@

setup: install
	$(BIN)/fasttrack setup

SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
APT_INSTALL = { $(SUDO) apt-get -qq update; $(SUDO) apt-get -qq install --yes --no-install-recommends $(1); }

# Tests and a benchmark compare the simulator with SimGrid, which Debian builds for its own Python.
simgrid:
	/usr/bin/python3 -I -c 'import simgrid' 2>/dev/null || $(call APT_INSTALL,python3-simgrid)

shellcheck:
	command -v shellcheck > /dev/null || $(call APT_INSTALL,shellcheck)

demo: setup
	$(BIN)/fasttrack run examples/quickstart.yaml --out runs/quickstart

# Three workers on two cores, since the tests that boot nodes mostly wait.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

test: setup simgrid shellcheck
	$(MAKE) --no-print-directory --jobs 2 --output-sync compiled lint types
	$(PYTEST)

# One test compiles the players' simulator beside the linters. Otherwise every worker would do it for itself.
compiled: install
	$(BIN)/pytest --quiet tests/simulate/test_scale_model.py -k through_a_failure

lint: install shellcheck $(LINKED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/typing $(BIN)/lint-imports --no-cache
	shellcheck testbed/servers/scripts/*.sh
	$(BIN)/ansible-lint --offline playbooks

types: install $(LINKED)
	$(BIN)/mypy -p fasttrack

# mypy and import-linter cannot follow pyproject.toml's mapping of folders to packages, so they read links.
$(LINKED):
	mkdir -p $(@D)
	ln -sfn ../../../analysis $(@D)/analysis
	ln -sfn ../../../testbed $(@D)/testbed
	touch $@

test-slow: setup simgrid shellcheck
	$(PYTEST) -m 'slow and not alone'
	$(BIN)/pytest -m 'slow and alone'

test-systems: setup
	$(BIN)/pytest -m systems

test-fake-cloud: setup
	tests/openstack/run --no-guests

test-openstack: setup
	tests/openstack/run

LOWEST := build/lowest

test-lowest: setup simgrid shellcheck
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tests/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[test]'
	$(LOWEST)/bin/pytest --numprocesses 2 -m 'not testbed and not slow and not openstack and not guests'
	PYTEST=$(LOWEST)/bin/pytest tests/openstack/run --no-guests

# BENCH=model, for one, picks a single table.
bench: install $(if $(filter network,$(or $(BENCH),network)),simgrid)
	for script in tests/bench/$(or $(BENCH),[a-z]*).py; do $(BIN)/python $$script || exit; done

pins: install
	{ head -n 1 requirements-dev.txt; $(BIN)/pip freeze --exclude-editable; } > .venv/pins
	mv .venv/pins requirements-dev.txt
