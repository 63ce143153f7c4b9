# Each target makes its own virtual environment when there is none.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo docs test test-slow test-floors lint notebooks

demo: $(VENV)/.installed
	$(BIN)/lifetest fit examples/devices.csv --family weighted_nadarajah_haghighi --at 50 --seed 1 \
		--prior 'shape=gamma(1, 1)' --prior 'rate=gamma(1, 10)'

PYTEST = -m pytest -q -n auto --maxprocesses 4 --dist worksteal

test: $(VENV)/.dev
	$(BIN)/python $(PYTEST) -m "not slow" $(TESTS)

# The long statistical runs, and the tests that start other processes or compile.
test-slow: $(VENV)/.dev
	$(BIN)/python $(PYTEST) -m slow $(TESTS)

# A quick subset that reaches every dependency, with the lowest versions that pyproject.toml allows.
FLOOR_TESTS = tests/built/test_regression.py tests/cli tests/diagnostics tests/inference/test_leave_one_out.py tests/inference/test_nuts.py \
	tests/inference/test_storage.py tests/models/test_observed.py tests/samples tests/studies/test_simulation.py

test-floors: .venv-floors/.floors
	.venv-floors/bin/python $(PYTEST) $(FLOOR_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site is site/index.html. A broken link, or a page or a public name that the site does not list, is an error.
docs: $(VENV)/.docs
	rm -rf site docs/api
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs site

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

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	@touch $@ $(VENV)/.installed

# uv does not read pip's settings, so it is handed pip's index, if one is set.
.venv-floors/.floors: pyproject.toml | $(VENV)/.dev
	rm -rf .venv-floors
	$(BIN)/uv venv --quiet --python $(BIN)/python .venv-floors
	@index=$${PIP_INDEX_URL:-$$($(BIN)/python -m pip config get install.index-url 2>/dev/null \
		|| $(BIN)/python -m pip config get global.index-url 2>/dev/null)}; \
	[ -z "$$index" ] || export UV_DEFAULT_INDEX="$${UV_DEFAULT_INDEX:-$$index}"; \
	$(BIN)/uv pip install --quiet --native-tls --python .venv-floors --resolution lowest-direct --editable '.[dev]'
	@touch $@
