"""The on-site symmetries, against commutators with the whole Hamiltonian and known groups."""

from functools import reduce

import numpy as np
import pytest

from tests.helpers import EXCHANGE, HALF, ONE, case, custom, tables
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.models.algebra import operator_from
from wgsflow.symmetry.scan_groups import EXACT, ScanGroups
from wgsflow.symmetry.site_symmetry import as_matrices, as_vectors, site_symmetries


def ring(site, *terms):
    return custom(site, "chain", {"g": 1}, *terms, size=3)


def symmetry_of(scan):
    plan = plan_of(Scan(**scan))
    [found] = site_symmetries(plan.model, plan.lattice).at_each(plan.coefficients(plan.grid.points))
    return plan, found


def group_at(plan):
    return ScanGroups(plan.model, plan.lattice, plan.coefficients(plan.grid.points), EXACT).usual


def dense(plan):
    n, sites = plan.model.levels, plan.lattice.sites
    total = np.zeros((n,) * 2 * sites, complex)
    for c, term in zip(plan.coefficients(plan.grid.points)[0], plan.model.terms, strict=True):
        for where, weight in zip(*term.placed(plan.lattice), strict=True):
            order = [*where, *(a for a in range(sites) if a not in where)]
            whole = np.kron(term.operator.toarray(), np.eye(n ** (sites - len(where))))
            places = [*order, *(a + sites for a in order)]
            total += c * weight * np.moveaxis(whole.reshape(total.shape), range(2 * sites), places)
    return total.reshape(n**sites, -1)


# The scan, the dimension of its continuous group, and the operators that every symmetry keeps.
KNOWN = {
    "Heisenberg": (ring(HALF, ("g", EXCHANGE)), 3, []),
    "in a tilted field": (ring(HALF, ("g", EXCHANGE), (1, "X + Z")), 1, ["X + Z"]),
    "XXZ": (tables([3], {"delta": 0.5}), 1, []),
    "transverse Ising": (ring(HALF, ("g", "Z[i] * Z[j]"), (1, "X")), 0, ["X"]),
    "with time reversal alone": (ring(HALF, ("g", "Z[i] * Z[j]"), (1, "X + Z")), 0, ["X", "Z"]),
    "a very weak field": (tables([3], {"B": 1e-9, "gamma": 1}), 0, ["Z"]),
    "bosons": (tables([3], {"J": 0.1, "mu": 0.3}, levels=3), 1, ["n", "n * n"]),
    "a huge penalty": (tables([3], {"J": 1, "mu": 1, "U": 1e9}, levels=3), 1, ["n", "n * n"]),
    "particle-hole": (tables([3], {"J": 1, "mu": 3, "V": 3}, levels=2), 1, []),
    "SU(3)": (ring(ONE, ("g", EXCHANGE), (1, f"({EXCHANGE})**2")), 8, []),
    "easy plane": (ring(ONE, ("g", EXCHANGE), (1, "Sz * Sz")), 1, ["Sz * Sz"]),
    "random fields": (ring(HALF, ("g", EXCHANGE), (1, "Z", {"weights": "random"})), 1, ["Z"]),
    "a field that cancels": (
        ring(HALF, ("g", f"{EXCHANGE} + Z[i] + Z[j]"), (-2, "Z")),
        3,
        [],
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_groups_are_found_and_commute_with_the_hamiltonian(name):
    scan, dimension, kept = KNOWN[name]
    plan, symmetry = symmetry_of(scan)
    group = group_at(plan)
    assert len(symmetry.generators) == group.continuous.count == dimension
    invariants = np.mean(
        [group.continuous.invariants.then(each.turn).table[0] for each in group.elements], 0
    )
    assert round(np.trace(invariants), 5) == len(kept)
    for text in kept:
        vector = as_vectors(operator_from(text, plan.model.operators).toarray())
        np.testing.assert_allclose(vector @ invariants, vector, atol=1e-6)
    hamiltonian, one = dense(plan), np.eye(plan.model.levels)
    for generator in as_matrices(symmetry.generators):
        total = sum(
            reduce(np.kron, [generator if a == b else one for b in range(3)]) for a in range(3)
        )
        torque = hamiltonian @ total - total @ hamiltonian
        assert np.abs(torque).max() < 1e-12 * np.abs(hamiltonian).max()


def test_each_point_has_its_own_symmetry_also_where_a_coefficient_is_round_off():
    plan = plan_of(Scan(**case("kitaev_heisenberg")))
    found = site_symmetries(plan.model, plan.lattice).at_each(plan.coefficients(plan.grid.points))
    isotropic = [
        deg
        for (deg,), each in zip(plan.grid.points, found, strict=True)
        if len(each.generators) == 3
    ]
    assert isotropic == [0, 180]
