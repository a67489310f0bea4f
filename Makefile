PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# As pip does for any other install. Without it, PYTHONDONTWRITEBYTECODE slows every start.
COMPILE := $(BIN)/python -m compileall -q nfp_emulate agents broker launcher

.PHONY: demo test quick coverage lint bench fuzz

demo: $(VENV)/.product
	$(BIN)/nfp-emulate run topologies/demo.toml --set 'fault.1={kind="crash", node="f9", at_ms=2000}'

test: $(VENV)/.tools
	$(BIN)/pytest -n auto -q

# The pinned logs, the checks, and the protocols under faults.
quick: $(VENV)/.tools
	$(BIN)/pytest -n auto -q tests/released tests/launcher/checking/test_checks.py tests/broker \
		tests/agents --ignore tests/agents/host -k "not gap"

coverage: $(VENV)/.tools
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest -n auto -q
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# BENCH passes arguments, as in: make bench BENCH="dense --repeats 5"
bench: $(VENV)/.tools
	@$(COMPILE)
	$(BIN)/python benchmarks/speed.py $(BENCH)

# FUZZ passes arguments, as in: make fuzz FUZZ="sites flights --seconds 60"
fuzz: $(VENV)/.tools
	$(INSTALL) -c fuzz/constraints.txt atheris
	PYTHONPATH=tests $(BIN)/python -m fuzz $(FUZZ)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("This needs Python 3.11 or newer. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	@$(COMPILE)
	@touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	@$(COMPILE)
	@touch $@
