# Every target sets up its own environment in .venv. `make help` lists them.
PYTHON ?=
ARGS ?=
FORESTFIRES ?=

BIN := .venv/bin
WITH_TESTS := .venv/with-dev,cluster,data
REPRODUCE = $(BIN)/simstudy reproduce $(ARGS)
WITH_FIRES = $(if $(FORESTFIRES),--data "forestfires=$(FORESTFIRES)")
# The folders of the thesis's studies, as configs/papers.toml lists them.
THESIS = $$($(BIN)/python -c 'from simstudy.papers import bundled_papers; \
	print(*("results/" + study for study in bundled_papers()["thesis"].studies))')
EXTENSIONS := $(addprefix extension-,rescaled growth assessments failures near-zero defaults-choice \
	defaults everyday-choice everyday series-choice series)

PIP_INSTALL := $(BIN)/pip install --quiet --quiet -c constraints.txt
PYTHONS := $(or $(PYTHON),python3 python3.11 python3.12 python3.13 python3.14 python)
IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
VENV_WORKS := $(shell test -x $(BIN)/pip && $(BIN)/python $(IS_RECENT) && echo yes)

.NOTPARALLEL:
.PHONY: reproduce-thesis reproduce-moonboot reproduce-zhang reproduce-nlogn reproduce-ullah \
	reproduce-all reproduce-thesis-200 reproduce-goetze extensions error-against-time appendix \
	tables report test test-slow test-generic test-all lint bench install help

reproduce-thesis: .venv/with-core ## All of White (2022), appendix included, into results/
	@$(REPRODUCE) thesis

reproduce-moonboot: .venv/with-core ## Dalitz and Lögler (2025)
	@$(REPRODUCE) moonboot

reproduce-zhang: .venv/with-core ## Zhang (2021)
	@$(REPRODUCE) zhang

reproduce-nlogn: .venv/with-core ## The n log n preprint
	@$(REPRODUCE) nlogn

reproduce-ullah: .venv/with-data ## Ullah et al. (2023); FORESTFIRES=FILE adds the tenth data set
	@$(REPRODUCE) ullah $(WITH_FIRES)

reproduce-all: .venv/with-data ## All five papers
	@$(REPRODUCE) all $(WITH_FIRES)

reproduce-thesis-200: .venv/with-core ## Long: the thesis at 200 replicates
	@$(REPRODUCE) thesis --long

reproduce-goetze: .venv/with-core ## Long: Goetze's rule at all twenty n
	@$(REPRODUCE) moonboot --long

extensions: .venv/with-core ## Long: our own studies, which go beyond the papers
	$(BIN)/simstudy run $(ARGS) $(EXTENSIONS)

# Times differ between runs, so this changes committed files, and no other target starts it.
error-against-time: .venv/with-core ## The study of error against time, on an idle machine
	@echo "Timing the methods takes a few minutes on two cores. Leave the machine idle."
	$(BIN)/simstudy run $(ARGS) --fresh extension-time
	@$(call WRITE_TABLES,results/extension-time)
	$(BIN)/simstudy report results/extension-time

WRITE_TABLES = for format in csv markdown latex; do $(BIN)/simstudy tables --format $$format \
	$(1) >/dev/null || exit; done

tables: .venv/with-core ## Every study's tables, as CSV, Markdown and LaTeX
	@$(call WRITE_TABLES,results)
	@echo "Each study's tables are in results/*/tables, as CSV, Markdown and LaTeX."

appendix: .venv/with-core ## The thesis's Appendix A, as one LaTeX document
	@$(call WRITE_TABLES,$(THESIS))
	@$(BIN)/simstudy tables --table appendix_a --document results/appendix.tex $(THESIS) >/dev/null
	@echo "The whole of Appendix A is in results/appendix.tex, and each table in results/setting*/tables."
	@echo "Next, for a PDF: pdflatex -output-directory results results/appendix.tex"

report: .venv/with-core ## The figures, the scorecard, and the manual's tables of conclusions
	$(BIN)/simstudy report --readme results
	$(BIN)/python docs/conclusions.py

test: $(WITH_TESTS) ## The quick tests
	$(BIN)/pytest -q -n 2 -m "not slow"

test-all: test test-slow test-generic ## All tests

test-slow: $(WITH_TESTS)
	$(BIN)/pytest -q -n 2 -m slow

# The kernels without wide vector units, which stands in for processors that we cannot run on.
test-generic: $(WITH_TESTS)
	NUMBA_CPU_NAME=generic $(BIN)/pytest -q -n 2 \
		tests/kernels/test_same_numbers.py tests/kernels/test_kernels.py

lint: $(WITH_TESTS) ## Style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/with-bench ## The benchmarks, on an idle machine
	$(BIN)/python -m benchmarks $(ARGS)

install: .venv/with-core ## Only set up .venv

help: ## This list
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "make %-21s %s\n", $$1, $$2}' Makefile
	@echo 'ARGS goes to simstudy, as in: make reproduce-thesis ARGS="--verbose --jobs 1"'

# An environment of too old a Python, or of one that is gone, is made again.
ifndef VENV_WORKS
.PHONY: .venv/with-core
endif

.venv/with-core: pyproject.toml constraints.txt
ifndef VENV_WORKS
	@$(BIN)/python $(IS_RECENT) || anew=--clear; for python in $(PYTHONS); do \
		if $$python $(IS_RECENT); then exec $$python -m venv $$anew .venv; fi; done; \
	echo "simstudy needs Python 3.11 or later, and none of these is: $(PYTHONS)." \
		"Install one, or name it: make PYTHON=/path/to/python" >&2; exit 1
endif
	@echo "Installing simstudy into .venv, which takes a minute the first time."
	@$(PIP_INSTALL) -e .
	@touch $@

.venv/with-%: .venv/with-core
	@echo "Installing the extras $* into .venv."
	@$(PIP_INSTALL) -e '.[$*]'
	@touch $@
