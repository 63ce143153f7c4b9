# Each target makes its own virtual environment when there is none.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint notebooks

demo: $(VENV)/.installed
	$(BIN)/lifetest fit examples/devices.csv --family weighted_nadarajah_haghighi --at 50 --seed 1 \
		--prior 'shape=gamma(1, 1)' --prior 'rate=gamma(1, 10)'

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# QUICK=1 runs them with small settings, and leaves the stored outputs as they are.
notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/run.py $(if $(QUICK),--quick)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("lifetest needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.installed
