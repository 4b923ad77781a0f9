PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint lobe-edge paper bench

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

.venv/installed-paper: install
	$(BIN)/python -m workflows.paper out/paper $(ONLY)

bench: .venv/installed
	$(BIN)/pip install --quiet --editable ".[bench]"
	touch $@

demo: install
	$(BIN)/wgsflow run workflows/demo.toml --store out/demo.zarr
	$(BIN)/wgsflow plot out/demo.zarr --output out/demo.png

test: install
	$(BIN)/pytest --numprocesses=2 --dist=loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lobe-edge: install
	$(BIN)/python workflows/lobe_edge.py out/lobe_edge

paper: install
	$(BIN)/python -m workflows.paper out/paper $(ONLY)

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ONLY)
