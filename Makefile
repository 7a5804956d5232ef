PYTHON ?= python3
BIN := .venv/bin

.PHONY: serve test test-slow lint constraints

serve: .venv/.installed
	exec $(BIN)/copulamix serve $(ARGS)

test: CHOSEN := not slow
test-slow: CHOSEN := slow
# The tests start many processes, which should not each compile the source, and often wait for them.
test test-slow: .venv/.installed-for-tests
	$(BIN)/python -m compileall -q app worker models client
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder -m "$(CHOSEN)" $(ARGS)

lint: .venv/.installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pins what pyproject.toml needs, for every supported Python. ARGS=--upgrade moves the pins forward.
constraints: .venv/.installed-for-tests
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra test \
		--no-header --no-annotate --output-file constraints.txt $(ARGS) pyproject.toml

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "copulamix needs Python 3.11 or later: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/.installed-for-tests: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[test]'
	touch $@ .venv/.installed
