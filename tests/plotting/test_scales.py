"""Logarithmic axes, and pictures that do not depend on units."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg

import wgsflow
from tests.plotting.made_up import FIVE, MadeUp
from wgsflow import Scan, plot
from wgsflow.api.scan import plan_of

DECADES = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1]
LOGARITHMIC = [
    (DECADES, "log"),
    ([0, *DECADES], "symlog"),
    ([-value for value in reversed(DECADES)], "symlog"),
    ([0, *(3e-30 * value for value in DECADES)], "symlog"),
]


def across_the_panel(panel, values):
    places = panel.transData.transform([(value, 1) for value in values])
    return panel.transAxes.inverted().transform(places)[:, 0]


@pytest.mark.parametrize(("values", "scale"), [*LOGARITHMIC, (FIVE, "linear")])
def test_curves_space_the_grid_evenly(values, scale):
    store = MadeUp(a=values)
    for panel in (*plot(store).axes, *plot(store, diagnostic=True).axes):
        assert panel.get_xscale() == scale
        panel.get_xlim()  # applies the pending autoscaling
        expected = np.linspace(0.05, 1.05, len(values)) / 1.1
        np.testing.assert_allclose(across_the_panel(panel, values), expected, atol=1e-6)


@pytest.mark.parametrize(("values", "scale"), LOGARITHMIC)
def test_a_map_paints_each_value_at_its_place(values, scale):
    store, last = MadeUp(a=values, b=DECADES), len(values) - 1
    store.points.order_parameter[:] = np.add.outer(np.arange(last + 1), 2 * np.arange(6)).ravel()
    figure = plot(store)
    panel, canvas = figure.axes[0], FigureCanvasAgg(figure)
    assert (panel.get_xscale(), panel.get_yscale()) == (scale, "log")
    canvas.draw()
    picture = np.asarray(canvas.buffer_rgba())[::-1]
    for column, row in [(1, 0), (2, 3), (last - 1, 1)]:
        a = np.sign(values[column]) * np.sqrt(values[column] * values[column + 1])
        x, y = panel.transData.transform((a, DECADES[row] * 10**0.5)).astype(int)
        expected = colormaps["viridis"]((column + 0.5 + 2 * row + 1) / (last + 10), bytes=True)
        np.testing.assert_allclose(picture[y, x], expected, atol=3)


def test_ticks_mark_zero_and_each_decade_in_any_units():
    ticks = plot(MadeUp(a=[0, 3e-33, 3e-32, 3e-31, 3e-30])).axes[0].get_xticks()
    assert list(ticks) == [0, 1e-32, 1e-31, 1e-30]
    ticks = plot(MadeUp(a=[-1e30, -1e29, -1e28])).axes[0].get_xticks()
    assert list(ticks) == [-1e30, -1e29, -1e28]


def test_a_logarithmic_map_reaches_an_earlier_scans_zero():
    panel = plot(MadeUp(a=DECADES, b=FIVE, inserted=[(0, 0), (0, 4)])).axes[0]
    assert panel.get_xlim() == (0, 0.1)
    assert np.isfinite(panel.images[0].get_array().filled(np.nan)).all()


class InUnits(wgsflow.Results):
    """A real model, with made-up values that vary by `variation` of their natural size."""

    def __init__(self, unit, where, variation, hoppings=(1,), exact=0):
        coefficient, factor, weight = (unit if where == k else 1 for k in range(3))
        operator = f"{factor} * n"
        self._path = Path("units.zarr")
        self._plan = plan_of(
            Scan(
                model={
                    "name": "custom",
                    "levels": 2,
                    "terms": [
                        {"name": name, "coefficient": name, "operator": operator, "weights": weight}
                        for name in ("mu", "J")
                    ],
                },
                lattice={"kind": "chain", "size": 4},
                parameters={
                    "mu": coefficient * np.array(FIVE),
                    "J": coefficient * np.array(hoppings),
                },
                observables={
                    "own_error": f"{unit} * n",
                    "peak": {"structure_factor": f"{unit} * n", "q": "pi"},
                },
            )
        )
        grid = self._plan.grid
        shape = variation * np.linspace(0, 1, grid.size) ** 2
        self.points = xr.Dataset(
            {
                "energy": ("point", unit * shape),
                "exact_energy": ("point", unit * (1 + exact) * shape),
                "term_value": (("point", "term"), factor * weight * np.outer(shape, [1, 1])),
                "compressibility": ("point", shape / coefficient),
                "density": ("point", shape),
                "own_error": ("point", unit * shape),
                "peak": ("point", unit**2 * shape),
                "inserted": ("point", np.zeros(grid.size, bool)),
            },
            {name: ("point", grid.points[:, k]) for k, name in enumerate(grid.names)}
            | {"term": ["mu", "J"]},
        )


def share_of_the_scale(store, name):
    """How much of the vertical axis, or of the colour bar, the values take up."""
    panel = plot(store, observable=name).axes[0]
    limits = panel.images[0].get_clim() if panel.images else panel.get_ylim()
    return np.ptp(store.points[name].values) / np.ptp(limits)


@pytest.mark.parametrize("where", range(3), ids=["coefficients", "operators", "weights"])
@pytest.mark.parametrize(
    "name", ["energy", "term_value", "compressibility", "density", "own_error", "peak"]
)
def test_curves_show_structure_and_hide_noise_in_any_units(name, where):
    for unit in (1e-30, 1e30):
        assert share_of_the_scale(InUnits(unit, where, 1e-4), name) == pytest.approx(1 / 1.1)
        assert share_of_the_scale(InUnits(unit, where, 1e-10), name) < 1e-3


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_maps_show_structure_and_hide_noise_in_any_units(unit):
    assert share_of_the_scale(InUnits(unit, 0, 1e-4, FIVE), "energy") == pytest.approx(1)
    assert share_of_the_scale(InUnits(unit, 0, 1e-10, FIVE), "energy") < 1e-3


@pytest.mark.parametrize(("values", "limits"), [([2e-11], 5e-7), ([1, 1 + 1e-9], 0.05)])
def test_a_constant_is_drawn_without_its_noise(values, limits):
    panel = plot(MadeUp(a=values), observable="order_parameter").axes[0]
    assert panel.get_ylim() == pytest.approx((values[0] - limits, values[0] + limits))


def test_a_huge_term_does_not_flatten_the_energy():
    assert share_of_the_scale(InUnits(1, 0, 0.01, [1e8]), "energy") == pytest.approx(1 / 1.1)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
@pytest.mark.parametrize(("difference", "exact_curves"), [(1e-13, 1), (0.01, 2)])
def test_exact_energies_are_told_apart_in_any_units(unit, difference, exact_curves):
    stores = InUnits(unit, 0, 1), InUnits(unit, 0, 1, exact=difference)
    assert len(plot(*stores, observable="energy").axes[0].lines) == 2 + exact_curves
