# Every target sets up its own environment in .venv. ARGS goes to `simstudy run`.
PYTHON ?= python3
ARGS ?=
FORESTFIRES ?=

BIN := .venv/bin
RUN := $(BIN)/simstudy run $(ARGS)
THESIS := setting1a setting1b setting1b-alt setting2
MOONBOOT := $(addprefix moonboot-,table1 table2 figure1 figure2 figure3 figure4 figure5)
ZHANG := zhang zhang-2000
NLOGN := $(addprefix nlogn-,quantile distance intervals permutation)
ULLAH := ullah-simulated ullah-real
EXTENSIONS := $(addprefix extension-,rescaled growth assessments failures defaults-choice defaults)
STUDIES := $(THESIS) $(MOONBOOT) $(ZHANG) $(NLOGN) $(ULLAH) $(EXTENSIONS)

.NOTPARALLEL:
.PHONY: reproduce-thesis reproduce-moonboot reproduce-zhang reproduce-nlogn reproduce-ullah \
	reproduce-all extensions appendix tables report test lint bench install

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

extensions: .venv/with-core
	$(RUN) $(EXTENSIONS)

appendix: STUDIES := $(THESIS)
appendix tables: .venv/with-core
	@for study in $(STUDIES); do for format in csv markdown latex; do \
		$(BIN)/simstudy tables results/$$study --format $$format || exit; done; done

report: .venv/with-core
	$(BIN)/simstudy report --readme $(addprefix results/,$(STUDIES))

test: .venv/with-dev .venv/with-cluster .venv/with-data
	$(BIN)/pytest -q -n 2

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(ARGS)

install: .venv/with-core

.venv/with-core: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/with-%: .venv/with-core
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	touch $@
