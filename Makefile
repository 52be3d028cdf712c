PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
OLDEST = build/oldest
NEWEST_PYTHON ?= python3.14
# Two processes fill two cores, and idle BLAS threads would only spin beside them.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

.PHONY: run test test-slow test-oldest test-newest lint docs figures benchmarks

run: $(VENV)/installed
	$(BIN)/python -m multiherd simulate --market nyse

test: $(VENV)/installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-dev
	$(PYTEST) -m slow

test-oldest: $(OLDEST)/installed
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/numba $(OLDEST)/bin/pytest -n 2 --dist loadfile -m "not slow"

test-newest:
	$(MAKE) test PYTHON=$(NEWEST_PYTHON) VENV=build/newest

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs
	rm -rf build/site build/site-source build/site-cache build/jupyter_execute
	$(BIN)/python docs/site/stage.py build/site-source
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/site-cache $(ARGS) build/site-source build/site
	@echo "Open build/site/index.html"

figures: $(VENV)/installed
	$(BIN)/python figures/make_all.py $(ARGS)

benchmarks: $(VENV)/installed-dev
	$(BIN)/pip install --quiet --editable ".[benchmarks]"
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed

$(VENV)/installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@ $(VENV)/installed

$(OLDEST)/installed: pyproject.toml tests/oldest_versions.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python tests/oldest_versions.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install --quiet --constraint $(OLDEST)/constraints.txt --editable ".[dev]"
	touch $@
