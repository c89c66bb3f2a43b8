# Every target sets up its own environment in .venv. ARGS goes to `simstudy run`.
PYTHON ?=
ARGS ?=
FORESTFIRES ?=

BIN := .venv/bin
WITH_TESTS := .venv/with-dev,cluster,data
RUN := $(BIN)/simstudy run $(ARGS)
THESIS := setting1a setting1b setting1b-alt setting2
THESIS_200 := $(addsuffix -200,$(THESIS))
MOONBOOT := $(addprefix moonboot-,table1 table2 figure1 figure2 figure3 figure4 figure5)
GOETZE := moonboot-figure4-goetze
ZHANG := zhang zhang-2000
NLOGN := $(addprefix nlogn-,quantile distance intervals permutation)
ULLAH := ullah-simulated ullah-real
EXTENSIONS := $(addprefix extension-,rescaled growth assessments failures near-zero defaults-choice \
	defaults everyday-choice everyday series-choice series)
STUDIES := $(THESIS) $(THESIS_200) $(MOONBOOT) $(GOETZE) $(ZHANG) $(NLOGN) $(ULLAH) $(EXTENSIONS) \
	extension-time

PYTHONS := $(or $(PYTHON),python3 python3.11 python3.12 python3.13 python3.14 python)
IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
VENV_WORKS := $(shell test -x $(BIN)/pip && $(BIN)/python $(IS_RECENT) && echo yes)

.NOTPARALLEL:
.PHONY: reproduce-thesis reproduce-moonboot reproduce-zhang reproduce-nlogn reproduce-ullah \
	reproduce-all reproduce-thesis-200 reproduce-goetze extensions error-against-time appendix \
	tables report test test-slow test-generic test-all lint bench install

reproduce-thesis: .venv/with-core
	$(RUN) $(THESIS)

reproduce-moonboot: .venv/with-core
	$(RUN) $(MOONBOOT)

reproduce-zhang: .venv/with-core
	$(RUN) $(ZHANG)

reproduce-nlogn: .venv/with-core
	$(RUN) $(NLOGN)

reproduce-ullah: .venv/with-data
	$(RUN) $(ULLAH) $(if $(FORESTFIRES),--data "forestfires=$(FORESTFIRES)")

reproduce-all: reproduce-thesis reproduce-moonboot reproduce-zhang reproduce-nlogn reproduce-ullah

# The long runs, which no other target starts.
reproduce-thesis-200: .venv/with-core
	@echo "The thesis at 200 replicates takes 15 to 35 minutes on two cores."
	$(RUN) $(THESIS_200)

reproduce-goetze: .venv/with-core
	@echo "Goetze's rule at all twenty n takes from half an hour to over two hours on two cores, by their speed."
	$(RUN) $(GOETZE)

extensions: .venv/with-core
	$(RUN) $(EXTENSIONS)

# Times differ between runs, so this changes committed files, and no other target starts it.
error-against-time: .venv/with-core
	@echo "Timing the methods takes a few minutes on two cores. Leave the machine idle."
	$(RUN) --fresh extension-time
	@$(call WRITE_TABLES,extension-time)
	$(BIN)/simstudy report results/extension-time

WRITE_TABLES = for format in csv markdown latex; do $(BIN)/simstudy tables --format $$format \
	$(addprefix results/,$(1)) >/dev/null || exit; done

tables: .venv/with-core
	@$(call WRITE_TABLES,$(STUDIES))
	@echo "Each study's tables are in results/*/tables, as CSV, Markdown and LaTeX."

appendix: .venv/with-core
	@$(call WRITE_TABLES,$(THESIS))
	@$(BIN)/simstudy tables --table appendix_a --document results/appendix.tex \
		$(addprefix results/,$(THESIS)) >/dev/null
	@echo "The whole of Appendix A is in results/appendix.tex, and each table in results/setting*/tables."
	@echo "Next, for a PDF: pdflatex -output-directory results results/appendix.tex"

report: .venv/with-core
	$(BIN)/simstudy report --readme $(addprefix results/,$(STUDIES))

test: $(WITH_TESTS)
	$(BIN)/pytest -q -n 2 -m "not slow"

test-all: test test-slow test-generic

test-slow: $(WITH_TESTS)
	$(BIN)/pytest -q -n 2 -m slow

# The kernels without wide vector units, which stands in for processors that we cannot run on.
test-generic: $(WITH_TESTS)
	NUMBA_CPU_NAME=generic $(BIN)/pytest -q -n 2 \
		tests/kernels/test_same_numbers.py tests/kernels/test_kernels.py

lint: $(WITH_TESTS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(ARGS)

install: .venv/with-core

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
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/with-%: .venv/with-core
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	touch $@
