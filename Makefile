PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: demo test test-deployment lint docs bench

demo: $(READY)
	$(BIN)/creditlake demo demo

# One process takes all the tests that need an engine, and another takes the rest beside it.
test: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadgroup \
		-m 'not deployment and not long'

# One process cannot hold both Apache Spark and the embedded engine.
test-deployment: $(READY)
	$(BIN)/pytest -m long
	$(BIN)/pytest -m deployment tests/deployment/apache
	$(BIN)/pytest -m deployment --ignore tests/deployment/apache

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/python -m creditlake.pipeline.table_reference > docs/tables.md

bench: $(READY)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python -m tests.benchmarks $(ONLY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "creditlake needs Python 3.11 or later. Name one: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@
