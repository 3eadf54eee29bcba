PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: compare test test-bounds test-plain test-lowest lint docs tables

compare: .venv/base
	$(BIN)/berth evaluate --policies right-shift,tabu --period daily --set weeks=1 --episodes 20

test: .venv/all
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --ignore tests/bounds

# BERTH_RANDOM_CONFIGS=300 plays more configs than the usual sample.
test-bounds: .venv/all
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest tests/bounds tests/berth_env/core/stepping/test_properties.py

test-plain: .venv/all
	BERTH_PLAIN_NUMBA=1 $(BIN)/pytest tests/releases/0.2.0/test_stored.py -k \
		"(costs_what_it_did and (right-shift or rollout or tabu-nearest)) or (batch and Daily)"

# With uv, since pip backtracks for hours over these versions.
test-lowest:
	$(PYTHON) -m venv --clear out/lowest
	$(PYTHON) tests/lowest_versions.py > out/lowest/floors.txt
	out/lowest/bin/pip install --quiet torch==2.13.0 uv
	out/lowest/bin/uv pip install --quiet --python out/lowest --constraint out/lowest/floors.txt --editable '.[all]'
	OMP_NUM_THREADS=1 out/lowest/bin/pytest --numprocesses 2 --dist loadfile

lint: .venv/all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

tables: .venv/all
	$(BIN)/python -m docs.generated

docs: .venv/all
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs out/docs

.venv/base: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

# torch goes first, so that no other package picks its version.
.venv/all: .venv/base
	$(INSTALL) torch==2.13.0
	$(INSTALL) --editable '.[all]'
	touch $@
