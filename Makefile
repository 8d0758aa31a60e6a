PYTHON ?= $(shell python3.11 -c '' 2>/dev/null && echo python3.11 || echo python3)
BIN := .venv/bin
READY := .venv/ready
TORCH := PYTHONPATH="$(CURDIR)" .venv-torch/bin/python
TORCH_READY := .venv-torch/ready
LIBRARY := sionna_ci/solver/native/core.abi3.so
CORE := $(wildcard core/*.cc core/*.h core/kernel/*.h core/ldpc/*.h)
CORE_TESTS := $(wildcard core/tests/*.c core/tests/*.cc core/tests/*.h)
export TF_CPP_MIN_LOG_LEVEL ?= 3
# Of the frameworks' many modules, only those that are imported get compiled, and only once.
INSTALL := -m pip install --no-compile
unexport PYTHONDONTWRITEBYTECODE

# `make figures FLAGS=--quick` is a rough preview that leaves docs/figures alone.
FLAGS ?=
PAPER := fig3 fig4 fig5 fig6 fig7 fig8 fig9
FIGURES := gains uncoded ladder rates required_snr coded limited peak_ofdm fig1_2 $(PAPER) \
	$(PAPER:%=%-nr) pdsch fig4-pdsch fig5-pdsch fig6-pdsch fig7-pdsch fig8-pdsch

.PHONY: install install-torch demo test test-torch test-oldest test-core lint lint-core figures bench \
	notebooks check-notebooks check-wheel docs

install: $(READY)

$(READY): pyproject.toml setup.py constraints.txt $(CORE)
	$(PYTHON) -m venv .venv
	$(BIN)/python $(INSTALL) -c constraints.txt -e '.[dev]'
	touch $@

# Sionna 1.2 and 2 cannot share an environment. This one has no TensorFlow, and uses the checkout.
install-torch: $(TORCH_READY)

# PyTorch comes first, so that the pinned release is not weighed against later, larger builds.
$(TORCH_READY): constraints-torch.txt
	$(PYTHON) -m venv .venv-torch
	.venv-torch/bin/python $(INSTALL) $$(grep '^torch==' $<)
	.venv-torch/bin/python $(INSTALL) -r $<
	touch $@

# `make install` builds it too, and both environments use the one file.
$(LIBRARY): setup.py $(CORE) | $(TORCH_READY)
	.venv-torch/bin/python $(INSTALL) --no-deps -e .

demo: $(READY)
	$(BIN)/python scenarios/demo.py

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist worksteal

test-torch: $(TORCH_READY) $(LIBRARY)
	$(TORCH) -m pytest -o cache_dir=.venv-torch/pytest_cache
	$(TORCH) tools/run_notebooks.py --small

# The oldest TensorFlow and Keras that pyproject.toml allows, over the other packages of .venv.
.venv-oldest/ready: $(READY)
	$(PYTHON) -m venv --clear .venv-oldest
	$(BIN)/python tools/borrow_packages.py $(BIN)/python .venv-oldest/bin/python
	.venv-oldest/bin/python $(INSTALL) tensorflow==2.19.1 keras==3.8.0 numpy==2.1.3
	touch $@

test-oldest: .venv-oldest/ready
	SIONNA_CI_BACKEND=native .venv-oldest/bin/python -m pytest -o cache_dir=.venv-oldest/pytest_cache \
		tests/tf/test_xla_registration.py tests/frameworks/test_ldpc_decoder.py tests/test_promises.py \
		-k "xla_registration or compiled_code or stored or getting-started"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The wide registers are emulated here, so that every path's logic runs on any processor.
SANITIZE := -std=c++17 -O1 -g1 -Wall -Wextra -Werror -Wno-psabi -DCI_EMULATE_WIDTHS -pthread \
	-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
SANITIZED := $(patsubst %.cc,build/sanitized/%.o,$(filter-out %xla_handler.cc,$(filter %.cc,$(CORE) $(CORE_TESTS))))

build/sanitized/%.o: %.cc $(filter %.h,$(CORE) $(CORE_TESTS))
	@mkdir -p $(@D)
	$(CXX) $(SANITIZE) -c $< -o $@

build/sanitized/from_c.o: core/tests/from_c.c core/sionna_ci.h
	@mkdir -p $(@D)
	$(CC) -std=c99 -pedantic -Wall -Wextra -Werror -c $< -o $@

test-core: $(SANITIZED) build/sanitized/from_c.o
	$(CXX) $(SANITIZE) $^ -o build/sanitized/tests
	build/sanitized/tests

build/jaxlib: pyproject.toml | $(READY)
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --target $@ $$(grep -o 'jaxlib==[0-9.]*' $<)

# One width stands for the three, which share their source.
lint-core: $(READY) build/jaxlib
	$(BIN)/clang-format --dry-run --Werror $(CORE) $(CORE_TESTS)
	$(BIN)/clang-tidy --quiet $(filter-out %_portable.cc %_avx512.cc,$(filter %.cc,$(CORE) $(CORE_TESTS))) \
		-- -std=c++17 -isystem build/jaxlib/jaxlib/include

# One target each, so that `make -j2 figures` runs two at a time. Each resumes where it stopped.
figures: $(FIGURES:%=figure-%)
	$(if $(findstring --quick,$(FLAGS)),,$(BIN)/python tools/publish_figures.py $(FIGURES))

figure-%: $(READY)
	$(BIN)/python scenarios/$(subst -,.py --chain ,$*)$(if $(findstring -,$*),,.py) $(FLAGS)

# The release that a slot's time is compared with, from the repository's history.
BASELINE := 2bcfa31
build/baseline: | $(READY)
	rm -rf $@-source && mkdir -p $@-source
	git archive $(BASELINE) | tar -x -C $@-source
	$(BIN)/python $(INSTALL) --no-deps --target $@ ./$@-source

bench: $(READY) $(TORCH_READY) $(if $(FLAGS),,build/baseline)
	$(BIN)/python benchmarks/speed.py $(FLAGS)
	PYTHONPATH="$(CURDIR)" $(BIN)/python benchmarks/frameworks.py $(FLAGS)
	$(BIN)/python benchmarks/hardware.py $(FLAGS)
	$(BIN)/python benchmarks/peak_slot.py $(FLAGS)
	$(if $(FLAGS),,$(BIN)/python benchmarks/decoder.py)
	$(if $(FLAGS),,$(BIN)/python benchmarks/slot.py build/baseline)

notebooks: $(READY) $(TORCH_READY)
	$(BIN)/python tools/run_notebooks.py
	$(TORCH) tools/run_notebooks.py

check-notebooks: $(READY)
	$(BIN)/python tools/run_notebooks.py --small

check-wheel: $(READY) $(TORCH_READY)
	bash tools/check_install.sh $(BIN)/python .venv-torch/bin/python

# Any warning fails the build: a dead link, a page outside the README's table, a broken docstring.
docs: $(READY)
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --conf-dir docs/site \
		--doctree-dir build/sphinx/doctrees . build/site
	@echo "Open build/site/index.html"
