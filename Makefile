PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-long rules test-lowest lint docs notebooks bench soak cluster lock

install: $(INSTALLED)

# Compiled bytecode halves Prefect's start-up.
$(INSTALLED): requirements.lock pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	touch $@

demo: install
	$(BIN)/granary demo $(ARGS)

test: install
	$(BIN)/pytest -n 2 --dist loadfile -m "not long" $(ARGS)

test-long: install
	$(BIN)/pytest -n 2 --dist loadfile -m long $(ARGS)

# The model-based test, with many more sequences than `make test` tries, and other ones each time.
SEQUENCES ?= 300
rules: install
	GRANARY_TEST_SEQUENCES=$(SEQUENCES) $(BIN)/pytest tests/flows/rules -s $(ARGS)

# The tests again, in an environment with exactly the lowest versions that pyproject.toml allows.
LOWEST ?= build/lowest
test-lowest: install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST)/bin/python --resolution lowest-direct --no-deps --no-annotate \
		--extra pgstac --extra dask pyproject.toml -o $(LOWEST)/bounds.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --compile-bytecode \
		--constraint $(LOWEST)/bounds.txt --editable ".[dev]"
	$(LOWEST)/bin/pytest -n 2 --dist loadfile -m "not long" $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	rm -rf build/manual && mkdir -p build/manual
	tar -c README.md LICENSE docs infra notebooks catalog/web/static/vendor/LICENSES.txt | tar -x -C build/manual
	$(BIN)/mkdocs build

notebooks: install
	$(BIN)/python notebooks/run.py $(ARGS)

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

soak: install
	$(BIN)/python -m benchmarks.soak $(ARGS)

cluster: install
	$(BIN)/python -m infra.cluster $(ARGS)

lock: install
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml -o requirements.lock
