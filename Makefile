PYTHON ?= python3
BIN := .venv/bin
EXTRAS := edf hdf5 metrics mqtt notify pandas plot visa web wfdb

.PHONY: demo test test-lowest lint clean

demo: .venv/installed
	$(BIN)/vitalradar demo

# Each process that the tests start would compile the package anew where bytecode is not cached.
test: .venv/installed-dev .venv/acconeer/installed
	$(BIN)/python -m compileall -q vitalradar
	$(BIN)/pytest -n auto --maxschedchunk 2

# The same with the oldest release of each library that pyproject.toml allows. PyTorch is left out, for its size.
test-lowest: .venv/installed .venv/acconeer/installed
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv venv --quiet --seed --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct $(EXTRAS:%=--extra %) pyproject.toml > .venv/lowest/pins.txt
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv/lowest --constraints .venv/lowest/pins.txt --editable '.[dev]'
	.venv/lowest/bin/pytest -n auto --maxschedchunk 2

lint: .venv/installed-dev
	$(BIN)/ruff check --no-cache .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

clean:
	rm -rf .venv build dist *.egg-info

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[web]'
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

# The vendor's client, for the tests alone. It pins an old rich, so it gets an environment of its own.
.venv/acconeer/installed: | .venv/installed
	$(PYTHON) -m venv .venv/acconeer
	.venv/acconeer/bin/pip install --quiet --disable-pip-version-check 'acconeer-exptool==7.18.*'
	touch $@
