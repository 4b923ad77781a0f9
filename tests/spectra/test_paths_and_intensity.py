"""Paths through the zone, and what an experiment sees."""

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tests.helpers import EXCHANGE, HALF, custom
from tests.known_spectra import PI, SQUARE, XXZ, magnet
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.geometry.crystals import CRYSTALS
from wgsflow.spectra.paths import special_points

FERROMAGNET = magnet(HALF, ("-J", EXCHANGE), (-1, "Sz"), kind="cubic")


def points_of(**lattice):
    given = custom(HALF, "", {"J": 1}, ("J", EXCHANGE)) | {
        "lattice": {"size": "infinite"} | lattice
    }
    return special_points(plan_of(Scan(**given)).primitive.lattice)[0]


@pytest.mark.parametrize(
    ("kind", "lengths"),
    [
        ("chain", {"X": PI}),
        ("square", {"X": PI, "M": PI * 2**0.5}),
        ("triangular", {"M": 2 * PI / 3**0.5, "K": 4 * PI / 3}),
        ("honeycomb", {"M": 2 * PI / 3, "K": 4 * PI / 27**0.5}),
        ("cubic", {"R": PI * 3**0.5}),
        ("fcc", {"X": PI * 2**0.5, "L": PI * 1.5**0.5, "W": PI * 2.5**0.5}),
        ("bcc", {"H": PI * 3**0.5, "P": 1.5 * PI}),
    ],
)
def test_the_special_points_have_their_usual_names(kind, lengths):
    points = points_of(kind=kind)
    assert {name: np.linalg.norm(points[name]) for name in lengths} == pytest.approx(lengths)


@pytest.mark.parametrize("kind", CRYSTALS)
def test_every_special_point_but_the_centre_lies_on_the_zone_s_boundary(kind):
    reciprocal = 2 * PI * np.linalg.inv(CRYSTALS[kind].edges).T
    others = (np.indices((5,) * len(reciprocal)).reshape(len(reciprocal), -1).T - 2) @ reciprocal
    for point in filter(np.any, points_of(kind=kind).values()):
        nearest = np.sort(np.linalg.norm(others - point, axis=1))[:2]
        np.testing.assert_allclose(nearest, np.linalg.norm(point))


def test_the_zone_is_the_crystal_s_however_its_cell_is_written():
    points = points_of(kind="custom", vectors=[[2, 0], [0.5, 0.866]], sites=[[0, 0], [1, 0]])
    assert np.linalg.norm(points["K"]) == pytest.approx(4 * PI / 3, rel=1e-3)
    assert points_of(kind="square", size=[4, "infinite"])["X"] @ [1, 1j] in (PI * 1j, -PI * 1j)


@pytest.mark.parametrize(
    ("path", "units"),
    [
        ("G (pi,0) | M-Gamma", "cartesian"),
        ("G(1/2, 0),MG", "rlu"),
        (["G", ["pi", 0], "|", "M", "\N{GREEK CAPITAL LETTER GAMMA}"], "cartesian"),
    ],
)
def test_a_path_has_a_wave_vector_on_each_corner(path, units, solved):
    spectrum = solved(SQUARE).spectrum(path=path, units=units, points=30)
    corners = spectrum.isel(wave_vector=spectrum.label != "")
    assert spectrum.sizes["wave_vector"] == 30
    np.testing.assert_allclose(
        np.abs([corners.q_h, corners.q_k]), [[0, 0.5, 0.5, 0], [0, 0, 0.5, 0]]
    )
    np.testing.assert_allclose(corners.distance, [0, PI, PI, PI * (1 + 2**0.5)])


def test_neutrons_see_the_spin_across_q(solved):
    q = np.array([[0, 0, 1], [1, 0, 0], [1, 2, 2], [0, 0, 0]])
    spectrum = solved(FERROMAGNET).spectrum(q, neutrons=True)
    along = np.array([1, 0, 4 / 9, 1 / 3])
    np.testing.assert_allclose(spectrum.weight.sum("mode"), (1 + along) / 4, atol=1e-6)


def test_a_broadened_line_has_its_weight_and_its_width(solved):
    spectrum = solved(XXZ).spectrum([[1, 2]], broadening=0.2).isel(wave_vector=0)
    assert spectrum.intensity.integrate("omega").item() == pytest.approx(
        spectrum.weight.sum().item(), rel=1e-4
    )
    upper_half = spectrum.omega[spectrum.intensity > spectrum.intensity.max() / 2]
    assert np.ptp(upper_half.values) == pytest.approx(0.2, abs=0.015)


def test_a_powder_s_moments_are_the_means_over_the_sphere(solved):
    lengths = np.array([0.5, 2, 5])
    powder = solved(FERROMAGNET).powder_spectrum(lengths, operators="Sm", broadening=0.1)
    np.testing.assert_allclose(powder.intensity.integrate("omega"), 1, rtol=1e-4)
    mean = (powder.intensity * powder.omega).integrate("omega")
    np.testing.assert_allclose(mean, 4 - 3 * np.sin(lengths) / lengths, rtol=2e-3)
    seen = solved(FERROMAGNET).powder_spectrum(lengths, neutrons=True)
    np.testing.assert_allclose(seen.intensity.integrate("omega"), 1 / 3, rtol=2e-3)


def test_a_powder_shows_its_progress_unless_told_not_to(solved, capsys):
    solved(FERROMAGNET).powder_spectrum([1, 2, 3], directions=5)
    assert "powder: 1/3 points" in capsys.readouterr().err
    solved(FERROMAGNET).powder_spectrum([1, 2, 3], directions=5, progress=False)
    assert capsys.readouterr().err == ""


def test_a_spectrum_takes_one_thread(solved, monkeypatch):
    """On busy cores, more take several times as long."""
    threads, real = set(), np.linalg.eigh

    def eigh(*arguments, **options):
        if np.ndim(arguments[0]) == 3:  # one matrix for each wave vector
            pools = (pool for pool in threadpool_info() if pool["user_api"] == "blas")
            threads.update(pool["num_threads"] for pool in pools)
        return real(*arguments, **options)

    (results := solved(FERROMAGNET)).phases()
    monkeypatch.setattr(np.linalg, "eigh", eigh)
    with threadpool_limits(2, "blas"):
        results.spectrum([[1, 2, 0]])
    assert threads == {1}


def test_a_line_that_is_narrower_than_the_grid_keeps_its_weight(solved):
    spectrum = solved(XXZ).spectrum([[1, 2], [2, 0]], broadening=1e-6)
    np.testing.assert_allclose(spectrum.intensity.integrate("omega"), spectrum.weight.sum("mode"))


def test_neutrons_may_leave_the_plane_and_operators_may_be_matrices(solved):
    results = solved(XXZ)
    across = results.spectrum(
        [[1, 2, 0]], operators=[np.array([[0, 0.5], [0.5, 0]]), "Sy"]
    ).weight.sum()
    seen = results.spectrum([[1, 2, 0], [1, 2, 2]], neutrons=True).weight.sum("mode")
    np.testing.assert_allclose(seen / across, [1 / 2, (1 + 4 / 9) / 2], rtol=1e-4)
