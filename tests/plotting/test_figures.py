"""Pictures of a real store, and of made-up ones whose every value is known."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import wgsflow
from tests.cli.helpers import exit_status
from tests.plotting.drawn import legend, svg
from tests.plotting.made_up import FIVE, OFFSETS, MadeUp
from wgsflow import InputError, plot
from wgsflow.plotting.text import symbol

LINE = [k / 10 for k in range(11)]


@pytest.fixture(scope="module")
def results(boson_store):
    return wgsflow.open_results(boson_store)


def marked(panel, label):
    lines = [line for line in panel.lines if line.get_label() == label]
    return [tuple(point) for line in lines for point in line.get_xydata().tolist()]


def pixel(panel, x, y):
    """The value that a map shows at a place, and its opacity."""
    [image] = panel.images
    left, right, bottom, top = image.get_extent()
    rows, columns = image.get_array().shape
    at = int((y - bottom) / (top - bottom) * rows), int((x - left) / (right - left) * columns)
    return image.get_array()[at], 1 if image.get_alpha() is None else image.get_alpha()[at]


@pytest.mark.slow
def test_two_axes_give_a_map_with_every_point_marked(results, boson_store):
    panel, bar = plot(boson_store).axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("J", "μ")
    assert bar.get_ylabel() == "on-site number fluctuation"
    points = results.points
    np.testing.assert_array_equal(panel.lines[0].get_data(), [points.J, points.mu])
    assert np.isfinite(panel.images[0].get_array().filled(np.nan)).all()


def test_a_cut_gives_the_data_as_a_curve(results):
    [curve] = plot(results, observable="density", at={"J": 0.09}).axes[0].lines
    expected = results.points.density.values[results.points.J == 0.09]
    np.testing.assert_array_equal(curve.get_ydata(), expected)


def test_stores_overlay_and_offsets_get_a_curve_each(results):
    at = {"μ": 0.5}
    assert len(plot(results, results, observable="energy", at=at).axes[0].lines) == 2
    panel = plot(results, observable="density_correlation", at=at).axes[0]
    assert legend(panel) == ["offset 1,0", "offset 0,1", "offset 1,1"]


def test_a_map_is_the_right_way_round_and_follows_inserted_points():
    store = MadeUp(a=[10 * v for v in FIVE], b=FIVE, inserted=[(20, 2.5)])
    store.points.order_parameter[-1] = 100
    panel = plot(store).axes[0]
    assert pixel(panel, 35, 0.5)[0] == pytest.approx(35.5, abs=0.1)
    assert pixel(panel, 20, 2.5)[0] == pytest.approx(100, abs=2)


def test_a_map_does_not_depend_on_the_units_of_an_axis():
    values, images = np.random.default_rng(0).random(25), []
    for unit in (1, 1e-9):
        store = MadeUp(a=[unit * v for v in (0, 1, 2, 5, 20)], b=FIVE)
        store.points.order_parameter[:] = values
        images.append(plot(store).axes[0].images[0].get_array())
    np.testing.assert_allclose(*images, atol=1e-7)


def test_a_map_reaches_the_points_of_an_earlier_scan():
    panel = plot(MadeUp(a=FIVE, b=FIVE, inserted=[(8, 0), (8, 4)])).axes[0]
    assert pixel(panel, 7, 2)[0] == pytest.approx(9, abs=0.05)


def test_a_one_value_axis_leaves_out_earlier_values_unless_asked():
    store = MadeUp(a=[1], b=FIVE, inserted=[(2, 0.5)])
    assert plot(store).axes[0].lines[0].get_xdata().tolist() == FIVE
    assert plot(store, at={"a": 2}).axes[0].lines[0].get_xdata().tolist() == [0.5]


def test_a_short_axis_or_a_list_of_cuts_gives_a_curve_for_each_value():
    panel = plot(MadeUp(a=[1, 2], b=FIVE)).axes[0]
    assert (panel.get_xlabel(), legend(panel)) == ("b", ["a = 1", "a = 2"])
    panel = plot(MadeUp(a=LINE, b=FIVE), at={"a": LINE[:6]}).axes[0]
    assert (panel.get_xlabel(), len(panel.lines)) == ("b", 6)


def test_three_axes_give_maps_on_one_colour_scale():
    *panels, _ = plot(MadeUp(a=FIVE, delta=[1, 2], c=FIVE)).axes
    assert [panel.get_title() for panel in panels] == ["δ = 1", "δ = 2"]
    assert [panel.images[0].get_clim() for panel in panels] == [(1, 10)] * 2
    assert pixel(panels[1], 1, 3)[0] == pytest.approx(6, abs=0.05)


def test_a_map_names_the_offset_that_it_shows():
    store = MadeUp(a=FIVE, b=FIVE, m=2)
    assert plot(store).axes[1].get_ylabel() == "correlation, offset 1,0"
    figure = plot(store, at={"offset": "2, 0"})
    assert figure.get_suptitle() == "toy, m = 2, offset 2,0"
    assert pixel(figure.axes[0], 2, 2)[0] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("parameters", "at"),
    [({"a": 2}, {}), ({"a": FIVE}, {"a": 2}), ({"a": FIVE, "b": "a"}, {"b": 1})],
)
def test_with_no_axis_left_correlations_go_by_offset(parameters, at):
    figure = plot(MadeUp(**parameters), observable="correlation", at=at)
    figure.draw_without_rendering()
    [panel] = figure.axes
    assert [label.get_text() for label in panel.get_xticklabels()] == OFFSETS
    assert panel.lines[0].get_ydata().tolist() == [2, 1, 0.5, 0.25]


def test_along_offset_gives_a_curve_for_each_value_of_the_axis():
    panel = plot(MadeUp(a=LINE), along="offset").axes[0]
    assert [line.get_ydata()[0] for line in panel.lines] == LINE
    assert len({tuple(line.get_color()) for line in panel.lines}) == len(LINE)


def test_lattices_with_different_offsets_share_one_order():
    small = MadeUp(a=1, offsets=["1,0", "2,0"], title="small")
    panel = plot(small, MadeUp(a=1), along="offset").axes[0]
    assert panel.lines[0].get_xydata().tolist() == [[0, 1], [2, 0.5]]


def test_a_single_point_is_drawn():
    assert plot(MadeUp(a=2, b=1)).axes[0].lines[0].get_xydata().tolist() == [[2, 3]]


def test_the_title_says_what_stores_share_and_the_legend_the_rest():
    stores = MadeUp(a=FIVE, theta=1), MadeUp(a=FIVE, theta=1, m=3)
    figure = plot(*stores)
    assert (figure.get_suptitle(), legend(figure.axes[0])) == ("toy, θ = 1", ["m = 1", "m = 3"])
    assert legend(plot(*stores, labels=["one", "three"]).axes[0]) == ["one", "three"]


def test_missing_points_break_a_curve_and_pale_a_map():
    figure = plot(MadeUp(a=FIVE).without(2, 4))
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), [0, 1, np.nan, 3, np.nan])
    assert figure.axes[0].get_xlim()[1] >= 4
    assert figure.get_suptitle() == "toy, 3 of 5 points"
    panel = plot(MadeUp(a=FIVE, b=FIVE).without(7)).axes[0]
    assert pixel(panel, 1, 2)[1] < pixel(panel, 2, 1)[1] == 1


@pytest.mark.parametrize("done", [1, 2, 5, 6])
@pytest.mark.parametrize("diagnostic", [False, True])
def test_a_map_that_has_barely_begun_shows_its_points(done, diagnostic):
    figure = plot(MadeUp(a=FIVE, b=FIVE).without(*range(done, 25)), diagnostic=diagnostic)
    assert f"{done} of 25 points" in svg(figure)
    panel = figure.axes[0]
    places = panel.lines[0].get_xydata() if panel.images else panel.collections[0].get_offsets()
    assert len(places) == done


def test_curves_of_the_energy_show_a_shared_exact_energy_once():
    one, other = (MadeUp(a=FIVE, m=m).with_error([0.1, 0.1, np.nan, 0.1, 0.1]) for m in (1, 2))
    [panel] = plot(one, other, observable="energy").axes
    assert (legend(panel), len(panel.lines)) == (["m = 1", "m = 2", "exact"], 3)
    np.testing.assert_array_equal(panel.lines[2].get_ydata(), one.points.exact_energy)
    family = MadeUp(a=FIVE, b=[1, 2]).with_error(0.1)
    assert len(plot(family, observable="energy").axes[0].lines) == 4


def test_the_default_picture_gains_a_panel_with_the_error():
    errors = [0.1, 0.2, np.nan, 0.4, 0.5]
    store = MadeUp(a=FIVE, m=2).with_error(errors)
    top, bottom = plot(MadeUp(a=FIVE), store).axes
    assert bottom.get_ylabel() == "error"
    np.testing.assert_array_equal(bottom.lines[1].get_ydata(), errors)
    assert bottom.lines[1].get_color() == top.lines[1].get_color()
    assert plot(store, at={"a": 1}).axes[1].lines[0].get_xydata().tolist() == [[1, 0.2]]
    assert len(plot(store, observable="order_parameter").axes) == 1
    assert len(plot(store, ax=Figure().add_subplot()).axes) == 1


def test_maps_gain_maps_of_the_error():
    _, _, errors, bar = plot(MadeUp(a=FIVE, b=FIVE).with_error(0.25)).axes
    assert (bar.get_ylabel(), pixel(errors, 1, 1)[0]) == ("error", pytest.approx(0.25))
    figure = plot(MadeUp(a=FIVE, b=FIVE, c=[1, 2]).with_error(0.25))
    assert sum(bool(panel.images) for panel in figure.axes) == 4


@pytest.mark.parametrize("b", [1, FIVE])
def test_an_error_without_values_says_so(b):
    assert "<!-- no " in svg(plot(MadeUp(a=FIVE, b=b).with_error(np.nan)))


def test_the_diagnostic_view_flags_a_dip_and_shows_the_gain():
    store = MadeUp(a=LINE, inserted=[(0.15,)])
    points = store.points
    points.energy[6] += 0.004
    points.first_energy[3] += 0.01
    points.status[1], points.status[2] = "unconverged", "adopted"
    points.status[0], points.energy[0] = "failed", np.nan
    top, middle, bottom = plot(store, diagnostic=True).axes
    assert marked(top, "unconverged") == [(0.1, 0.1)]
    assert marked(top, "work left") == [(0.2, 0.2)]
    assert marked(top, "inserted") == [(0.15, 0.15)]
    assert marked(top, "failed") == [(0, 0)]
    np.testing.assert_allclose(middle.lines[0].get_ydata()[2:6], -2)
    assert marked(middle, "dip: energy above the trend") == [(0.6, pytest.approx(-2.8))]
    assert [x for x, _ in marked(middle, "peak: energy below the trend")] == [0.5, 0.7]
    gains = bottom.lines[0].get_xydata()
    np.testing.assert_allclose(gains[np.isfinite(gains[:, 1])], [[0.3, 0.01]])


def test_the_diagnostic_view_of_a_map_examines_both_axes():
    store = MadeUp(a=LINE, b=LINE)
    store.points.energy[store.points.a.values == 0.5] += 0.002
    store.points.first_energy[13] += 0.01
    _, gains, along_a, along_b = plot(store, diagnostic=True).axes[:4]
    assert marked(along_a, "dip: energy above the trend") == [(0.5, b) for b in LINE]
    assert marked(along_b, "dip: energy above the trend") == []
    assert pixel(along_b, 0.5, 0.5)[0] == pytest.approx(-2)
    assert gains.collections[0].get_offsets().tolist() == [[0.1, 0.2]]


def test_it_draws_into_the_users_axes():
    figure = Figure()
    left, right = (part.add_subplot() for part in figure.subfigures(1, 2))
    for m in (1, 2):
        store = MadeUp(a=FIVE, m=m)
        assert plot(store, observable="energy", ax=left, labels=[f"run {m}"]) is figure
    assert legend(left) == ["run 1", "run 2"]
    assert left.lines[0].get_color() != left.lines[1].get_color()
    plot(MadeUp(a=FIVE, b=FIVE), ax=right)
    assert (right.get_title(), len(right.images), figure.get_suptitle()) == ("toy", 1, "")


@pytest.mark.parametrize("options", [{}, {"at": {"b": 1}}, {"diagnostic": True}])
def test_no_text_of_the_user_is_read_as_mathtext(options):
    broken = r"$\frac{$"
    store = MadeUp(title=broken, m=2, offsets=[broken, "$^$"], **{"$a^$": FIVE, "b": FIVE})
    store.points.correlation.attrs["long_name"] = broken
    assert broken in svg(plot(store, **options))


def test_a_label_may_begin_with_an_underscore():
    assert legend(plot(MadeUp(a=FIVE), labels=["_old"]).axes[0]) == [" _old"]


def test_greek_names_get_their_letter():
    names = ["delta", "Delta", "lambda", "theta_1", "mu2", "J2", "mud", "U"]
    assert " ".join(map(symbol, names)) == "δ Δ λ θ_1 μ2 J2 mud U"


def test_a_notebook_gets_a_picture():
    assert plot(MadeUp(a=FIVE))._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observable": "densty"}, "did you mean density"),
        ({"at": {"J": 0.5}}, "nearest is 0.09"),
        ({"at": {"J": "nan"}}, "write a number"),
        ({"at": {"J": None}}, "write a number"),
        ({"at": {"J": []}}, "at least one value"),
        ({"at": {"K": 1}}, "no such coordinate"),
        ({"at": "J=0.09"}, "maps names to values"),
        ({"at": {"offset": "9,9"}}, "choose from 1,0"),
        ({"observable": "density", "along": "offset"}, "density has no offsets"),
        ({"along": "m"}, "did you mean mu"),
        ({"labels": ["a", "b"]}, "one --label for each store"),
        ({"ax": Figure().subplots(2)}, "a single matplotlib Axes"),
        ({"ax": Figure().add_subplot(), "at": {"offset": ["1,0", "1,1"]}}, "has 2 panels"),
        ({"ax": Figure().add_subplot(), "diagnostic": True}, "leave out `ax`"),
        ({"diagnostic": True, "at": {"J": 0.09, "mu": 0.5}}, "along a scanned axis"),
    ],
)
def test_a_bad_request_names_the_fix(results, options, message):
    with pytest.raises(InputError, match=message):
        plot(results, **options)


@pytest.mark.parametrize(
    ("stores", "options", "message"),
    [
        ([MadeUp(a=FIVE, b=FIVE, c=FIVE, d=[1, 2])], {}, "three at most; .* --at d=1"),
        ([MadeUp(a=FIVE, b=FIVE, c=[1, 2])], {"diagnostic": True}, "one map; .* --at c=1"),
        ([MadeUp(a=LINE, b=LINE, c=FIVE)], {"along": "offset"}, "605 curves"),
        ([MadeUp(a=FIVE, b=LINE)] * 2, {}, "only curves can overlay; .* --at a=0"),
        ([MadeUp(a=FIVE), MadeUp(b=FIVE)], {}, "different axes"),
        ([MadeUp(a=FIVE)] * 2, {"diagnostic": True}, "one store"),
        ([MadeUp(a=FIVE).without(*range(5))], {}, "nothing to draw"),
        ([MadeUp(a=FIVE).without(2)], {"at": {"a": 2}}, "nothing to draw"),
        ([[MadeUp(a=FIVE)]], {}, "cannot plot a list"),
    ],
)
def test_stores_that_fit_no_picture_name_the_fix(stores, options, message):
    with pytest.raises(InputError, match=message):
        plot(*stores, **options)


def test_the_command_passes_its_options_on(boson_store, tmp_path):
    picture = tmp_path / "p.svg"
    cuts = ["--at", "J=0.01", "--at", "J=0.09", "--at", "mu=0.5", "--along", "offset"]
    labels = ["--label", "old", "--label", "new"]
    assert exit_status("plot", boson_store, boson_store, *cuts, *labels, "-o", picture) == 0
    texts = re.findall("<!-- (.*) -->", picture.read_text(encoding="utf-8"))
    assert {"density correlation", "1,1", "old, J = 0.01", "new, J = 0.09"} <= set(texts)


@pytest.mark.slow
def test_the_diagnostic_view_does_not_overwrite_the_picture(boson_store, capsys):
    assert exit_status("plot", boson_store, "--diagnostic") == 0
    picture = Path(capsys.readouterr().out.strip())
    assert picture.name == "bosons.diagnostic.png"
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_help_needs_no_matplotlib_and_drawing_no_pyplot(boson_store, tmp_path):
    def imports(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "wgsflow", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stderr

    assert "matplotlib" not in imports("plot", "--help") + imports("status", boson_store)
    drawing = imports("plot", boson_store, "-o", tmp_path / "p.pdf")
    assert "matplotlib.figure" in drawing
    assert "pyplot" not in drawing


def test_the_manuals_example_runs(boson_store, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/plots.md").read_text(encoding="utf-8")
    [code] = re.findall("```python\n(.*?)```", manual, flags=re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(code.replace('"lobes.zarr"', repr(str(boson_store))), {})
    assert {path.name for path in tmp_path.iterdir()} == {"lobes.pdf", "cuts.svg"}
