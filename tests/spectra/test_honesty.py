"""What a spectrum warns of, and what it refuses."""

import warnings

import numpy as np
import pytest

import wgsflow
from tests.helpers import EXCHANGE, HALF, stored_tables, tables
from tests.known_spectra import LARGE_D, PI, SQUARE, TRIANGULAR, XXZ, bosons, ising, magnet
from tests.store.archives import ARCHIVES, unpacked
from wgsflow import InputError

FORCED = magnet(HALF, (1, EXCHANGE), ("-J", "Sz"), at=3.5, ansatz={"cell": "uniform", "kept": 1})


def warned(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return "\n".join(str(each.message) for each in caught)


def test_a_negative_energy_is_reported_with_its_wave_vector(solved):
    with pytest.warns(UserWarning, match=r"unstable: .* -0.5 at q = \(3.142, 3.142\)"):
        spectrum = solved(FORCED).spectrum([[0, 0], [PI, PI]], operators="Sm")
    np.testing.assert_allclose(spectrum.frequency[:, 0], [3.5, -0.5], atol=1e-6)
    np.testing.assert_allclose(spectrum.weight[:, 0], 1, atol=1e-6)
    assert spectrum.unstable[:, 0].values.tolist() == [False, True]
    assert "unstable" in spectrum.attrs["warnings"]
    with pytest.warns(UserWarning, match=r"at q = \(-?3.142, -?3.142\)"):
        assert solved(FORCED).gap().item() == pytest.approx(-0.5, abs=1e-6)


def test_a_growing_mode_has_minus_its_rate(solved):
    """An Ising antiferromagnet that is held uniform: omega^2 = 4 B (B - 4) at (pi, pi)."""
    given = magnet(
        HALF, (1, "Z[i] * Z[j]"), ("J", "X"), at=3, ansatz={"cell": "uniform", "kept": 1}
    )
    with pytest.warns(UserWarning, match="mean field's state is unstable"):
        spectrum = solved(given).spectrum(theory="mean_field")
    assert spectrum.frequency.min() == pytest.approx(-(12**0.5), abs=1e-6)
    assert np.isfinite(spectrum.weight).all()
    assert (spectrum.frequency != 0).all()


def test_gates_that_rearrange_themselves_are_no_low_mode(solved):
    """The uniform state has a negative curvature near q = pi. In truth pairs cost 2.8 to 5.2."""
    results = solved(ising(0.3, "chain") | {"ansatz": {"cell": "uniform"}})
    assert 2.8 < results.gap().item() < 3.5
    assert results.spectrum(np.linspace(2.9, PI, 100)).frequency.min() > 3.5


@pytest.mark.parametrize(
    ("given", "text"),
    [
        (TRIANGULAR, "not collinear"),
        (ising(4, "chain"), "is a chain"),
        (ising(3.3), "transition is near"),
        (bosons(0.05), "transition is near"),
        (
            magnet(
                HALF,
                ("J", EXCHANGE, {"bonds": [[0, 1, [0, 0]]]}),
                (0.1, EXCHANGE),
                kind="honeycomb",
            ),
            "into blocks",
        ),
        (
            magnet(
                HALF,
                (1, EXCHANGE),
                ("J", "Sz", {"on": [0]}),
                kind="honeycomb",
                ansatz={"cell": "uniform"},
            ),
            "no minimum",
        ),
    ],
)
def test_it_warns_where_the_theory_is_poor(given, text, solved):
    assert text in warned(solved(given).spectrum)


def test_a_small_anisotropy_gap_is_not_taken_for_a_transition(solved):
    text = warned(solved(magnet(HALF, ("J", EXCHANGE), (0.02, "Sz[i] * Sz[j]"))).spectrum)
    assert text.startswith("the gap is small beside the band. A weak anisotropy")
    assert "\n" not in text


@pytest.mark.slow
def test_a_point_beside_the_scan_s_own_boundary_is_named(solved):
    results = solved(bosons([0.02, 0.03, 0.05, 0.06, 0.08, 0.1]))
    assert "at J = 0.06, a continuous" in warned(lambda: results.spectrum(at={"J": 0.06}))
    assert warned(lambda: results.spectrum(at={"J": 0.1})) == ""
    assert "at 2 points, such as J = 0.0" in warned(lambda: results.gap(progress=False))


@pytest.mark.parametrize(
    "given",
    [
        SQUARE,
        XXZ,
        LARGE_D,
        ising(5),
        magnet(HALF, (1, EXCHANGE), ("-J", "Sz"), at=2.01, kind="chain"),
    ],
)
def test_it_is_silent_where_the_theory_is_good(given, solved):
    assert warned(solved(given).spectrum) + warned(solved(given).gap) == ""


def test_superpositions_are_refused(solved):
    results = solved(
        tables([4], {"B": 1.0, "gamma": 1.0}, superpositions=2, search={"effort": "quick"})
    )
    for call in (results.spectrum, results.gap, lambda: results.susceptibility("X")):
        with pytest.raises(InputError, match="2 superpositions"):
            call()


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"q": [[0, 0]], "path": "G X"}, "either q or a path"),
        ({"q": [[0, 0, 0, 0]]}, "will not do"),
        ({"q": [[0, "nan"]]}, "nan"),
        ({"path": "G K"}, "no point K; choose from"),
        ({"path": "G"}, "two corners"),
        ({"path": "G G"}, "the same"),
        ({"path": 3}, "write its corners"),
        ({"points": 2}, "4 corners"),
        ({"points": 1.5}, "whole number"),
        ({"units": "angstrom"}, "rlu"),
        ({"theory": "linear"}, "mean_field"),
        ({"operators": "Sx[i] * Sx[j]"}, "one-site"),
        ({"operators": "Sx", "neutrons": True}, "leave out the operators"),
        ({"broadening": -1}, "positive energy"),
        ({"at": {"J": 2}}, "no state is stored"),
        ({"at": {"K": 1}}, "no parameter K"),
        ({"at": 1}, "maps names to values"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, text, solved):
    with pytest.raises(InputError, match=text):
        solved(SQUARE).spectrum(**arguments)


def test_what_a_model_lacks_is_refused(solved):
    with pytest.raises(InputError, match="neutrons see spins"):
        solved(bosons(0.03)).spectrum(neutrons=True)
    with pytest.raises(InputError, match="no point of this scan conserves"):
        solved(ising(5)).stiffness()
    with pytest.raises(InputError, match="conserves that operator"):
        solved(XXZ).stiffness("Sx")


@pytest.mark.parametrize("name", [*ARCHIVES, "format_3_doubled_cell", "format_4_spiral"])
def test_a_released_store_has_its_gaps(name, tmp_path):
    results = wgsflow.open_results(unpacked(name, tmp_path))
    if stored_tables(results)["ansatz"].get("superpositions", 1) > 1:
        with pytest.raises(InputError, match="superpositions"):
            results.gap()
        return
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are killed runs
        gaps = results.gap(progress=False)
    np.testing.assert_array_equal(np.isfinite(gaps), np.isfinite(results.points.energy))
