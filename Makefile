# Needs only Python 3.11 or later. Flags reach Snakemake or pytest through ARGS="...".
PYTHON ?= python3
CONDA ?= micromamba
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check
PYTEST := -m pytest --numprocesses=auto --maxprocesses=8 --dist=loadgroup -m "not install"

.PHONY: run test test-install test-lowest test-newest lint bench lock

run: .venv/.run
	$(BIN)/relaylib run $(ARGS)

test: .venv/.dev
	$(BIN)/python $(PYTEST) $(ARGS)

test-install: .venv/.dev
	$(BIN)/python -m pytest -m install $(ARGS)

# The oldest versions that pyproject.toml allows, in an environment of their own.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	build/lowest/bin/python $(PIP) --requirement requirements/lowest.txt
	build/lowest/bin/python $(PIP) --no-deps --editable .
	build/lowest/bin/python $(PYTEST) $(ARGS)

# The library's tests on the newest Python that conda-forge offers.
test-newest:
	rm -rf build/newest
	$(CONDA) create --quiet --yes --prefix "$(CURDIR)/build/newest" --override-channels --channel conda-forge python pip
	build/newest/bin/python $(PIP) --requirement requirements/test.txt
	build/newest/bin/python $(PIP) --no-deps --editable .
	build/newest/bin/python -m compileall -q relaylib
	build/newest/bin/python $(PYTEST) tests/library relaylib $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ARGS)

# Pins newer versions after a change to pyproject.toml. Needs uv.
LOCK := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) pyproject.toml --all-extras --group build --group dev -o requirements/dev.txt
	$(LOCK) pyproject.toml --group build -c requirements/dev.txt -o requirements/run.txt
	$(LOCK) pyproject.toml --group test -c requirements/dev.txt -o requirements/test.txt
	$(LOCK) pyproject.toml --group test --resolution lowest-direct --upgrade -o requirements/lowest.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "relaylib needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.%: requirements/%.txt pyproject.toml | $(BIN)/python
	$(BIN)/python $(PIP) --requirement $<
	$(BIN)/python $(PIP) --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q relaylib
	touch $@
