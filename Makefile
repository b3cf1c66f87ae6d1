PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/.ready
PLATFORMS ?= linux-64 linux-aarch64 osx-64 osx-arm64 win-64
IN_PARALLEL := --numprocesses auto --maxprocesses 4 --dist loadfile

export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run test quick lint format docs examples bench platforms windows wheel lock conda-lock install

# The page of results is always made again, so that the last line names it.
run: $(READY)
	$(BIN)/snakemake --cores $(CORES) $(or $(ARGS),--forcerun index) --quiet rules

test: $(READY)
	$(BIN)/pytest $(IN_PARALLEL) $(ARGS)

# The linters and the tests that start no workflow and no long fit.
quick: $(READY)
	$(MAKE) --jobs 2 --output-sync lint test ARGS="--quiet -m 'not slow'"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: $(READY)
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

# The manual as a site in build/docs. Any warning, such as that of a broken link, fails the build.
docs: $(READY)
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

# Runs the manual's examples, and writes their output and figures into its pages. Needs Chromium.
examples: $(READY)
	$(BIN)/python tools/list_notices.py
	$(BIN)/python tools/list_options.py
	$(BIN)/python tools/run_examples.py $(ARGS)

bench: $(READY)
	$(BIN)/pip install --quiet --no-build-isolation --editable '.[bench]'
	$(BIN)/python benchmarks/run.py $(ARGS)

# Installs cpkit as a user does, in every way and on every Python that it supports. Needs micromamba.
platforms: $(READY)
	$(BIN)/python tools/try_installs.py $(ARGS)

# The tests of the library and the commands, on Windows' Python. Needs Wine and micromamba.
windows: $(READY)
	$(BIN)/python tools/under_wine.py $(IN_PARALLEL) $(ARGS)

# A wheel in dist/ that carries the kernels. On x86-64 they serve every processor with AVX2.
wheel: $(READY)
	rm -rf build/lib
	CPKIT_WITH_KERNELS=1 $(BIN)/pip wheel --quiet --no-deps --no-build-isolation --wheel-dir dist .

# Keeps the versions that are locked. ARGS=--upgrade takes the newest.
lock: | $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --extra slurm --extra dev --universal --python-version 3.11 \
		--generate-hashes --no-header --quiet --output-file requirements.lock $(ARGS)
	$(BIN)/python tools/pin_environments.py

# Takes the newest Python 3.12 from conda-forge. Needs micromamba, mamba or conda.
conda-lock: | $(BIN)/uv
	$(BIN)/python tools/pin_environments.py --solve $(PLATFORMS)

$(BIN)/uv:
	$(MAKE) install

install: $(READY)

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cpkit needs Python 3.11 or later: set PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --require-hashes --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
