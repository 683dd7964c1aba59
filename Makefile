PYTHON ?= python3
BIN := .venv/bin
PARALLEL ?= --numprocesses auto --maxprocesses 4 --dist loadfile

# The tests start many processes, which would otherwise each compile every library anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test test-oldest docs bench options-page schemas sample-data pictures

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@

# One test fits statsforecast's models, and statsforecast cannot share an environment with the newest pandas.
.venv-statsforecast/installed:
	$(PYTHON) -m venv .venv-statsforecast
	.venv-statsforecast/bin/pip install --quiet --no-compile 'statsforecast>=2.1' pyarrow
	touch $@

demo: .venv/installed
	$(BIN)/hubscore evaluate sample_data --preset recommended --out build/demo --report

# All but the slow tests, in under a minute.
quick: .venv/installed
	$(BIN)/pytest $(PARALLEL) -m 'not slow'

test: .venv/installed .venv-statsforecast/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest $(PARALLEL)

# Each dependency at the lower bound that pyproject.toml declares. Needs Python 3.11 or 3.12.
test-oldest: .venv-statsforecast/installed
	$(PYTHON) -m venv .venv-oldest
	sed -En 's/^( +|dask = \[)"([a-z0-9]+)>=([0-9.]+)".*/\2==\3.*/p' pyproject.toml > .venv-oldest/oldest.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/oldest.txt --editable '.[test]'
	.venv-oldest/bin/pytest $(PARALLEL)

# The manual, as a site in build/site. A broken link fails it.
docs: .venv/installed
	$(BIN)/pip install --quiet --editable '.[docs]'
	$(BIN)/mkdocs build

# make bench HUB=path/to/hub; with no hub, a simulated season.
bench: .venv/installed
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks $(HUB)

options-page: .venv/installed
	$(BIN)/python docs/make_options_page.py

schemas: .venv/installed
	$(BIN)/python -m hubscore.tables.schemas schemas

sample-data: .venv/installed
	$(BIN)/hubscore example sample_data

pictures: .venv/installed
	$(BIN)/python docs/make_pictures.py
