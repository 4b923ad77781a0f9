import numpy as np
import pytest
from hypothesis import given, settings

from tests import brute_force
from tests.brute_force import X, Y, Z
from tests.helpers import problem_of, random_x
from tests.small_scans import small_scans
from wgsflow import State
from wgsflow.workers.tasks import measure


@pytest.mark.slow
@settings(max_examples=60)
@given(small_scans())
def test_every_stored_number_matches_its_formula(scan):
    if scan["model"]["name"] == "custom" and "levels" in scan["model"]:
        scan["model"]["bosons"] = True
    problem = problem_of(scan)
    x, lattice = random_x(problem.layout), problem.layout.lattice
    state = State(problem.layout, x)
    psi = brute_force.state_vector(state)

    def mean(operator, *sites):
        return np.trace(operator @ brute_force.density_matrix(psi, sites))

    def each(operator):
        return np.array([mean(operator, a) for a in range(psi.ndim)])

    def along_offsets(of_pair):
        pairs = (brute_force.pairs_at(scan["lattice"], o) for o in lattice.offsets)
        return [np.mean([of_pair(a, b) for a, b in at_offset]) for at_offset in pairs]

    def largest_singular_value(a, b):
        matrix = [
            [mean(np.kron(s, t), a, b) - mean(s, a) * mean(t, b) for t in spins] for s in spins
        ]
        return np.linalg.norm(matrix, 2)

    model = scan["model"]
    if "levels" not in model:
        pauli = len(psi) == 2 and model["name"] != "spin_xxz"
        sx, sy, sz = spins = (X, Y, Z) if pauli else brute_force.spin_matrices(model["spin"])
        expected = {
            "order_parameter": np.hypot(each(sx).real, each(sy).real).mean(),
            "longitudinal_order": np.abs(each(sz)).mean(),
            "moment": np.linalg.norm([each(s) for s in spins], axis=0).mean(),
            "diagonal_order": each(sz).std(),
            "magnetization_z": each(sz).mean(),
            "correlation": along_offsets(largest_singular_value),
            "xx_correlation": along_offsets(lambda a, b: mean(np.kron(sx, sx), a, b)),
        }
    else:
        n = np.diag(np.arange(len(psi)))
        expected = {
            "order_parameter": np.abs(each(np.diag(np.sqrt(n.diagonal()[1:]), 1))).mean(),
            "diagonal_order": each(n).std(),
            "top_level": each(np.diag(n.diagonal() == len(psi) - 1)).real.max(),
            "density": each(n).mean(),
            "number_std": np.sqrt(each(n @ n) - each(n) ** 2).mean(),
            "density_correlation": along_offsets(
                lambda a, b: mean(np.kron(n, n), a, b) - each(n).mean() ** 2
            ),
        }
    found = measure(problem, x)
    assert found.energy == pytest.approx(brute_force.energy(scan, state), abs=1e-11)
    assert found.observables.keys() == {*expected, "ordering_vector"}
    for name, value in expected.items():
        np.testing.assert_allclose(found.observables[name], value, atol=1e-11, err_msg=name)
