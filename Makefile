PYTHON ?= python3
VENV ?= .venv
DATA ?= ../shared/data
BIN = $(VENV)/bin

.PHONY: run test lowest lint bench studies learn

run: $(VENV)/.installed-core
	$(BIN)/secondwave run --force $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup $(ARGS)

# The lowest versions that pyproject.toml allows, on a few tests that use every dependency.
LOWEST = $(VENV)/lowest
lowest: $(VENV)/.installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--editable ".[dashboard,cluster,parquet,xarray]"
	$(BIN)/uv pip install --quiet --python $(LOWEST) hypothesis playwright pytest pytest-xdist
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/pytest -n 2 --dist loadgroup \
		tests/abm/test_copies.py tests/abm/test_long_runs.py tests/abm/test_notebook_views.py \
		tests/abm/test_processes.py tests/abm/test_released_seeds.py \
		tests/deterministic/files/test_formats.py tests/deterministic/test_scenario_files.py \
		tests/experiments/test_dashboard.py tests/experiments/test_data_options.py \
		tests/experiments/test_results.py "tests/test_docs.py::test_the_examples_run[convergence.md]" \
		tests/experiments/fit/test_fit.py::test_predictions_hold_the_reporting_noise

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# `make bench SIZE=tiny` only shows that they all run.
BENCHMARKS = speed seir release groups filtering commands scale agents network cluster reading
bench: $(VENV)/.installed-bench $(VENV)/.installed-cluster
	set -e; for name in $(BENCHMARKS); do BENCH_SIZE=$(SIZE) $(BIN)/python -m benchmarks.$$name; done

studies: $(VENV)/.installed-parquet
	$(BIN)/python -m benchmarks.manual $(DATA)
	$(BIN)/python -m benchmarks.false_alarms
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.hubs $(DATA)
	$(BIN)/python -m benchmarks.states $(DATA)
	$(BIN)/python -m benchmarks.new_york $(DATA)
	$(BIN)/python -m benchmarks.seeds $(DATA)

# The learners of `forecast`, from a fixed seed. It takes about ten minutes.
learn: $(VENV)/.installed-core
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.teaching

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('secondwave needs Python 3.11 or later; name one, as in: make run PYTHON=python3.12')"
	$(PYTHON) -m venv $(VENV)

# The stem is an extra, or "core" for none.
$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter core,$*),,[$*])"
	touch $@
