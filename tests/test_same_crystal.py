"""A built-in lattice written as a custom one, in any cell, is the same system."""

import numpy as np
import pytest

from tests import brute_force
from tests.helpers import problem_of, random_x
from tests.small_crystals import supercell
from wgsflow.ansatz.densities import Densities

CELLS = {
    1: [[[1]], [[-3]]],
    2: [np.eye(2), [[1, 0], [2, 1]], [[1, 1], [1, -1]], [[2, 0], [0, 1]]],
    3: [np.eye(3), [[1, 0, 0], [1, 1, 0], [0, 0, 1]], 1 - 2 * np.eye(3)],
}


def scan_on(lattice, unit=1):
    """With one phase for each distance, x means the same in any cell."""
    tail = {"coefficient": f"C * {unit**3} / d**3", "operator": "X[i] * X[j]", "within": 2 * unit}
    third = {"coefficient": "C", "operator": "Y[i] * Y[j]", "neighbours": 3}
    return {
        "model": {"name": "xxz", "terms": [tail, third]},
        "lattice": lattice | {"size": "infinite"},
        "parameters": {"delta": 0.6, "B": 0.3, "J2": 0.2, "C": 0.5},
        "ansatz": {"cell": "uniform", "phases": "distance", "cutoff": 2},
    }


@pytest.mark.parametrize("kind", brute_force.GEOMETRIES)
def test_any_cell_turn_and_unit_give_the_same_energy(kind):
    rng = np.random.default_rng(0)
    edges, sites, _ = brute_force.geometry({"kind": kind})
    own = problem_of(scan_on({"kind": kind}))
    x = random_x(own.layout)
    expected = Densities(own.layout, x).term_values(own.model)
    for matrix in CELLS[len(edges)]:
        turn = 2.5 * np.linalg.qr(rng.normal(size=(3, 3)))[0][: len(edges)]
        vectors, places = (rows @ turn for rows in supercell(edges, sites, np.array(matrix)))
        other = problem_of(
            scan_on({"kind": "custom", "vectors": vectors, "sites": places + 1}, 2.5)
        )
        assert other(x)[0] + other.constant == pytest.approx(own(x)[0] + own.constant, abs=1e-11)
        found = Densities(other.layout, x).term_values(other.model)
        np.testing.assert_allclose(np.delete(found, -2), np.delete(expected, -2), atol=1e-11)


@pytest.mark.parametrize("kind", brute_force.GEOMETRIES)
def test_the_same_cell_has_the_same_parameters(kind):
    edges, sites, _ = brute_force.geometry({"kind": kind})
    own, other = (
        problem_of(scan_on(lattice) | {"ansatz": {"cell": [2, 1, 1][: len(edges)]}})
        for lattice in ({"kind": kind}, {"kind": "custom", "vectors": edges, "sites": sites})
    )
    x = random_x(own.layout)
    assert other(x)[0] == pytest.approx(own(x)[0], abs=1e-11)


@pytest.mark.slow
def test_a_run_finds_the_same_energies_in_another_cell(run):
    kind, matrix = "triangular", [[1, 1], [-1, 2]]
    edges, sites, _ = brute_force.geometry({"kind": kind})
    vectors, places = supercell(edges, sites, np.array(matrix))
    lattices = ({"kind": kind}, {"kind": "custom", "vectors": vectors.round(14), "sites": places})
    given = {
        "model": {"name": "xy"},
        "parameters": {"gamma": 0.5, "B": [1, 9]},
        "ansatz": {"cutoff": 1},
        "search": {"effort": "quick"},
    }
    own, other = (
        run(given | {"lattice": each | {"size": "infinite"}}, f"{each['kind']}.zarr").grid.energy
        for each in lattices
    )
    np.testing.assert_allclose(other, own, atol=1e-4)
