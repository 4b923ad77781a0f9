"""Sites that differ in their spin or their levels."""

import functools

import numpy as np
import pytest

import wgsflow
from tests.helpers import EXCHANGE, custom
from wgsflow import InputError, Scan

CHAIN = {"kind": "custom", "vectors": [[2]], "sites": [[0], [1]], "size": "infinite"}


def spin_matrices(spin):
    m = np.arange(spin, -spin - 1, -1)
    up = np.diag(np.sqrt((spin - m[1:]) * (spin + m[1:] + 1)), 1)
    return np.array([(up + up.T) / 2, (up - up.T) / 2j, np.diag(m)])


def on_site(operator, site, sizes):
    factors = [operator if k == site else np.eye(size) for k, size in enumerate(sizes)]
    return functools.reduce(np.kron, factors)


def random_ring(seed):
    """Two cells of two or three spins, with its Hamiltonian written out."""
    rng = np.random.default_rng(seed)
    cell = rng.permutation([[0.5, 1], [0.5, 1.5], [0.5, 0.5, 1], [1, 2]][seed % 4]).tolist()
    exchange, field, d = rng.normal(size=(3, 3)), rng.normal(size=3), rng.normal()
    bonds = [[k, (k + 1) % len(cell), [(k + 1) // len(cell)]] for k in range(len(cell))]
    terms = [
        {"coefficient": "J", "exchange": exchange.tolist(), "bonds": bonds},
        {"field": field.tolist()},
        {"coefficient": d, "operator": "Sz * Sz"},
    ]
    given = {
        "model": {"name": "custom", "spin": cell, "terms": terms},
        "lattice": CHAIN | {"vectors": [[len(cell)]], "sites": [[k] for k in range(len(cell))]},
        "parameters": {"J": 1},
        "search": {"effort": "quick", "exact": True},
    }
    given["lattice"]["size"] = 2
    sizes = [round(2 * spin + 1) for spin in cell * 2]
    spins = np.array(
        [[on_site(each, k, sizes) for each in spin_matrices(s)] for k, s in enumerate(cell * 2)]
    )
    matrix = sum(
        (np.tensordot(exchange.T, one, 1) @ other).sum(axis=0)
        - np.tensordot(field, one, 1)
        + d * one[2] @ one[2]
        for one, other in zip(spins, np.roll(spins, -1, axis=0), strict=True)
    )
    return given, matrix, spins


@pytest.mark.parametrize("seed", range(8))
def test_the_hamiltonian_is_that_of_the_written_spins(seed):
    given, matrix, _ = random_ring(seed)
    np.testing.assert_allclose(Scan(**given).hamiltonian(J=1).toarray(), matrix, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "ansatz"), [(0, {}), (2, {}), (4, {"block": 2})])
def test_a_state_lies_on_its_sites_own_levels_and_has_its_energy(seed, ansatz):
    given, matrix, spins = random_ring(seed)
    state = Scan(**given | {"ansatz": ansatz}).solve(J=1)
    psi, lowest = state.to_vector(), np.linalg.eigvalsh(matrix)[0] / len(spins)
    assert (psi.conj() @ matrix @ psi).real / len(spins) == pytest.approx(state.energy, abs=1e-5)
    assert lowest - 1e-12 < state.energy < 0.97 * lowest
    both = psi.conj() @ spins[0, 0] @ spins[1, 2] @ psi
    assert state.expect("Sx[i] * Sz[j]", [0, 1]) == pytest.approx(both.real, abs=1e-5)
    first, second = (round(2 * spin + 1) for spin in given["model"]["spin"][:2])
    pair = psi.reshape(first * second, -1)
    np.testing.assert_allclose(state.density_matrix([0, 1]), pair @ pair.conj().T, atol=1e-5)


def test_bosons_have_their_own_numbers_of_levels():
    lattice = {"kind": "chain", "size": 3, "boundary": "open"}
    model = {"name": "bose_hubbard", "levels": [2, 4, 3]}
    scan = Scan(model=model, lattice=lattice, parameters={"J": 0.3, "mu": 1.4})
    b = [
        on_site(np.diag(np.sqrt(np.arange(1, n)), 1), k, [2, 4, 3]) for k, n in enumerate([2, 4, 3])
    ]
    hopping, numbers = b[0].T @ b[1] + b[1].T @ b[2], [each.T @ each for each in b]
    matrix = -0.3 * (hopping + hopping.T) + sum(n @ n / 2 - 1.9 * n for n in numbers)
    np.testing.assert_allclose(scan.hamiltonian(J=0.3, mu=1.4).toarray(), matrix, atol=1e-12)


@pytest.fixture(scope="module")
def ferrimagnet(tmp_path_factory):
    terms = (1, EXCHANGE), ("-h", "Sz")
    given = custom({"spin": [0.5, 1]}, "", {"h": [0, 0.5, 1, 2.2, 2.6, 3.5, 4]}, *terms)
    given |= {"lattice": CHAIN, "search": {"effort": "quick", "refine": 0}}
    return wgsflow.run(Scan(**given), tmp_path_factory.mktemp("mixed") / "s.zarr", workers=1)


@pytest.mark.slow
def test_the_ferrimagnetic_chain_has_its_plateau_and_saturates(ferrimagnet):
    plateau, canted = "plateau 1/3", "XY antiferromagnet"
    names = ["ferrimagnet, 1/3 of saturation", plateau, plateau, canted, canted, *["polarised"] * 2]
    assert ferrimagnet.phases().values.tolist() == names
    points = ferrimagnet.points
    np.testing.assert_allclose(points.magnetization_z[[1, 2, 5]], [0.25, 0.25, 0.75], atol=5e-3)
    assert points.term.values.tolist() == ["term 1", "term 2"]


def test_the_polarised_chain_has_just_its_two_exact_magnons(ferrimagnet):
    q = np.array([0, 0.4, np.pi / 2])
    found = ferrimagnet.spectrum(q=q[:, None], operators=["Sx", "Sy"], at={"h": 4})
    root = np.sqrt(0.25 + 2 * np.cos(q) ** 2)
    magnons = 4 - 1.5 + np.column_stack([-root, root])
    # The third mode takes two quanta from the spin 1.
    expected = np.sort(np.column_stack([magnons, 0 * q + 2 * (4 - 1)]))
    np.testing.assert_allclose(found.frequency, expected, atol=1e-5)


def test_unlike_spins_lower_the_symmetry_that_spreads_a_bond():
    """Between like sites, the inversion at the middle of a bond would forbid this."""
    lattice = CHAIN | {"vectors": [[1, 0], [0.3, 1.2]], "sites": [[0, 0], [0.41, 0.27]]}
    model = {"name": "custom", "terms": [{"dm": [0, 0, "D"], "bond": [0, 1, [0, 0]]}]}
    given = {"lattice": lattice | {"size": [1, 1], "boundary": "open"}, "parameters": {"D": 1}}
    with pytest.raises(InputError, match="forbids"):
        Scan(model=model | {"spin": [1, 1]}, **given)
    (x, y, _), (u, v, _) = spin_matrices(0.5), spin_matrices(1)
    matrix = Scan(model=model | {"spin": [0.5, 1]}, **given).hamiltonian(D=1).toarray()
    np.testing.assert_allclose(matrix, np.kron(x, v) - np.kron(y, u), atol=1e-12)


@pytest.mark.parametrize(
    ("site", "operator", "message"),
    [
        ({"spin": [0.5, 1, 1]}, "Sz", "3 value.* cell's 2 site.* custom lattice"),
        ({"spin": [32, 31.5]}, "Sz", r"64 \+ 65 = 129 levels together"),
        ({"spin": [0.5, 1]}, np.ones((5, 5)), "turns one kind of site into another"),
        ({"spin": [0.5, 1]}, "Z", "Z is no operator here"),
    ],
)
def test_what_cannot_be_is_refused(site, operator, message):
    with pytest.raises(InputError, match=message):
        Scan(**custom(site, "honeycomb", {"h": 1}, ("h", operator)))
