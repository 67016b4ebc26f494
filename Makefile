PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary -c constraints.txt

.PHONY: demo test lint bench test-slow test-released test-install test-arm test-orekit

demo: $(VENV)/.product
	$(BIN)/coelliptic run

test: MARKS = not slow
test-slow: MARKS = slow
test test-slow: $(VENV)/.dev
	$(BIN)/python -m tests.warm_up
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile -m "$(MARKS)"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m pytest -q tests/benchmarks

test-install: $(VENV)/.dev
	$(BIN)/python -m pytest -q tests/install

test-arm: $(VENV)/.dev
	$(BIN)/python -m pytest -q tests/arm

# Java uses for itself the signals that pytest's fault handler would take.
test-orekit: $(VENV)/.orekit
	$(BIN)/python -m pytest -q -p no:faulthandler tests/orekit

test-released: $(VENV)/.dev
	$(BIN)/python -m pytest -q -rs tests/released/protocol1

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "coelliptic needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV) ..."
	$(INSTALL) -e .
	@touch $@

$(VENV)/.dev $(VENV)/.bench $(VENV)/.orekit: $(VENV)/.%: $(VENV)/.product
	$(INSTALL) -e '.[$*]'
	@touch $@
