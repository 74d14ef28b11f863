PYTHON ?= $(shell command -v python3.11 || command -v python3)
CORES ?= all
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
SNAKEMAKE := $(BIN)/python -m snakemake
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadgroup

.PHONY: run paper docs schemas unlock test test-slow test-workflow test-pages lint bench install

run: install  # the paper's study with 10 runs, in results/
	@$(BIN)/dynfolio run --cores $(CORES)

paper: install  # with its 100 runs, reusing those 10
	@$(BIN)/dynfolio run --cores $(CORES) --config runs=100

docs: paper  # put its headline results, and the guides' pictures, in docs/
	cp results/tables/table2.md results/tables/paper_claims.md docs/results/
	cp results/figures/table2.png results/figures/loss_against_time.png docs/results/
	PATH="$(CURDIR)/$(BIN):$$PATH" python docs/example/make_pictures.py

schemas: install  # after a change to the keys of a file that users type
	$(BIN)/dynfolio schema study > workflow/schemas/study.schema.json
	$(BIN)/dynfolio schema model > workflow/schemas/model.schema.json
	$(BIN)/dynfolio schema mandate > workflow/schemas/mandate.schema.json
	$(BIN)/dynfolio schema household > workflow/schemas/household.schema.json
	$(BIN)/python docs/make_keys.py

unlock: install  # after a run was killed; the next one resumes
	$(SNAKEMAKE) --unlock

test: install  # the library, its doctests, and one study from end to end
	$(PYTEST) -m "not workflow and not slow and not pages"

test-slow: install  # coverage over many simulations, wide cross-checks, and the cache of kernels
	$(PYTEST) -m slow

test-workflow: install  # Snakemake itself: edits, copies, crashes and older folders
	$(PYTEST) -m workflow

test-pages: install  # each kind of report in Chromium, which must be on the PATH
	$(INSTALL) --editable '.[pages]'
	$(PYTEST) -m pages

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/python .ci/lint_workflow.py

bench: install  # with COMMIT=HEAD: what users wait for, against that commit; ROWS chooses rows
ifdef COMMIT
	$(ONE_THREAD) $(BIN)/python benchmarks/against_commit.py "$(COMMIT)" $(ROWS)
else
	$(INSTALL) --editable '.[bench]'
	$(ONE_THREAD) $(BIN)/python benchmarks/run.py
endif

# Every job imports the package, so its bytecode is written even where Python is told not to.
install: .venv/installed
	@$(BIN)/python -m compileall -q src

.venv/installed: pyproject.toml constraints.txt
	@printf 'Installing into .venv, which takes about a minute '
	@while sleep 1; do printf .; done & trap "kill $$!; echo" EXIT INT; \
	"$(PYTHON)" -m venv .venv && $(INSTALL) --editable '.[dev,slurm]'
	@touch $@
