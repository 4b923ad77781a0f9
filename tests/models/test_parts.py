import numpy as np
import pytest

from tests import brute_force
from tests.helpers import custom, problem_of, random_x
from wgsflow import State
from wgsflow.ansatz.densities import Densities

PARTS = {"s": {"spin": 0.5}, "a": {"levels": 3}, "t": {"spin": 0.5}}


@pytest.mark.parametrize("parts", [PARTS, {"a": {"levels": 2}, "s": {"spin": 1}}])
def test_each_part_has_its_own_observables(parts):
    scan = custom({"parts": parts}, "chain", {"g": 1}, ("g", "a.n"), size=3)
    problem = problem_of(scan | {"ansatz": {"cell": "full", "superpositions": 2}})
    x, named = random_x(problem.layout), brute_force.site_operators(scan["model"])
    psi = brute_force.state_vector(State(problem.layout, x))

    def on_sites(matrix):
        return np.array([np.trace(brute_force.density_matrix(psi, [a]) @ matrix) for a in range(3)])

    def on_bonds(first, second):
        pairs = (brute_force.density_matrix(psi, [a, (a + 1) % 3]) for a in range(3))
        return np.array([np.trace(rho @ np.kron(first, second)).real for rho in pairs])

    n, top = named["a.n"], parts["a"]["levels"] - 1
    density = on_sites(n).real
    expected = {
        "a_order_parameter": abs(on_sites(named["a.b"])).mean(),
        "a_diagonal_order": density.std(),
        "a_density": density.mean(),
        "a_number_std": np.sqrt(on_sites(n @ n).real - density**2).mean(),
        "a_density_correlation": on_bonds(n, n).mean() - density.mean() ** 2,
        "a_top_level": on_sites(np.isclose(n, top) * 1.0).real.max(),
    }
    for name in parts.keys() - {"a"}:
        pauli = 2 if parts[name]["spin"] == 0.5 else 1
        spin = [pauli * named[f"{name}.S{axis}"] for axis in "xyz"]
        means = np.array([on_sites(each).real for each in spin])
        both = np.array([[on_bonds(one, other) for other in spin] for one in spin])
        connected = both - means[:, None] * np.roll(means, -1, axis=1)
        expected |= {
            f"{name}_order_parameter": np.hypot(*means[:2]).mean(),
            f"{name}_diagonal_order": means[2].std(),
            f"{name}_magnetization_z": means[2].mean(),
            f"{name}_longitudinal_order": abs(means[2]).mean(),
            f"{name}_moment": np.linalg.norm(means, axis=0).mean(),
            f"{name}_correlation": np.linalg.norm(connected, 2, axis=(0, 1)).mean(),
            f"{name}_xx_correlation": both[0, 0].mean(),
        }
    densities = Densities(problem.layout, x)
    found = {each.name: np.ravel(each.measure(densities))[0] for each in problem.model.observables}
    del found["ordering_vector"]  # of all parts together
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("operator", "keys", "are_bosons"),
    [
        (np.diag([0, 1, 5]), {}, False),
        ("N", {"operators": {"N": np.diag([0, 1, 5])}}, False),
        ("n", {}, True),
        ("N", {"operators": {"N": "bdag * b"}}, True),
        (np.diag([0, 1, 5]), {"bosons": True}, True),
        ("n", {"bosons": False}, False),
    ],
)
def test_levels_are_bosons_if_their_operators_are_used(operator, keys, are_bosons):
    model = problem_of(custom({"levels": 3} | keys, "chain", {"g": 1}, ("g", operator))).model
    assert ("density" in [each.name for each in model.observables]) == are_bosons
