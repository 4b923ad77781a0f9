"""Phase diagrams, of made-up phases whose boundaries are known, and of a real store."""

import shutil
import warnings

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import wgsflow
from tests.cli.helpers import exit_status
from tests.plotting.drawn import band_of, drawn, fills, legend, names, svg
from tests.plotting.made_up import Painted
from wgsflow import InputError, plot
from wgsflow.plotting import figures

AXIS = np.linspace(0, 1, 17).tolist()
STEP = AXIS[1]


def disc(radius):
    return lambda a, b, *_: "inner" if np.hypot(a - 0.51, b - 0.48) < radius else "outer"


def lobes(a, b):
    """They touch at (0, 0.53)."""
    width = 6 * b * (0.53 - b) if b < 0.53 else 6 * (b - 0.53) * (1 - b)
    return "fluid" if a > width else "first" if b < 0.53 else "second"


def three(a, b):
    """They meet at (0.41, 0.47)."""
    return "top" if b > 0.47 + 0.3 * (a - 0.41) else "left" if a < 0.41 else "right"


def stripe(a, b):
    return (
        "thin" if abs(b - 0.7 * a - 0.13) < STEP / 3 else "over" if b > 0.7 * a + 0.13 else "under"
    )


def colours_at(panel, places):
    canvas = FigureCanvasAgg(panel.figure)
    canvas.draw()
    x, y = panel.transData.transform(places).astype(int).T
    return np.asarray(canvas.buffer_rgba())[::-1][y, x, :3] / 255


def radii(curves):
    return np.hypot(*(np.vstack(curves) - [0.51, 0.48]).T)


def test_a_noisy_circle_is_drawn_closed_and_closer_than_its_points():
    [panel] = plot(Painted(disc(0.3), error=0.2, a=AXIS, b=AXIS), phases=True).axes
    [circle] = drawn(panel, "continuous")
    np.testing.assert_allclose(circle[0], circle[-1], atol=1e-9)
    assert np.abs(radii([circle]) - 0.3).max() < 0.2 * STEP


def test_mean_field_and_the_band_are_whole_though_some_lines_miss_them():
    store = Painted(disc(0.3), classical=disc(0.24), a=AXIS, b=AXIS)
    [panel] = plot(store, phases=True).axes
    [dashed] = drawn(panel, "mean field")
    assert np.abs(radii([dashed]) - 0.24).max() < 0.15 * STEP
    np.testing.assert_allclose(dashed[0], dashed[-1], atol=1e-9)
    turns = np.exp(1j * np.linspace(0, 2 * np.pi, 24))
    band, beyond = (
        band_of(panel, np.column_stack([turns.real, turns.imag]) * radius + [0.51, 0.48])
        for radius in (0.33, 0.41)
    )
    assert band.all()
    assert beyond.mean() < 0.1
    assert legend(panel) == ["continuous", "mean field", "interval"]


def test_the_band_holds_every_interval_though_rows_and_columns_disagree():
    def slanted(slope):
        return lambda a, b: "left" if a < 0.2 + slope * (b + 0.2) else "right"

    store = Painted(slanted(0.35), classical=slanted(0.6), a=AXIS[::2], b=AXIS[::4])
    [panel] = plot(store, phases=True).axes
    [band] = [patch.get_path() for patch in panel.patches if patch.get_gid() == "interval"]
    heights = np.array([0.005, 0.25, 0.5, 0.75, 0.995])
    lows = 0.2 + 0.1 * (heights + 0.2)
    assert band.contains_points(np.column_stack([lows + 0.015, heights])).all()
    assert not band.contains_points(np.column_stack([lows - 0.08, heights])).any()


def test_a_coarse_grid_keeps_a_tip_and_the_band_goes_with_a_sharpened_estimate():
    def tip(height):
        return lambda a, b: "lobe" if a < height * (1 - 2.2 * np.hypot(b - 0.5, 0.05)) else "fluid"

    coarse, heights = AXIS[::2], 0.89 * np.array([0.7, 0.8])
    store = Painted(tip(0.7), classical=tip(0.6), sharp=True, a=coarse, b=coarse)
    [panel] = plot(store, phases=True).axes
    tips = [np.vstack(drawn(panel, kind))[:, 0].max() for kind in ("continuous", "estimate")]
    np.testing.assert_allclose(tips, heights, atol=0.015)
    places = [(heights[1] + aside, 0.5) for aside in (-0.055, -0.018, 0.018, 0.055)]
    assert band_of(panel, places).tolist() == [False, True, True, False]


@pytest.mark.parametrize("phase", [disc(0.3), lobes, three, stripe])
def test_every_region_has_its_own_colour_and_its_name(phase):
    [panel] = plot(Painted(phase, a=AXIS, b=AXIS), phases=True).axes
    colours, written = fills(panel), names(panel)
    assert written.keys() == colours.keys()
    assert len(set(colours.values())) == len(colours)
    assert all(phase(*text.xy) == name for name, text in written.items())
    for each in (*panel.texts, *panel.collections, panel.get_legend()):
        each.set_visible(False)
    around = STEP / 5 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
    places = np.random.default_rng(0).uniform(0.02, 0.98, (600, 2))
    places = [at for at in places if len({phase(*near) for near in at + around}) == 1]
    expected = [colours[phase(*place)] for place in places]
    np.testing.assert_allclose(colours_at(panel, places), expected, atol=0.01)


def test_three_phases_meet_in_one_point_and_first_order_is_told_apart():
    [panel] = plot(Painted(three, abrupt="top", a=AXIS, b=AXIS), phases=True).axes
    thick, thin = drawn(panel, "first order"), drawn(panel, "continuous")
    assert (len(thick), len(thin)) == (2, 1)
    for curve in thick + thin:
        assert np.hypot(*(curve[[0, -1]] - [0.41, 0.47]).T).min() < 0.05 * STEP
    np.testing.assert_allclose(thin[0][:, 0], 0.41, atol=0.05 * STEP)


def test_lobes_that_touch_on_the_frame_end_in_a_cusp():
    [panel] = plot(Painted(lobes, a=AXIS, b=AXIS), phases=True).axes
    first, second = drawn(panel, "continuous")
    for curve in (first, second):
        assert np.hypot(*(curve[[0, -1]] - [0, 0.53]).T).min() < 0.05 * STEP
    tips = sorted(curve[:, 0].max() for curve in (first, second))
    np.testing.assert_allclose(tips, [1.5 * 0.47**2, 1.5 * 0.53**2], atol=0.25 * STEP)


def test_a_phase_thinner_than_the_grid_stays_in_one_piece():
    [panel] = plot(Painted(stripe, a=AXIS, b=AXIS), phases=True).axes
    assert [np.ptp(curve[:, 0]) for curve in drawn(panel, "continuous")] == pytest.approx([1, 1])
    assert names(panel)["thin"].arrow_patch is not None


def test_separate_large_regions_are_each_named():
    store = Painted(lambda a, b: "middle" if 0.3 < a < 0.7 else "side", a=AXIS, b=AXIS)
    texts = [text.get_text() for text in plot(store, phases=True).axes[0].texts]
    assert sorted(texts) == ["middle", "side", "side"]


def test_logarithmic_and_uneven_axes_leave_a_line_straight_and_an_odd_row_outside():
    store = Painted(
        lambda a, b: "low" if b < 0.8 + 0.15 * np.log10(a) else "high",
        special=lambda a, b: b == 0,
        a=np.geomspace(1e-4, 1, 9).tolist(),
        b=[0, 0.1, 0.15, 0.4, 0.5, 0.55, 0.6, 0.9, 1],
    )
    [panel] = plot(store, phases=True).axes
    [(a, b)] = (curve.T for curve in drawn(panel, "continuous"))
    np.testing.assert_allclose(b, 0.8 + 0.15 * np.log10(a), atol=0.004)
    assert names(panel).keys() == fills(panel).keys() == {"low", "high", "odd"}
    assert names(panel)["odd"].xy[1] < 0


def test_what_is_not_computed_has_no_line_and_no_colour():
    store = Painted(three, a=AXIS, b=AXIS).without(*range(10 * len(AXIS), len(AXIS) ** 2))
    [panel] = plot(store, phases=True).axes
    assert np.vstack(drawn(panel, "continuous"))[:, 0].max() < AXIS[10]
    np.testing.assert_array_equal(colours_at(panel, [(0.9, 0.2)]), [to_rgb("white")])


@pytest.mark.parametrize("seed", range(4))
def test_any_patchwork_with_any_gaps_is_drawn(seed):
    rng = np.random.default_rng(seed)
    centres, axis = rng.random((14, 2)), AXIS[:: 2 ** (seed % 3 + 1)]

    def phase(*place):
        return f"p{np.hypot(*(centres - place).T).argmin() % 12}"

    store = Painted(phase, classical=lambda a, b: phase(a + 0.05, b), error=0.05, a=axis, b=axis)
    store.without(*rng.permutation(len(axis) ** 2)[: seed * len(axis) // 2])
    [panel] = plot(store, phases=True).axes
    assert all(np.isfinite(patch.get_path().vertices).all() for patch in panel.patches)
    shown = {name for name in fills(panel) if name and name.startswith("p")}
    assert shown <= {*names(panel), *legend(panel)}


def test_a_cut_has_spans_lines_and_only_its_curve_among_the_lines():
    store = Painted(disc(0.3), classical=disc(0.24), a=AXIS, b=AXIS)
    [panel] = plot(store, phases=True, at={"b": 0.5}).axes
    assert len(store.asked) == len(panel.lines) == 1
    for kind, radius in (("continuous", 0.3), ("mean field", 0.24)):
        places = [curve[0, 0] for curve in drawn(panel, kind)]
        np.testing.assert_allclose(places, [0.51 - radius, 0.51 + radius], atol=0.003)
    assert [patch.get_gid() for patch in panel.patches] == [
        *("outer", "inner", "outer", "interval", "interval")
    ]
    assert all(disc(0.3)(text.xy[0], 0.5) == text.get_text() for text in panel.texts)


def test_panels_share_their_colours():
    maps = Painted(lambda a, b, c: disc(0.2 + 0.3 * c)(a, b), a=AXIS[::2], b=AXIS[::2], c=[0, 1])
    one, other = plot(maps, phases=True).axes
    assert fills(one) == fills(other)
    stores = [Painted(lambda a, r=r: disc(r)(a, 0.5), a=AXIS) for r in (0.1, 0.4)]
    one, other = plot(*stores, phases=True, labels=["small", "large"]).axes
    assert (one.get_title(), other.get_title()) == ("small", "large")
    assert fills(one) == fills(other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diagnostic": True}, "leave out one of them"),
        ({"along": "a"}, "17, and the limit is 6; take a cut, such as --at b=0"),
        ({"at": {"b": [0, 1]}, "ax": Figure().add_subplot()}, "limit is 1 with `ax`"),
        ({"at": {"a": 0, "b": 0}}, "along a scanned axis"),
        ({"at": {"a": 0}, "along": "offset"}, "along a scanned axis"),
    ],
)
def test_what_cannot_be_drawn_names_the_fix(options, message):
    with pytest.raises(InputError, match=message):
        plot(Painted(three, a=AXIS, b=AXIS), phases=True, **options)


@pytest.mark.slow
def test_the_default_picture_gains_lines_and_names_and_keeps_its_parts(monkeypatch):
    store = Painted(disc(0.3), classical=disc(0.24), a=AXIS, b=AXIS)
    panel, _ = plot(store).axes
    assert len(panel.images) == len(panel.lines) == 1
    assert names(panel).keys() == {"inner", "outer"}
    assert np.abs(radii(drawn(panel, "continuous")) - 0.3).max() < 0.1 * STEP
    assert not drawn(panel, "mean field")
    [panel] = plot(store, at={"b": 0.5}).axes
    assert (len(panel.lines), len(drawn(panel, "continuous")), len(panel.texts)) == (1, 2, 3)
    assert not plot(store, observable="order_parameter").axes[0].texts
    assert drawn(plot(store, observable="energy", phases=True).axes[0], "mean field")
    monkeypatch.setattr(figures, "_MOST_POINTS_WITH_PHASES", 100)
    assert not plot(store).axes[0].texts


def test_a_real_store_is_drawn_into_given_axes_without_a_warning(boson_store):
    results, panel = wgsflow.open_results(boson_store), Figure().add_subplot()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure = plot(results, phases=True, ax=panel)
        assert "<image" not in svg(figure)
        warnings.simplefilter("ignore")
        phases = set(results.phases().values)
    assert len(phases) > 1
    assert names(panel).keys() == phases


def test_the_default_picture_outlives_the_store(boson_store, tmp_path):
    results = wgsflow.open_results(shutil.copytree(boson_store, tmp_path / "s.zarr"))
    shutil.rmtree(tmp_path / "s.zarr")
    assert plot(results).axes[0].images


@pytest.mark.slow
def test_the_command_names_its_file_and_prints_the_warnings(boson_store, tmp_path, capsys):
    store = shutil.copytree(boson_store, tmp_path / "s.zarr")
    assert not exit_status("plot", store, "--phases")
    printed = capsys.readouterr()
    assert printed.out.strip() == str(tmp_path / "s.phases.png")
    assert (tmp_path / "s.phases.png").read_bytes().startswith(b"\x89PNG")
    assert "Warning: " in printed.err
    assert not exit_status("plot", store, "--phases", "-o", tmp_path / "s.pdf")
