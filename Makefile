# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
# Many containers set this. Each process that a test starts would then compile the whole source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-oldest lint docs validate bench

demo: .venv/has-runtime
	$(BIN)/inla-lite example meuse --out out/meuse

# Under worksteal each worker takes a long run of tests, so few fixtures are built twice, and both end together.
test: .venv/has-test
	$(BIN)/pytest -n 2 --dist worksteal

# The tests run even if a figure is out of bounds.
validate: .venv/has-test .venv/has-validate
	$(BIN)/python validation/run.py; figures=$$?; $(BIN)/pytest -n 2 -m validate -raP && exit $$figures

# With the oldest dependencies that pyproject.toml allows, and none of the extras.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	$(PYTHON) .ci/oldest.py > build/oldest/pins.txt
	build/oldest/bin/python -m pip install --quiet --constraint build/oldest/pins.txt --editable . hypothesis pytest pytest-xdist
	build/oldest/bin/pytest -n 2 --dist worksteal

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# This also runs the code of every page, lesson, guide and example, and fails if one of them does.
docs: .venv/has-docs .venv/has-test
	$(BIN)/pytest -n 2 -m manual tests/test_docs.py
	$(BIN)/sphinx-build -W --keep-going -q docs build/docs/html -d build/docs/doctrees

bench: .venv/has-cholmod .venv/has-bench
	$(BIN)/python benchmarks/run.py

.venv/has-runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/has-test .venv/has-lint .venv/has-bench .venv/has-validate: .venv/has-%: .venv/has-runtime
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

# The reference describes the scikit-learn regressor too.
.venv/has-docs: .venv/has-runtime
	$(BIN)/python -m pip install --quiet --editable '.[docs,geo,sklearn]'
	touch $@

# This compiles against SuiteSparse. scikit-sparse 0.5 needs SuiteSparse 7.4, and 0.4 builds with older ones.
# A wheel from pip's cache could be linked to a SuiteSparse that is gone.
.venv/has-cholmod: .venv/has-runtime
	$(BIN)/python -m pip install --quiet --no-cache-dir 'scikit-sparse>=0.5' 2>/dev/null \
		|| $(BIN)/python -m pip install --quiet --no-cache-dir 'scikit-sparse>=0.4.16,<0.5'
	touch $@
