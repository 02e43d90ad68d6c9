# Every target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
# uv installs ten times as fast; pip stands in where only its own settings reach the packages.
install = $(BIN)/uv pip install --quiet --compile-bytecode --python $(1)/bin/python $(2) \
  || $(1)/bin/python -m pip install --quiet $(2)

.PHONY: install demo test test-data test-slow lint docs bench

install: .venv/installed

demo: .venv/installed
	$(BIN)/gnssclock demo

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not slow"

test-data: .venv/installed
	$(BIN)/python -m tests.real_data

test-slow: .venv/installed-dev
	$(BIN)/pytest -q -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=infra/typing $(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/python -m tests.api_page

bench: .venv/installed-dev .venv-peers/installed
	for script in tests/benchmarks/bench_*.py; do \
	  OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.$$(basename $$script .py) || exit 1; done

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

.venv/installed: pyproject.toml | $(BIN)/uv
	$(call install,.venv,-e .)
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/uv
	$(call install,.venv,-e '.[dev]')
	touch $@ .venv/installed

# gnssanalysis pins an old pandas, so it gets an environment of its own.
.venv-peers/installed: | $(BIN)/uv
	$(PYTHON) -m venv .venv-peers
	$(call install,.venv-peers,gnssanalysis)
	touch $@
