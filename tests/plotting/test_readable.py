"""What makes a phase diagram readable: its names, colours, bands, edges and jumps."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text

from tests.cli.helpers import exit_status
from tests.plotting.drawn import band_of, drawn, fills, key, names, svg
from tests.plotting.made_up import MadeUp, Painted
from wgsflow import InputError, plot

AXIS = np.linspace(0, 1, 13).tolist()
STEP = AXIS[1]
COLUMN = 8.6  # cm
DOZEN = [
    *("polarised", "supersolid, Y", "supersolid, V", "canted antiferromagnet, 6 domains"),
    *("solid n = 5/12, q = (5π/12, π/12)", "plateau 1/3", "120° order", "cone", "Néel"),
    *("valence-bond solid", "stripes at q = (π, 0)", "XY ferromagnet"),
]


def patchwork(seed):
    centres = np.random.default_rng(seed).random((12, 2)) ** 1.5
    return lambda a, b: DOZEN[np.hypot(*(centres - (a, b)).T).argmin()]


def halves(a, b):
    return "left" if a < 0.3 + 0.1 * b else "right"


def shifted(a, b):
    return halves(a + 0.15, b)


def narrow(store, way):
    """A figure 8.6 cm wide, in each way that a user may get one."""
    if way == "option":
        return plot(store, phases=True, width=COLUMN)
    if way == "axes":
        figure = Figure((COLUMN / 2.54, 4), 150, layout="constrained")
        return plot(store, phases=True, ax=figure.add_subplot())
    figure = plot(store, phases=True)
    figure.set_size_inches(COLUMN / 2.54, 4)
    return figure


def numbered(panel):
    """From the legend, in which each number stands before its name."""
    texts = [text.get_text() for text in panel.get_legend().findobj(Text)]
    return {one: other for one, other in itertools.pairwise(texts) if one.isdigit()}


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "way"), [(0, "option"), (1, "axes"), (2, "resized")])
def test_a_dozen_names_lie_in_their_phases_and_do_not_collide_in_a_column(seed, way):
    figure = narrow(Painted(patchwork(seed), a=AXIS, b=AXIS), way)
    FigureCanvasAgg(figure).draw()
    [panel] = figure.axes
    assert figure.get_figwidth() * 2.54 == pytest.approx(COLUMN)
    assert panel.bbox.width > 0.75 * figure.bbox.width
    regions, meanings = {each.get_gid(): each for each in panel.patches}, numbered(panel)
    boxes = {text: Text.get_window_extent(text) for text in panel.texts}
    shown = set()
    for text, box in boxes.items():
        name = meanings.get(text.get_text(), text.get_text().replace("\n", " "))
        shown.add(name)
        assert text.get_fontsize() >= 7
        assert all(panel.bbox.contains(*corner) for corner in box.corners())
        if text.arrow_patch is None:
            assert regions[name].contains_points(box.corners(), radius=0).all()
            continue
        assert text.get_bbox_patch().get_facecolor() == regions[name].get_facecolor()
        leader = Path(panel.transData.transform([text.xy, text.xyann]))
        assert regions[name].contains_point(leader.vertices[0], radius=0)
        assert not any(leader.intersects_bbox(boxes[other]) for other in boxes.keys() - {text})
    assert shown == regions.keys()
    assert 0 < len(meanings) < len(shown)
    legend = panel.get_legend().get_window_extent()
    assert all(figure.bbox.contains(*corner) for corner in legend.corners())
    others = [legend, panel.xaxis.label.get_window_extent()]
    assert not any(a.overlaps(b) for a, b in itertools.combinations([*boxes.values(), *others], 2))
    assert len({*fills(panel).values()}) == len(regions)


def test_what_the_user_does_to_a_picture_survives_a_new_size():
    figure = plot(Painted(halves, a=AXIS, b=AXIS), phases=True)
    [panel] = figure.axes
    panel.get_legend().remove()
    names(panel)["left"].remove()
    figure.set_size_inches(4, 3)
    assert "<!-- left -->" not in svg(figure)
    assert panel.get_legend() is None
    panel.clear()
    figure.set_size_inches(5, 3)
    assert "<!-- right -->" not in svg(figure)


def test_a_cut_and_another_store_in_the_figure_have_the_colours_of_the_map():
    store = Painted(halves, a=AXIS, b=AXIS)
    whole = fills(plot(store, phases=True).axes[0])
    assert fills(plot(store, phases=True, at={"a": 0}).axes[0]) == {"left": whole["left"]}
    one, other = Figure().subplots(2)
    plot(store, phases=True, ax=one)
    plot(Painted(lambda a: "left" if a < 0.8 else "new", a=AXIS), phases=True, ax=other)
    assert fills(other)["left"] == fills(one)["left"]
    assert fills(other)["new"] not in fills(one).values()


def test_the_users_colour_is_taken_and_kept_from_the_other_phases():
    usual = fills(plot(Painted(halves, a=AXIS, b=AXIS), phases=True).axes[0])
    for colour in (list(usual["right"]), "navy"):
        store = Painted(halves, a=AXIS, b=AXIS)
        store.with_phases(rename={"old": "left"}, colours={"old": colour})
        [panel] = plot(store, phases=True).axes
        assert fills(panel)["left"] == pytest.approx(to_rgb(colour))
        assert np.abs(np.subtract(*fills(panel).values())).max() > 0.1
        assert (names(panel)["left"].get_color() == "white") == (colour == "navy")


def test_a_name_is_text_whatever_it_holds():
    odd = [r"$\nothing$", "_" + 70 * "x" + "$^$", "interval"]
    figure = plot(Painted(lambda a, b: odd[int(2.9 * a)], a=AXIS, b=AXIS), phases=True)
    assert r"<!-- $\nothing$ -->" in svg(figure)
    [lines, long] = key(figure.axes[0])
    assert (lines, long.strip()[:3]) == ("continuous", "_xx")


@pytest.mark.parametrize("at", [{}, {"b": 0.5}])
def test_bands_are_hatched_and_they_and_mean_field_can_be_hidden(at):
    store = Painted(halves, classical=shifted, a=AXIS, b=AXIS)
    for intervals, mean_field in ((True, False), (False, True)):
        [panel] = plot(store, phases=True, at=at, intervals=intervals, mean_field=mean_field).axes
        bands = [patch for patch in panel.patches if patch.get_gid() == "interval"]
        assert len(bands) == intervals
        assert all(band.get_hatch() and not band.get_facecolor()[3] for band in bands)
        assert len(drawn(panel, "mean field")) == mean_field
        assert key(panel) == ["continuous", "interval" if intervals else "mean field"]


@pytest.mark.parametrize(("direction", "end"), [(1, 0), (0, 1)])
def test_a_line_of_extra_symmetry_shows_its_phases_beyond_the_edge(direction, end):
    def special(*place):
        return place[direction] == end and ("ice" if place[1 - direction] < 0.6 else "XY")

    [panel] = plot(Painted(halves, special=special, a=AXIS, b=AXIS), phases=True, width=COLUMN).axes
    extents = {each.get_gid(): each.get_path().get_extents().get_points() for each in panel.patches}
    for name, span in (("ice", (0, 0.6)), ("XY", (0.6, 1))):
        np.testing.assert_allclose(extents[name][:, 1 - direction], span, atol=0.01)
        assert extents[name][1 - end, direction] == pytest.approx(end)
        assert extents[name][end, direction] == pytest.approx(
            panel.viewLim.get_points()[end, direction]
        )
        assert names(panel)[name].arrow_patch is None
        assert not 0 <= names(panel)[name].xy[direction] <= 1
    assert all(halves(*names(panel)[name].xy) == name for name in ("left", "right"))


@pytest.mark.parametrize(
    "special",
    [lambda a, b: b == 0.5, lambda a, b: a == b == 0, lambda a, b: b == 0 and halves(a, b)],
)
def test_an_inner_line_a_corner_and_an_edge_with_nothing_new_get_no_strip(special):
    [panel] = plot(Painted(halves, special=special, a=AXIS, b=AXIS), phases=True).axes
    assert panel.viewLim.extents.tolist() == [0, 0, 1, 1]
    assert fills(panel).keys() == {"left", "right"}


class Critical(Painted):
    """Its jumps end at a = 0.7, and one line of the grid misses them."""

    def _boundaries(self, line, rng):
        for each in super()._boundaries(line, rng):
            if each.below != each.above or (each.place[0] < 0.7 and each.place[0] != AXIS[5]):
                yield each


def fluid(height):
    return lambda a, b: "solid" if a < 0.2 else f"fluid#{b < height + 0.4 * a}"


def test_a_jump_runs_from_a_boundary_to_its_end_inside_the_phase():
    store = Critical(fluid(0.3), classical=fluid(0.2), a=AXIS, b=AXIS)
    [panel] = plot(store, phases=True).axes
    [(a, b)] = (curve.T for curve in drawn(panel, "first order"))
    np.testing.assert_allclose(b, 0.3 + 0.4 * a, atol=0.1 * STEP)
    assert a.min() == pytest.approx(0.2, abs=0.1 * STEP)
    assert 0.7 - STEP < a.max() < 0.7
    assert sorted(text.get_text() for text in panel.texts) == ["fluid", "solid"]
    assert len(drawn(panel, "continuous")) == 1
    assert band_of(panel, [(0.4, 0.41), (0.4, 0.51)]).tolist() == [False, True]
    [cut] = plot(store, phases=True, at={"a": 0.5}).axes
    assert [curve[0, 0] for curve in drawn(cut, "first order")] == pytest.approx([0.5], abs=0.01)
    assert fills(cut).keys() == {"fluid"}


def test_jumps_may_close_or_run_side_by_side():
    ring = Painted(lambda a, b: f"one#{np.hypot(a - 0.51, b - 0.48) < 0.3}", a=AXIS, b=AXIS)
    [circle] = drawn(plot(ring, phases=True).axes[0], "first order")
    np.testing.assert_allclose(circle[0], circle[-1], atol=1e-9)
    np.testing.assert_allclose(np.hypot(*(circle - [0.51, 0.48]).T), 0.3, atol=0.15 * STEP)
    pair = Painted(lambda a, b: f"one#{0.3 < b - 0.2 * a < 0.45}", a=AXIS, b=AXIS)
    lines = drawn(plot(pair, phases=True).axes[0], "first order")
    assert [np.ptp(line[:, 0]) for line in lines] == pytest.approx([1, 1])
    assert all(np.ptp(line @ [-0.2, 1]) < 0.2 * STEP for line in lines)


def test_title_and_labels_are_the_users_in_every_panel_but_not_on_the_colour_bar():
    store = MadeUp(a=AXIS[:5], b=AXIS[:5], c=[0, 1])
    figure = plot(store, observable="energy", title="Mine", xlabel="$J/U$", ylabel="")
    *panels, bar = figure.axes
    assert figure.get_suptitle() == "Mine"
    assert [(each.get_xlabel(), each.get_ylabel()) for each in panels] == [("$J/U$", "")] * 2
    assert bar.get_ylabel() == "energy per site"
    panel = Figure().add_subplot()
    plot(MadeUp(a=AXIS), ax=panel, title="", ylabel="m")
    assert (panel.get_title(), panel.get_xlabel(), panel.get_ylabel()) == ("", "a", "m")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"title": r"$\nothing$"}, "cannot typeset"),
        ({"xlabel": 3}, "pass a text"),
        ({"width": 3.4}, "in cm, from 5"),
        ({"width": 8.6, "ax": Figure().add_subplot()}, "leave out `width`"),
        ({"width": 8.6, "state": True}, "leave out --width"),
        ({"xlabel": "x", "state": True}, "leave out --xlabel"),
    ],
)
def test_an_option_that_cannot_be_met_names_the_fix(options, message):
    with pytest.raises(InputError, match=message):
        plot(MadeUp(a=AXIS), **options)


def test_the_command_hands_its_options_on(tmp_path, monkeypatch):
    store = Painted(halves, classical=shifted, a=AXIS, b=AXIS)
    monkeypatch.setattr("wgsflow.open_results", lambda _: store)
    monkeypatch.setattr(store, "phases", lambda: None)
    command = ["plot", "s.zarr", "--phases", "-o", tmp_path / "s.svg", "--width", "10.16"]
    texts = ["--title", "Mine", "--xlabel", "across", "--ylabel", "upwards"]
    for flag, shown, hidden in (
        ("--no-intervals", "mean field", "interval"),
        ("--no-mean-field", "interval", "mean field"),
    ):
        assert exit_status(*command, *texts, flag) == 0
        picture = (tmp_path / "s.svg").read_text()
        assert all(f"<!-- {text} -->" in picture for text in (*texts[1::2], shown))
        assert hidden not in picture
        assert 'width="288pt"' in picture
