PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: book form test test-slow test-all lint wheel pins clean

book: $(READY)
	$(BIN)/saelib build

form: $(READY)
	$(BIN)/saelib form

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

test-all: test test-slow

# The tests of the site build the book. They start first, and the other tests run meanwhile.
# Compiling spares each kernel half a second where Python is told not to keep bytecode.
test-slow: $(READY)
	$(BIN)/python -m compileall -q saelib scripts
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: $(READY)
	$(BIN)/uv build --wheel

pins: $(READY)
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-header --no-annotate -q -o requirements.txt

clean:
	rm -rf _build dist

# uv installs in seconds what takes pip minutes.
$(READY): requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "$$(grep '^uv==' requirements.txt)"
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt -e .
	touch $@
