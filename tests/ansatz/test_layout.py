import numpy as np
import pytest

from tests.helpers import problem_of, random_x, tables
from wgsflow import State
from wgsflow.ansatz.operation_count import _PER_PARAMETER, _PER_STEP, operations
from wgsflow.ansatz.pair_tables import pairs_of
from wgsflow.ansatz.transfer import transfer

BOSONS = {"J": 0.05, "mu": 0.4}


def layout(size, **options):
    return problem_of(tables(size, BOSONS, **{"levels": 3} | options)).layout


@pytest.mark.parametrize("side", [3, 4, 5, 6, 9])
def test_number_of_phase_classes_on_a_torus(side):
    half = side // 2
    assert len(layout([side, side]).classes.examples) == (half + 1) * (half + 2) // 2 - 1


def test_a_class_is_symmetric_only_if_a_symmetry_swaps_the_pair():
    staggered = layout([4, 4], cell="sublattice")
    phases = State(staggered, random_x(staggered)).phases
    np.testing.assert_array_equal(phases, phases.transpose(1, 0, 3, 2))
    np.testing.assert_array_equal(phases[0, 2], phases[0, 2].T)
    assert not np.allclose(phases[0, 1], phases[0, 1].T)
    assert not np.allclose(phases[0, 2], phases[1, 3])


def test_phase_rules_and_cutoff():
    assert layout([6, 6], phases="distance").classes.size == 6 * 3
    assert layout([6, 6], phases="pair").classes.size == 36 * 35 // 2 * 4
    assert layout([6, 6], cutoff=2).classes.size == 3 * 3


def test_the_full_cell_keeps_the_classes_of_the_automatic_one():
    assert layout([6, 6], cell="full").classes.size == layout([6, 6]).classes.size


@pytest.mark.parametrize(
    ("cell", "orbits"), [("uniform", 1), ("sublattice", 1), ([2, 1], 3), ("full", 72)]
)
def test_one_bond_is_evaluated_per_orbit(cell, orbits):
    assert len(pairs_of(layout([6, 6], cell=cell)).bond_tables.bonds) == orbits


def test_operations_are_counted_from_bonds_and_outside_sites():
    """Without symmetry, each of a ring's 6 bonds has 4 outside sites, and 3^4 entries."""
    ring, superposed = (layout([6], cell="full", superpositions=m) for m in (1, 2))
    flat = [_PER_STEP + _PER_PARAMETER * each.size for each in (ring, superposed)]
    assert operations(ring) - flat[0] == 6 * (1 + 4) * 3**4
    assert operations(superposed) - flat[1] == 6 * (1 + 4) * 3**4 * 2**2


def test_more_levels_keep_the_energy():
    narrow, wide = (problem_of(tables([4, 4], BOSONS, levels=n)) for n in (3, 5))
    x = random_x(narrow.layout)
    assert wide(transfer(x, narrow.layout, wide.layout))[0] == pytest.approx(
        narrow(x)[0], abs=1e-12
    )


def test_a_unitary_with_eigenvalue_minus_one_packs_to_small_numbers():
    uniform = layout([4])
    swap = np.eye(3, dtype=complex)[None, [1, 0, 2]]
    x = uniform.pack(uniform.unpack(random_x(uniform))._replace(unitaries=swap))
    np.testing.assert_allclose(np.abs(uniform.unpack(x).unitaries), swap.real, atol=1e-12)
    assert np.abs(x).max() < 5
