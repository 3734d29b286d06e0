PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

# Several processes share the cores, so numpy's own threads would only spin.
test test-fast coverage: export OPENBLAS_NUM_THREADS = 1

.PHONY: install demo boards boards-down test test-fast coverage lint soak bench clean

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(PIP) --editable '.[dev]'
	touch $@

# At a terminal the line stays up for the browser; in a script the demo ends by itself.
demo: .venv/installed
	$(BIN)/triax demo $$(test -t 0 || echo --exit) $(ARGS)

# The demo with InfluxDB and Grafana. It looks for Docker before it installs anything.
boards:
	@$(PYTHON) deploy/boards.py check
	@$(MAKE) --no-print-directory install
	$(BIN)/python deploy/boards.py up $$(test -t 0 || echo --exit) $(ARGS)

boards-down:
	$(PYTHON) deploy/boards.py down

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

# Skips each test that would start a process, a browser or a server.
test-fast: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile --fast -rfE $(ARGS)

coverage: .venv/installed-dev
	$(BIN)/pytest --numprocesses 3 --dist loadfile --cov --no-loadscope-reorder $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: .venv/installed-dev
	$(BIN)/python -m tests.soak $(ARGS)

# The peers are measured beside Triax, and are none of its dependencies.
.venv-bench/installed: tests/benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --requirement $<
	touch $@

bench: .venv/installed-dev
	-$(MAKE) .venv-bench/installed
	$(BIN)/python -m tests.benchmarks $(ARGS)

clean:
	rm -rf .venv .venv-bench .cache dist
