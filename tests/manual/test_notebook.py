"""The manual's notebook runs in a real kernel, and what it says is so."""

import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import wgsflow

ROOT = Path(__file__).parents[2]


@pytest.fixture
def notebook():
    return nbformat.read(ROOT / "docs/dtn.ipynb", as_version=4)


def test_it_has_the_gallerys_scan_file_and_keeps_no_outputs(notebook):
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    in_the_gallery = (ROOT / "workflows/materials/DTN.toml").read_text(encoding="utf-8")
    assert tomllib.loads(code[0].source.partition("\n")[2]) == tomllib.loads(in_the_gallery)
    assert not any(cell.outputs for cell in code)


@pytest.mark.slow
def test_it_gets_from_a_material_to_its_diagram_and_spectrum(notebook, tmp_path):
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.data for output in outputs if output.output_type == "execute_result"]
    assert sum("image/png" in each for each in shown) == 3
    assert any("21 of 21 done" in each.get("text/html", "") for each in shown)
    assert not any("Warning" in output.get("text", "") for output in outputs)

    results = wgsflow.open_results(tmp_path / "DTN.zarr")
    boundaries = results.boundaries()
    assert [*boundaries.below.values] == ["plateau 0", "XY antiferromagnet"]
    kelvin_per_tesla = 2.26 * 0.67171
    saturation = (8.9 + 4 * (2.2 + 2 * 0.18)) / kelvin_per_tesla
    assert boundaries.position[1] == pytest.approx(saturation, abs=0.01)
    corners = [[0, 0, 0], [0, 0, 0.5], [0, 0.5, 0.5], [0.5, 0.5, 0.5], [0.5, 0.5, 0]]
    band = results.spectrum(corners, units="rlu", at={"B": 0})
    assert band.frequency.where(band.weight > 0.1).min("mode").values.argmin() == 3
