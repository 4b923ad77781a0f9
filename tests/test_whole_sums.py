"""`within = "infinite"` and `dipolar = true`: in energies, mean field, stability and spectra."""

import numpy as np
import pytest

from tests.helpers import EXCHANGE, HALF, ONE, custom, problem_of, random_x
from wgsflow import InputError, Scan
from wgsflow.geometry.crystals import CRYSTALS
from wgsflow.geometry.ewald import LatticeSums
from wgsflow.response.dynamics import Dynamics
from wgsflow.response.hessian import Response
from wgsflow.response.patches import patches_of

WHOLE = {"within": "infinite"}
STEEP = "Sx[i] * Sz[j] + Sz[i] * Sx[j] + Sy[i] * Sy[j] + Sz[i] + Sz[j]"


def steep(kind, within, site=HALF, **ansatz):
    term = ("C * (1 + dx**2 / d**2) / d**9", STEEP, {"within": within})
    return problem_of(custom(site, kind, {"C": 1.3}, term, (0.4, "Sx"), ansatz=ansatz))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "reach", "site", "ansatz"),
    [
        ("chain", 14, ONE, {"cell": [3]}),
        ("chain", 14, HALF, {"cell": [11], "cutoff": 1}),
        ("chain", 14, HALF, {"cell": [4], "block": 2}),
        ("square", 9, HALF, {"cell": "uniform"}),
        ("square", 9, HALF, {"cell": [[2, 1], [-1, 2]], "cutoff": 1}),
        ("square", 9, HALF, {"cell": [2, 1], "block": [[[0, 0], [1, 0]]], "cutoff": 1}),
        ("honeycomb", 9, HALF, {"cell": [2, 1], "cutoff": 1}),
    ],
)
def test_a_steep_whole_sum_is_the_sum_over_a_long_range(kind, reach, site, ansatz):
    """What lies beyond that range is below 1e-6, and what the first shells lack is far above."""
    whole, cut = (steep(kind, within, site, **ansatz) for within in ("infinite", reach))
    x, q = random_x(whole.layout), np.array([[0.13, 0.31][: len(whole.layout.lattice.shape)]])
    for ours, theirs in zip(whole(x), cut(x), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-6)
    assert whole.mean_field.energy == pytest.approx(cut.mean_field.energy, abs=2e-6)

    def waves(problem):
        layout, model, row = problem.layout, problem.model, problem.coefficients
        none = np.zeros((0, layout.levels, layout.levels), complex)
        response, patches = Response(layout, x, model, row, none), patches_of(layout, model, False)
        generators = np.zeros((len(patches.homes), 0, *(layout.ansatz.states,) * 2), complex)
        mode = response.mode(q[0])
        hessians = Dynamics(patches, x, row, generators).hessians(q)
        return mode.curvature, response.gain(mode)[0], np.linalg.eigvalsh(hessians)

    for ours, theirs in zip(waves(whole), waves(cut), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5, rtol=1e-5)


@pytest.mark.slow
def test_a_dipolar_ferromagnet_has_its_exact_magnons(run):
    results = run(custom(HALF, "square", {"h": 1}, ("-1 / d**3", EXCHANGE, WHOLE), ("-h", "Sz")))
    q = np.array([[0, 0], [1e-3, 0], [0.5, 0.5], [0.1, 0.3]])
    sums = LatticeSums(CRYSTALS["square"], 3, 0).at(q).real.ravel()
    assert results.points.energy.item() == pytest.approx(-0.5 - 9.0336217 / 8)
    frequencies = results.spectrum(q, units="rlu").frequency.values[:, 0]
    np.testing.assert_allclose(frequencies, 1 + (sums[0] - sums) / 2, atol=1e-6)
    # A cut sum would begin with q^2.
    assert frequencies[1] - 1 == pytest.approx(np.pi * 2 * np.pi * 1e-3, rel=0.01)


@pytest.mark.slow
def test_the_saturation_field_is_that_of_the_whole_sum(run):
    terms = ("1 / d**3", EXCHANGE, WHOLE), ("-h", "Sz")
    results = run(custom(HALF, "square", {"h": [5, 5.5, 6, 6.5]}, *terms, ansatz={"cutoff": 1}))
    assert results.boundaries().position.item() == pytest.approx(
        (9.0336217 + 2.6458865) / 2, abs=1e-4
    )


def dipoles(kind, cell, **model):
    given = custom(HALF, kind, {"C": 1}, ansatz={"cell": cell, "cutoff": 1})
    given["model"] |= {"terms": [{"coefficient": "C", "dipolar": True}], **model}
    return given


@pytest.mark.slow
def test_classical_dipoles_order_as_luttinger_and_tisza_found():
    """Per site and in units of density times squared moment: columns on sc, and a needle's fcc."""
    assert problem_of(dipoles("cubic", [2, 2, 2])).mean_field.energy == pytest.approx(-2.676789 / 4)
    for cell in ("uniform", [2, 2, 2]):
        energy = problem_of(dipoles("fcc", cell)).mean_field.energy
        assert energy == pytest.approx(-2 * np.pi / 3 * 2**0.5 / 4)
    in_kelvin = problem_of(dipoles("fcc", "uniform", energy_unit="K")).mean_field.energy
    assert in_kelvin / energy == pytest.approx(
        4 * 1e-7 * 9.27401e-24**2 / 1e-30 / 1.380649e-23, rel=1e-5
    )


@pytest.mark.slow
def test_each_site_s_own_g_tensor_enters():
    """Ising moments along their local axes, all in or all out, against a sum over spheres."""
    crystal = CRYSTALS["pyrochlore"]
    axes = (crystal.sites - crystal.sites.mean(axis=0)) / (3 / 8) ** 0.5
    rows = crystal.rows_up_to(30)
    rows = rows[(crystal.lengths(rows) > 0) & (rows[:, 0] == 0)]
    units, lengths = crystal.vectors(rows) / crystal.lengths(rows)[:, None], crystal.lengths(rows)
    others = axes[rows[:, 1]]
    pairs = (others @ axes[0] - 3 * (units @ axes[0]) * (units * others).sum(axis=1)) / lengths**3
    all_out = (pairs * np.exp(-((lengths / 12) ** 4))).sum() / 8

    given = dipoles("pyrochlore", [1, 1, 1], g=(np.ones((3, 3)) / 3).tolist())
    given["parameters"]["C"] = -1
    assert problem_of(given).mean_field.energy == pytest.approx(-all_out, rel=1e-4)


def test_an_open_lattice_has_every_pair():
    given = dipoles("square", "full") | {
        "lattice": {"kind": "square", "size": [2, 2], "boundary": "open"}
    }
    assert Scan(**given).hamiltonian()[0, 0] == pytest.approx((4 + 2 / 8**0.5) / 4)


@pytest.mark.parametrize(
    ("kind", "coefficient", "operator", "more", "text"),
    [
        ("square", "C / d**2", EXCHANGE, {}, "diverges"),
        ("chain", "C", EXCHANGE, {}, "diverges"),
        ("cubic", "C * (1 - 3 * dz**2 / d**2) / d**3", EXCHANGE, {}, "dipolar = true"),
        ("chain", "1 / d**C", EXCHANGE, {}, "shapes the fall-off"),
        ("chain", "C * exp(-d)", EXCHANGE, {}, "one power of the distance"),
        ("chain", "C / d**3", "Sx[i] * Sy[j]", {}, "cannot tell i from j"),
        ("chain", "C / d**3", EXCHANGE, {"size": 8}, "on a torus"),
        ("chain", "C / d**3", EXCHANGE, {"ansatz": {"spiral": True}}, "needs a cell"),
    ],
)
def test_a_sum_that_cannot_be_had_is_refused(kind, coefficient, operator, more, text):
    with pytest.raises(InputError, match=text):
        Scan(**custom(HALF, kind, {"C": 3}, (coefficient, operator, WHOLE), **more))
