"""A scan at a fixed density or magnetization, and a magnet's moments."""

import numpy as np
import pytest

import wgsflow
from tests.helpers import HALF, custom
from wgsflow import InputError

PRODUCTS = {"kept": 1}
# Classical spins: m = h / (4 + 4 delta) in the plane, after a jump if delta > 1.
XXZ = custom(
    HALF,
    "square",
    {"delta": [0.5, 1.5], "h": {"start": 0, "stop": 5.5, "step": 0.25}},
    (1, "Sx[i] * Sx[j] + Sy[i] * Sy[j]"),
    ("delta", "Sz[i] * Sz[j]"),
    ("-h", "Sz", {"name": "spin"}),
    ansatz=PRODUCTS,
)


@pytest.fixture(scope="module")
def flop(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("fixed") / "s.zarr"
    return wgsflow.run(wgsflow.Scan(**XXZ), store, client=client, progress=False)


@pytest.mark.slow
def test_it_reads_off_the_field_and_the_energy_without_it(flop):
    found, delta = flop.at_fixed("h", spin=0.31), np.array([0.5, 1.5])
    np.testing.assert_allclose(found.h, 0.31 * 4 * (1 + delta), atol=1e-4)
    np.testing.assert_allclose(found.energy, -0.5 + 2 * (1 + delta) * 0.31**2, atol=1e-5)
    np.testing.assert_allclose(found.magnetization_z, 0.62, atol=1e-6)
    assert found.phase.dims == ("delta",)
    assert "phase separation" not in found.phase


def test_a_jump_is_phase_separation_by_the_lever_rule(flop):
    field = 2 * 1.25**0.5
    found = flop.at_fixed("h", spin=[0, 0.1, 0.5, 0.6]).sel(delta=1.5)
    assert found.phase.values.tolist() == ["Néel", "phase separation", "polarised", ""]
    np.testing.assert_allclose(found.h[:3], [field / 2, field, 5.25], atol=2e-3)
    np.testing.assert_allclose(found.energy[:3], [-0.75, -0.75 + 0.1 * field, 0.75], atol=1e-3)
    assert found.diagonal_order[1] == pytest.approx(1 - 0.1 / (field / 10), abs=2e-3)
    assert np.isnan(found.h[3])


def test_a_whole_filling_is_the_mott_phase(boson_store):
    found = wgsflow.open_results(boson_store).at_fixed("mu", density=1)
    assert found.phase.sel(J=0.01).item().startswith("Mott")
    assert found.mu.sel(J=0.01) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("along", "fixed", "text"),
    [
        ("B", {"spin": 0}, "not an axis"),
        ("h", {}, "fix one variable"),
        ("h", {"density": 0.5}, "no variable or term"),
        ("h", {"spin": "half"}, "finite number"),
    ],
)
def test_a_bad_request_names_its_cause(along, fixed, text, flop):
    with pytest.raises(InputError, match=text):
        flop.at_fixed(along, **fixed)


def test_the_diagram_is_drawn_against_the_magnetization(flop):
    panel = wgsflow.plot(flop, phases=True, against="magnetization_z").axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("\u03b4", "magnetization along z")
    assert {"Néel", "phase separation"} < {text.get_text() for text in panel.get_legend().texts}
    assert (
        wgsflow.plot(flop, phases=True, against="spin", at={"delta": 1.5}).axes[0].get_ylabel()
        == "spin"
    )
    with pytest.raises(InputError, match="add --phases"):
        wgsflow.plot(flop, against="spin")


@pytest.mark.slow
def test_the_magnetization_is_the_energy_s_slope_with_turned_g_tensors(run):
    terms = [{"exchange": 0.1}, {"field": ["0.6 * B", 0, "0.8 * B"]}]
    g = (4 * np.eye(3) - np.ones((3, 3))).tolist()
    results = run(
        {
            "model": {"name": "custom", "spin": 0.5, "energy_unit": "meV", "g": g, "terms": terms},
            "lattice": {"kind": "pyrochlore", "size": "infinite"},
            "parameters": {"B": [2.99, 3, 3.01]},
            "ansatz": {"cell": [1, 1, 1], "cutoff": 1},
            "search": {"effort": "quick"},
        }
    ).grid
    slope = -results.energy.differentiate("B")[1] / 0.0578838
    assert results.magnetization[1].item() == pytest.approx(slope.item(), rel=1e-4)
    assert results.magnetization.attrs["units"] == "mu_B"


def test_a_run_warns_when_it_stops_at_its_time_limit(run):
    with pytest.warns(UserWarning, match="stopped at its time limit"):
        run(XXZ, time_limit=1e-9)
