PYTHON ?= python3
BIN := .venv/bin
# Each process runs its own threads, and BLAS's would only spin beside them.
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test lint bench

demo: .venv/engine
	$(BIN)/riskengine demo --out demo

test: .venv/test
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench
	$(BIN)/python -m bench $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/engine: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/test .venv/lint .venv/bench: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[$(@F)]"
	touch $@
