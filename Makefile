PYTHON ?= $(shell python3.11 -c '' 2>/dev/null && echo python3.11 || echo python3)
BIN := .venv/bin
READY := .venv/ready
export TF_CPP_MIN_LOG_LEVEL ?= 3

# `make figures FLAGS=--quick` is a rough preview that leaves docs/figures alone.
FLAGS ?=
PAPER := fig3 fig4 fig5 fig6 fig7 fig8 fig9

.PHONY: install demo test lint figures bench notebooks check-notebooks check-wheel api

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -c constraints.txt -e '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/python scenarios/demo.py

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: $(READY)
	for name in fig1_2 $(PAPER) coded required_snr; do $(BIN)/python scenarios/$$name.py $(FLAGS) || exit; done
	for name in $(PAPER); do $(BIN)/python scenarios/$$name.py --chain nr $(FLAGS) || exit; done
	$(if $(findstring --quick,$(FLAGS)),,$(BIN)/python tools/publish_figures.py)

bench: $(READY)
	$(BIN)/python benchmarks/speed.py $(FLAGS)

notebooks: $(READY)
	$(BIN)/python tools/run_notebooks.py

check-notebooks: $(READY)
	$(BIN)/python tools/run_notebooks.py --small

check-wheel: $(READY)
	bash tools/check_install.sh $(BIN)/python

api: $(READY)
	$(BIN)/python tools/api_reference.py > docs/api.md
