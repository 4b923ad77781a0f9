"""Spectra against what is exact: one magnon, sum rules, closed forms and energies' derivatives."""

import itertools

import numpy as np
import pytest

from tests import brute_force, random_models
from tests.helpers import EXCHANGE, HALF, ONE, custom, tables
from tests.known_spectra import IN_PLANE, PI, TRIANGULAR, XY, bosons, ising, magnet

Q = np.random.default_rng(0).uniform(-4, 4, (6, 3))
CURL = "Sx[i] * Sy[j] - Sy[i] * Sx[j]"


def gamma(q):
    return np.cos(q).mean(axis=1)


def assert_lines(spectrum, frequencies, weights, tolerance=1e-6):
    """The same S(q, omega), whatever modes without weight there are."""
    for k, (heights, sizes) in enumerate(zip(frequencies, weights, strict=True)):
        own, weight = spectrum.frequency.values[k], spectrum.weight.values[k]
        for height in np.append(heights, own):
            found = weight[np.abs(own - height) < tolerance].sum()
            expected = np.asarray(sizes)[np.abs(np.asarray(heights) - height) < tolerance].sum()
            assert found == pytest.approx(expected, abs=tolerance)


def is_twisted(model):
    return any(matrix[0, 1] for _, matrix in model.couplings)


@pytest.mark.slow
@pytest.mark.parametrize("count", range(6))
def test_a_polarised_random_magnet_has_its_exact_magnons(count, solved):
    """Every other one has a Dzyaloshinskii-Moriya term, and so tells q from -q."""
    models = (
        random_models.magnet(seed, (0.5, 0.5, 1)[count % 3]) for seed in itertools.count(50 * count)
    )
    model = next(each for each in models if is_twisted(each) or count % 2)
    field = model.saturation()[0] + 0.25
    written = model.rewritten(count) if count > 2 else model
    results, q = (
        solved(written.tables(h=field) | {"search": {"effort": "quick"}}),
        Q[:, : len(model.vectors)],
    )
    exact = [model.magnons(each, field) for each in q]
    for theory in ("variational", "mean_field"):
        assert_lines(results.spectrum(q, operators="Sm", theory=theory), *zip(*exact, strict=True))
    assert results.spectrum(q, operators="Sp").weight.max() < 1e-6
    assert results.gap().item() == pytest.approx(0.25, abs=1e-6)
    static = [(weights / energies).sum() for energies, weights in exact]
    np.testing.assert_allclose(results.susceptibility("Sm", q).values[0], static, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "ansatz", [{"block": 2}, {"block": 2, "kept": 2}, {"cell": [[2, 1], [-1, 2]]}]
)
def test_any_cell_or_block_unfolds_to_the_true_zone(ansatz, solved):
    terms = (1, EXCHANGE), (0.3, CURL, {"offset": [1, 0]}), ("-J", "Sz")
    results, q = solved(magnet(HALF, *terms, at=5, ansatz=ansatz)), Q[:, :2]
    exact = 3 + np.cos(q).sum(axis=1) - 0.3 * np.sin(q[:, 0])
    assert_lines(results.spectrum(q, operators="Sm"), exact[:, None], np.ones((len(q), 1)), 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "charge", "hopping"),
    [
        (XY, "Sz", f"-({IN_PLANE})"),
        (magnet(HALF, (-1, IN_PLANE), ("-J", "Sz")), "Sz", f"-({IN_PLANE})"),
        (bosons(0.08), "n", "-0.08 * (bdag[i] * b[j] + b[i] * bdag[j])"),
    ],
)
def test_a_conserved_density_obeys_the_f_sum_rule(given, charge, hopping, solved):
    """Exactly for long waves. A short one leaves some to the continuum, and never exceeds it."""
    results, q = solved(given), np.vstack([[0.01, 0], Q[:, :2]])
    spectrum = results.spectrum(q, operators=charge)
    exact = -2 * results.state().expect(hopping, [(0, 0), (1, 0)]) * (1 - gamma(q))
    shares = (spectrum.frequency * spectrum.weight).sum("mode").values / exact
    assert shares[0] == pytest.approx(1, abs=1e-4)
    assert ((shares > 0.9) & (shares < 1 + 1e-6)).all()


@pytest.mark.parametrize("field", [1.5, 5])
def test_the_ising_order_parameter_s_first_moment(field, solved):
    results = solved(ising(field))
    spectrum = results.spectrum(Q[:, :2], operators="Z")
    exact = -2 * field * results.state().expect("X")
    np.testing.assert_allclose((spectrum.frequency * spectrum.weight).sum("mode"), exact, rtol=1e-3)


@pytest.mark.parametrize(("field", "tolerance"), [(4, 1e-3), (2, 0.02)])
def test_the_ising_chain_far_from_its_transition(field, tolerance, solved):
    q = np.linspace(0, PI, 9)
    spectrum = solved(ising(field, "chain")).spectrum(q, operators="Z")
    exact = 2 * np.sqrt(1 + field**2 - 2 * field * np.cos(q))
    np.testing.assert_allclose(spectrum.frequency[:, 0], exact, rtol=tolerance)
    # The form factor of one fermion.
    weights = (1 - field**-2) ** 0.25 * 2 * field / exact
    np.testing.assert_allclose(spectrum.weight[:, 0], weights, rtol=3 * tolerance)


@pytest.mark.parametrize("site", [HALF, ONE])
def test_linear_spin_waves_of_the_square_antiferromagnet(site, solved):
    spin, g = site["spin"], gamma(Q[:, :2])[:, None]
    spectrum = solved(magnet(site, ("J", EXCHANGE))).spectrum(Q[:, :2], theory="mean_field")
    assert_lines(spectrum, 4 * spin * np.sqrt(1 - g**2), spin * np.sqrt((1 - g) / (1 + g)))


def test_gutzwiller_s_particles_and_holes(solved):
    hop, q = 4 * 0.03 * gamma(Q[:, :2]), Q[:, :2]
    root = np.sqrt(1 - 6 * hop + hop**2) / 2
    spectrum = solved(bosons(0.03)).spectrum(q, operators="bdag", theory="mean_field")
    residue = (3 - hop) / (4 * root) + 0.5
    assert_lines(spectrum, (root + 0.5 - hop / 2 - 0.37)[:, None], residue[:, None])


@pytest.mark.parametrize("ansatz", [{"cell": "uniform", "spiral": True}, {"cell": [5]}])
def test_linear_spin_waves_of_a_spiral_have_three_branches(ansatz, solved):
    """J1 and J2 on a chain, with a pitch of 4 pi / 5."""
    pitch, q = 0.8 * PI, Q[:, 0]
    second = -1 / (4 * np.cos(pitch))
    terms = ("J", EXCHANGE), (second, EXCHANGE, {"neighbours": 2})
    given = magnet({"spin": 1.5}, *terms, kind="chain", ansatz=ansatz | {"kept": 1})

    def branch(k):
        j = [
            2 * np.cos(each) + 2 * second * np.cos(2 * each)
            for each in (k, k + pitch, k - pitch, pitch)
        ]
        across, along = j[0] - j[3], (j[1] + j[2]) / 2 - j[3]
        return (
            1.5 * np.sqrt(across * along),
            0.75 * np.sqrt(along / across),
            0.375 * np.sqrt(across / along),
        )

    middle, *sides = map(branch, (q, q + pitch, q - pitch))
    frequencies = np.transpose([middle[0], *(side[0] for side in sides)])
    weights = np.transpose([middle[1], *(side[2] for side in sides)])
    assert_lines(solved(given).spectrum(q, theory="mean_field"), frequencies, weights, 1e-5)


def test_a_spiral_that_closes_has_the_spectrum_of_its_cell(solved):
    spiral = magnet(
        HALF, ("J", EXCHANGE), kind="triangular", ansatz={"cell": "uniform", "spiral": True}
    )
    ours, theirs = (solved(given).spectrum(Q[:, :2]) for given in (spiral, TRIANGULAR))
    assert_lines(ours, theirs.frequency.values, theirs.weight.values, 1e-3)


@pytest.mark.parametrize("ansatz", [{"cell": "sublattice"}, {"cell": "uniform", "spiral": True}])
def test_a_canted_magnet_precesses_at_larmor_s_frequency(ansatz, solved):
    results = solved(magnet(HALF, (1, EXCHANGE), ("-J", "Sz"), at=2, ansatz=ansatz))
    spectrum = results.spectrum([[0, 0]], operators="Sm")
    assert_lines(spectrum, [[2]], [[2 * results.state().expect("Sz")]], 1e-4)


def test_the_susceptibility_is_the_derivative_of_the_magnetization(solved):
    results = solved(magnet(HALF, ("-1", IN_PLANE), ("-J", "Sz"), at=[0.99, 1, 1.01]))
    slope = np.gradient(results.measure("Sz").values, 0.01)[1]
    assert results.susceptibility("Sz").values[1] == pytest.approx(slope, rel=1e-3)
    assert np.isposinf(results.susceptibility(["Sx", "Sy"])).all()


@pytest.mark.slow
def test_the_stiffness_is_the_cost_of_a_twist(solved):
    hop = "bdag[i] * b[j] + b[i] * bdag[j]"
    along_x = (
        ("-0.08 * cos(J)", hop),
        ("-0.08 * sin(J)", "1j * (bdag[i] * b[j] - b[i] * bdag[j])"),
    )
    terms = [(*term, {"offset": [1, 0]}) for term in along_x]
    terms += [(-0.08, hop, {"offset": [0, 1]}), (1, "0.5 * n * (n - 1) - 0.37 * n")]
    given = magnet({"levels": 3}, *terms, at=[0, 0.03], ansatz={"cell": "uniform"})
    results = solved(given)
    cost = 2 * np.diff(results.points.energy.values)[0] / 0.03**2
    assert results.stiffness().sel(direction="x").values[0] == pytest.approx(cost, rel=2e-3)
    assert solved(bosons(0.03)).stiffness().values.tolist() == [[0, 0]]
    np.testing.assert_allclose(solved(XY).stiffness("Sz", theory="mean_field"), 0.25, rtol=1e-6)


@pytest.mark.slow
def test_a_spiral_s_stiffness_is_that_of_its_pitch(solved):
    terms = ("-J", IN_PLANE), (0.5, CURL, {"offset": [1, 0]})
    results = solved(magnet(HALF, *terms, ansatz={"cell": "uniform", "spiral": True}))
    plain = magnet(
        HALF,
        (f"-J * {1.25**0.5}", IN_PLANE, {"offset": [1, 0]}),
        (-1, IN_PLANE, {"offset": [0, 1]}),
    )
    np.testing.assert_allclose(results.stiffness(), solved(plain).stiffness(), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "lattice",
    [
        {"kind": "square", "size": [2, 3], "boundary": "open"},
        {"kind": "chain", "size": [6]},
        {"kind": "graph", "size": 4, "edges": [[0, 1], [1, 2], [2, 0], [2, 3]]},
    ],
)
def test_a_polarised_finite_lattice_has_its_exact_normal_modes(lattice, solved):
    given = custom(HALF, "chain", {"h": 4}, (1, EXCHANGE), ("-h", "Sz")) | {"lattice": lattice}
    hops = np.zeros((brute_force.count_sites(lattice),) * 2)
    for a, b in lattice.get("edges") or brute_force.bonds(lattice):
        hops[a, b] = hops[b, a] = 0.5
    energies, modes = np.linalg.eigh(hops + np.diag(4 - hops.sum(axis=1)))
    spectrum = solved(given).spectrum(operators="Sm")
    np.testing.assert_allclose(spectrum.frequency, energies, atol=1e-6)
    np.testing.assert_allclose(
        energies**2 @ spectrum.site_weight.values, modes**2 @ energies**2, atol=1e-5
    )
    assert solved(given).gap().item() == pytest.approx(energies[0], abs=1e-6)
    if lattice["kind"] == "chain":
        for q in (PI / 3, 0.4):
            weights = np.abs(np.exp(-1j * q * np.arange(6)) @ modes) ** 2 / 6
            assert_lines(solved(given).spectrum([q], operators="Sm"), [energies], [weights])


@pytest.mark.slow
def test_a_trapped_gas_sloshes_at_the_trap_s_frequency(solved):
    """Kohn's theorem: 2 sqrt(J curvature) whatever the interaction, if the lattice is fine."""
    given = tables(
        [24],
        {"J": 1, "mu": -1.85, "U": 0.5, "curvature": 0.002},
        levels=4,
        boundary="open",
        cutoff=1,
    )
    given["model"]["terms"] = [{"coefficient": "curvature", "operator": "n", "weights": "r**2"}]
    results = solved(given | {"search": {"effort": "quick"}})
    frequencies = results.spectrum(operators="n").frequency.values
    assert frequencies[0] < 1e-3
    assert frequencies[1] == pytest.approx(2 * 0.002**0.5, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "terms", "operator"),
    [
        (HALF, [(-4, "Sz[i] * Sz[j]"), (-8, "Sx")], "Sx"),
        (ONE, [(1, EXCHANGE), (10, "Sz**2")], "Sz**2"),
    ],
)
def test_an_operator_that_only_makes_pairs_has_its_susceptibility(site, terms, operator, solved):
    results = solved(magnet(site, *terms, ("-J", operator), at=[-0.05, 0, 0.05]))
    slope = np.gradient(results.measure(operator).values, 0.05)[1]
    assert results.susceptibility(operator).values[1] == pytest.approx(slope, rel=0.003)


@pytest.mark.slow
def test_a_wave_that_fits_a_torus_does_not_depend_on_the_others(solved):
    results = solved(TRIANGULAR | {"lattice": {"kind": "triangular", "size": [6, 6]}})
    alone, among = (results.spectrum(q, units="rlu") for q in ([[0.5, 0]], [[0.1, 0], [0.5, 0]]))
    np.testing.assert_allclose(among.frequency[1, :3], alone.frequency[0, :3])
    assert results.spectrum([[1, 0], [0.1, 0]], broadening=0.1).intensity.max() < 100
