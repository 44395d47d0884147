PYTHON ?= python3
BIN := .venv/bin
# Each process runs its own threads, and BLAS's would only spin beside them.
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test lint bench

demo: .venv/engine
	$(BIN)/riskengine demo --out demo
	@echo "For those commands, first run: . $(BIN)/activate"

test: .venv/test
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench
	$(BIN)/python -m bench $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "riskengine needs Python 3.11 or later: try make PYTHON=python3.11" >&2; exit 1; }
	$(PYTHON) -m venv .venv

# Each of these files marks an install: of the engine alone, or with the extra of that name.
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.venv/engine: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

.venv/test .venv/lint .venv/bench: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[$(@F)]"
	@touch $@ .venv/engine
