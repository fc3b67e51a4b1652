PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: book form test lint wheel pins clean

book: $(READY)
	$(BIN)/saelib build

form: $(READY)
	$(BIN)/saelib form

# The browser tests read the built book.
test: book
	$(BIN)/python -m pytest -n 2 --dist loadfile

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
