# Each target makes its own virtual environment in .venv, and needs only Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
COMPILERS ?= .venv-compilers
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 8 --dist loadfile --no-loadscope-reorder
# The paper's operators, a solve, and the tests that compile little.
QUICK := tests/test_promises.py tests/operators/test_hankel.py tests/loops/test_solve.py \
	tests/signals tests/io tests/nmr/files tests/plot tests/solvers/test_protocol.py \
	tests/estimation/background tests/trials/test_folder.py tests/learning/test_saving.py

.PHONY: demo quick test lint docs benchmark accelerators

demo: $(VENV)/.has-nmr
	$(BIN)/jaxhankel demo

quick: $(VENV)/.has-test
	$(PYTEST) $(QUICK)

test: $(VENV)/.has-test
	$(PYTEST) $(TESTS)

lint: $(VENV)/.has-test $(VENV)/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

benchmark: $(VENV)/.has-nmr
	$(BIN)/python -m benchmarks

accelerators:
	$(PYTHON) -m benchmarks.compilers --environments $(COMPILERS) $(PROGRAMS)

$(VENV)/.has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable ".[$*]" $(PINS:%="%")
	touch $@
