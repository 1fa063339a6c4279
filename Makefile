PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test test-slow lint pins

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[rtl,sweep,da,parquet,dev]"
	touch $@

demo: install
	$(BIN)/fpga-timing run configs/quickstart.yaml

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile tests

# These train many cores, and simulate, mutate, prove and route many designs.
# Compiling da4ml takes minutes longer than running it as plain Python on the tests' small networks.
test-slow: install
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest --numprocesses 2 --dist loadfile slow_tests

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# After an upgrade in the environment, pin what is installed.
pins:
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude pip > constraints.txt
