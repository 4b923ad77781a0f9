"""The automatic cell fixes the meaning of x, so it stays that of release 0.3."""

from pathlib import Path

import pytest

from wgsflow import load_scan
from wgsflow.api.objective_cell import objective_cell
from wgsflow.api.scan import plan_of

ROOT = Path(__file__).parents[2]
RELEASED = {
    "workflows/gallery/rydberg": (2, 4),
    "workflows/gallery/dipolar_bosons": (4, 4),
    "workflows/gallery/kitaev_heisenberg": (1, 2),
    "workflows/j1_j2": (2, 2),
    "workflows/lobes": "uniform",
    "workflows/triangular_xxz": "sublattice",
    "tests/cases/cs2cucl4": (2, 4),
    "tests/cases/fifth_solid": (3, 4),
    "tests/cases/fifth_torus": "full",
    "tests/cases/fcc_conventional": (1, 2, 2),
}


@pytest.mark.parametrize(("name", "cell"), RELEASED.items())
def test_the_cell_is_the_released_one(name, cell):
    assert objective_cell(plan_of(load_scan(ROOT / f"{name}.toml"))) == cell
