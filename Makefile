PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export SPARK_LOCAL_IP ?= 127.0.0.1

.PHONY: demo test test-quick test-platforms lint docs site lock setup

demo: setup  ## Simulate a market, run it, and print estimates beside the truth
	$(BIN)/hedonic demo

test: setup  ## The test suite: one process has all the tests that need Java
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -rs --numprocesses 2 --dist loadgroup

test-quick: $(VENV)/installed  ## What needs no Java and is not slow, for use while working
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -rs --numprocesses 2 -m "not (jvm or slow or platforms)"

test-platforms: setup  ## Faults, a catalog, S3, fresh installs and the oldest stack
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -m platforms

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed  ## Write the references that come from the schemas
	$(BIN)/python docs/generate.py

site: $(VENV)/installed  ## Build the manual into site/; a broken link fails it
	$(BIN)/mkdocs build --strict

lock:  ## Pin the newest versions that pyproject.toml allows; needs uv
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file requirements.lock

setup: $(VENV)/installed  ## The environment, a check of Java, and Delta's jars
	@$(BIN)/python -m hedonic_spark.store.jars

$(VENV)/installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --editable .
	@touch $@
