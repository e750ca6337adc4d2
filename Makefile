PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install -q

.PHONY: run test lint benchmark

run: .venv/installed
	$(BIN)/hydrodsl solve models/uruguay/m3.hydro $(ARGS)

test: .venv/kernels
	$(BIN)/python -m pytest -q -n auto --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch $@ .venv/installed

# Fills numba's cache, so that the test workers do not each compile the kernels.
.venv/kernels: .venv/installed-dev $(wildcard hydrodsl/sddp/*.py hydrodsl/sddp/*/*.py hydrodsl/sddp/*/*/*.py)
	$(BIN)/python -c "import hydrodsl; hydrodsl.solve('models/textbook/markov_fuel.hydro', engine='split', workers=1)"
	touch $@
