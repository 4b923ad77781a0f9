PYTHON ?= python3
BIN := .venv/bin
DIAGRAMS := extended_bose_hubbard triangular_xxz triangular_bosons

.PHONY: install demo test lint docs package lowest wine examples gallery lobe-edge paper bench

install: .venv/installed

# A PYTHON that you name replaces the environment of another. Without one, .venv stays as it is.
ifneq ($(origin PYTHON),file)
IDENTITY := -c 'import sys; print(sys.base_prefix, sys.version)' 2>/dev/null
ifneq ($(shell $(PYTHON) $(IDENTITY) || echo missing),$(shell $(BIN)/python $(IDENTITY)))
.PHONY: .venv/installed
CLEAR := --clear
endif
endif

.venv/installed: pyproject.toml
ifneq ($(CLEAR)$(wildcard $(BIN)/pip),$(BIN)/pip)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	  { echo "$(PYTHON) is not Python 3.11 or later; name one, as in: make install PYTHON=python3.13"; exit 1; }
	$(PYTHON) -m venv $(CLEAR) .venv
endif
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

demo: install
	$(BIN)/wgsflow run workflows/demo.toml --store out/demo.zarr
	$(BIN)/wgsflow plot out/demo.zarr --phases --output out/demo.png

test: install
	$(BIN)/pytest --numprocesses=2 --dist=loadfile $(if $(SLOW),,-m "not slow")

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The notebook is run again only when it has changed, or out/ is gone.
docs: .venv/installed-docs
	rm -rf out/site
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir out/doctrees docs out/site
	@echo "The manual is out/site/index.html"

package:
	PYTHON=$(PYTHON) .ci/check_package.sh

lowest:
	PYTHON=$(PYTHON) .ci/check_lowest.sh

wine: install
	PYTHON=$(BIN)/python .ci/check_wine.sh

examples: install
	for name in j1_j2 lobes_3d trap $(DIAGRAMS); do \
	  $(BIN)/wgsflow run workflows/$$name.toml --store out/$$name.zarr || exit; done
	$(BIN)/wgsflow plot out/j1_j2.zarr --observable exchange
	for name in $(DIAGRAMS); do $(BIN)/wgsflow plot out/$$name.zarr --phases || exit; done
	$(BIN)/wgsflow plot out/lobes_3d.zarr
	$(BIN)/python workflows/trap.py out/trap.zarr out/trap.png

gallery: install
	for name in $(or $(ONLY),$(basename $(notdir $(wildcard workflows/gallery/*.toml)))); do \
	  $(BIN)/wgsflow run workflows/gallery/$$name.toml --store out/$$name.zarr && \
	  $(BIN)/wgsflow plot out/$$name.zarr --phases || exit; done

lobe-edge: install
	$(BIN)/python workflows/lobe_edge.py out/lobe_edge

paper: install
	$(BIN)/python -m workflows.paper out/paper $(ONLY)

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ONLY)
