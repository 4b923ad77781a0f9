"""The default observable does not depend on which of the degenerate states came out."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import wgsflow
from tests.helpers import tables
from wgsflow import Scan, plot
from wgsflow.api.scan import plan_of
from wgsflow.plotting.data.default_observable import default_observable

QUICK = {"effort": "quick", "refine": 0}
DOT = "Sx[i]*Sx[j] + Sy[i]*Sy[j] + Sz[i]*Sz[j]"
SHIFT = np.roll(np.eye(3), 1, axis=0).tolist()
SWAP = " + ".join(f"E{a}{b}[i] * E{b}{a}[j]" for a in range(3) for b in range(3))
UNITS = {f"E{a}{b}": np.outer(*np.eye(3)[[a, b]]).tolist() for a in range(3) for b in range(3)}


def custom(fixed, scanned, values=(0.5, 1.5), **model):
    terms = [{"operator": fixed}, {"operator": scanned, "coefficient": "g"}]
    site = {} if "levels" in model else {"spin": 0.5}
    given = tables([6], {"g": list(values)}, search=QUICK)
    return given | {"model": {"name": "custom", "terms": terms} | site | model}


def kitaev(z_bonds):
    bonds = {"x": [-1, 1], "y": [0, -1], "z": [1, 0]}
    terms = [
        {
            "operator": f"S{a}[i]*S{a}[j]",
            "offset": offset,
            "coefficient": z_bonds if a == "z" else "g",
        }
        for a, offset in bonds.items()
    ]
    return {
        "model": {"name": "custom", "spin": 0.5, "terms": [{"operator": DOT}, *terms]},
        "lattice": {"kind": "honeycomb", "size": "infinite"},
        "parameters": {"g": [0.5, 1.5]},
    }


@pytest.fixture
def run(client, tmp_path):
    return lambda given, **options: wgsflow.run(
        Scan(**given), tmp_path / "s.zarr", client=client, progress=False, **options
    )


CASES = {
    "xy": (tables([6], {"B": [0, 1], "gamma": [0, 0.5, 1]}), "order_parameter"),
    "xxz in a field": (tables([6], {"delta": [0.5, 1], "B": [0.1, 1]}), "order_parameter"),
    "xxz off its isotropic point": (tables([6], {"delta": [0.5, 1.5]}), "order_parameter"),
    "xxz through it": (tables([6], {"delta": [0.5, 1, 1.5]}), "moment"),
    "xxz through the hidden one": (tables([6], {"delta": [-1, 0]}), "moment"),
    "superpositions": (tables([6], {"delta": [0, 1]}, superpositions=2), "correlation"),
    "transverse Ising": (custom("Z[i]*Z[j]", "X", (0, 1)), "longitudinal_order"),
    "tilted field": (custom("X[i]*X[j]", "X + Z"), "order_parameter"),
    "U(1) about x": (custom(DOT, "Sx"), "moment"),
    "easy plane xz": (custom("X[i]*X[j] + Z[i]*Z[j]", "Y[i]*Y[j]", (0, 0.5)), "moment"),
    "Kitaev": (kitaev("g"), "moment"),
    "Kitaev with strong z bonds": (kitaev("2 * g"), "order_parameter"),
    "cubic": (custom(DOT, "Sx**4 + Sy**4 + Sz**4", spin=2), "moment"),
    "single ion": (custom(DOT, "Sz**2", spin=1), "order_parameter"),
    "biquadratic": (custom(DOT, f"({DOT})**2", spin=1), "moment"),
    "its SU(3) point": (custom(DOT, f"({DOT})**2", (0.5, 1), spin=1), "broken_order"),
    "bosons": (tables([6], {"J": [0, 0.1], "mu": [0, 1]}), "number_std"),
    "hard-core bosons": (tables([6], {"J": [0, 0.1], "mu": [0, 1]}, levels=2), "number_std"),
    "conserved levels": (custom(SWAP, "n * n", levels=3, operators=UNITS), "number_std"),
    "SU(3) levels": (custom(SWAP, SWAP, levels=3, operators=UNITS), "broken_order"),
    "Potts": (
        custom(
            " + ".join(f"E{a}{a}[i] * E{a}{a}[j]" for a in range(3)),
            "T + T * T",
            levels=3,
            operators=UNITS | {"T": SHIFT},
        ),
        "broken_order",
    ),
}


@pytest.mark.parametrize(("given", "expected"), CASES.values(), ids=CASES)
def test_the_choice_follows_the_symmetries(given, expected):
    plan = plan_of(Scan(**given))
    names = [*plan.grid.names, *(each.name for each in plan.model.observables)]
    points = xr.Dataset({name: ("point", np.zeros(0)) for name in names})
    assert default_observable([SimpleNamespace(_plan=plan, points=points)], False) == expected


@pytest.mark.parametrize(
    ("parameters", "label"),
    [({"J2": [0, 0.2]}, "ordered moment"), ({"B": [0.1, 0.2]}, "transverse order")],
)
def test_the_default_picture_avoids_an_arbitrary_axis_and_shows_the_error(run, parameters, label):
    figure = plot(run(tables([6], {"delta": 1} | parameters, search=QUICK | {"exact": True})))
    assert [panel.get_ylabel() for panel in figure.axes] == [label, "energy error per site"]


def test_the_picture_of_a_transverse_field_shows_the_order_along_z_and_no_round_off(run):
    results = run(custom("-Z[i] * Z[j]", "X", (0.2, 3.0)))
    ordered, polarised = plot(results).axes[0].lines[0].get_ydata()
    assert ordered > 0.9 > 0.01 > polarised
    assert np.ptp(plot(results, observable="diagonal_order").axes[0].get_ylim()) > 0.9e-6


def test_any_state_of_an_su3_ferromagnet_has_the_order_of_a_pure_site(run):
    [panel] = plot(run(custom(SWAP, SWAP, (-3, -2), levels=3, operators=UNITS))).axes
    np.testing.assert_allclose(panel.lines[0].get_ydata(), (2 / 3) ** 0.5, atol=1e-3)
