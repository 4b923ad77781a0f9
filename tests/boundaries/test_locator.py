"""The locator on made-up curves, with the boundary in every interval of the grid."""

from dataclasses import replace

import numpy as np
import pytest

from tests.boundaries import made_up
from tests.boundaries.made_up import crossover, jump, label, line_of, onset, refined
from wgsflow.boundaries import labelled_line
from wgsflow.boundaries.block_lines import Surroundings
from wgsflow.boundaries.flicker import flicker
from wgsflow.boundaries.jumps import Jump
from wgsflow.boundaries.labelled_line import PINNED
from wgsflow.boundaries.locator import locate
from wgsflow.boundaries.mean_field_lines import matching
from wgsflow.boundaries.slivers import slivers

GRID = np.arange(7.0)
PLACES = [interval + share for interval in range(6) for share in (0.13, 0.5, 0.81)]
NEEL, FLOPPED, PLAIN = label("Néel", z=0.4), label("flopped", x=0.3), label("paramagnet")
SIDES = {
    "unrelated orders": (NEEL, FLOPPED),
    "an order that jumps": (NEEL, PLAIN),
    "one family": (label("ferromagnet", a=0.4), label("ferromagnet", b=0.4)),
    "one phase": (PLAIN, PLAIN),
}

everywhere = pytest.mark.parametrize("at", PLACES)


@pytest.fixture(autouse=True)
def made_up_orders(monkeypatch):
    monkeypatch.setattr(labelled_line, "order_parameter", made_up.order_parameter)


@everywhere
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("width", [2, 10, 40])
def test_a_continuous_boundary_is_found_and_pinned_down(at, side, width):
    curve = onset(at, side, width)
    [rough] = line_of(curve, GRID).crossings
    rough = rough.of_kind(continuous=True)
    assert rough.continuous and abs(rough.position - at) <= max(3 * rough.error, PINNED)
    line = refined(curve, GRID)
    [found] = line.crossings
    assert found.continuous and found.position == pytest.approx(at, abs=PINNED)
    assert len(line.points) <= len(GRID) + 9


@everywhere
@pytest.mark.parametrize("sides", SIDES)
def test_a_jump_is_found_and_pinned_down(at, sides):
    curve = jump(at, *SIDES[sides])
    [rough] = line_of(curve, GRID).crossings
    assert not rough.continuous and abs(rough.position - at) <= min(3 * rough.error, 0.02)
    line = refined(curve, GRID)
    [found] = line.crossings
    assert (found.below, found.above, found.otherwise) == (*SIDES[sides], None)
    assert not found.continuous and found.position == pytest.approx(at, abs=1e-4)
    assert line.span(*map(line.value, found.ends)) <= PINNED
    assert len(line.points) <= len(GRID) + 6


@everywhere
@pytest.mark.parametrize("width", [0.5, 1, 5])
def test_a_smooth_curve_has_no_boundary(at, width):
    assert not line_of(crossover(at, width), GRID).crossings


@pytest.mark.parametrize("at", PLACES[1::3])
def test_a_crossover_that_looks_like_a_jump_goes_when_it_is_refined(at):
    assert line_of(crossover(at, 0.01), GRID).crossings
    assert not refined(crossover(at, 0.01), GRID).crossings


@pytest.mark.parametrize("start", [0.01, 0.03, 0.3, 0.5, 1])
def test_a_smooth_curve_on_a_grid_of_decades_has_no_boundary(start):
    assert not line_of(crossover(0, 1), start * 10.0 ** np.arange(4)).crossings


@everywhere
def test_two_minima_of_one_phase_are_no_boundary(at):
    assert not line_of(jump(at, PLAIN, PLAIN, size=0.05, bends=(0, 0)), GRID).crossings


@everywhere
@pytest.mark.parametrize("curve", [onset, lambda at: jump(at, NEEL, PLAIN)])
def test_a_grown_grid_gives_the_boundary_of_a_new_one(at, curve):
    before = refined(curve(at), GRID[[0, -1]])
    kept = {*map(before.value, before.points)} - {*GRID}
    [grown], [new] = refined(curve(at), GRID, kept).crossings, refined(curve(at), GRID).crossings
    assert grown.continuous == new.continuous
    assert grown.position == pytest.approx(new.position, abs=PINNED)


@pytest.mark.parametrize("at", range(1, 6))
def test_a_point_of_higher_symmetry_on_a_jump_is_the_boundary(at):
    def curve(p):
        isotropic = label("isotropic")._replace(exceptional=True, rank=(1,))
        return (0, 0.1, isotropic) if p == at else jump(at, *SIDES["one family"])(p)

    [found] = line_of(curve, GRID).crossings
    assert (found.position, found.error, found.continuous) == (at, 0, False)


@pytest.mark.parametrize("pattern", ["aabaaaa", "baaaaaa", "aaaaaab", "abacaba", "aaaaabb"])
@pytest.mark.parametrize("orders", [{"b": 0.2}, {"a": 0.3, "b": 0.1}])
def test_subgroups_of_a_flat_direction_are_one_phase(pattern, orders):
    labels = {"a": label("order", a=0.3), "b": label("order", **orders), "c": label("order", c=0.3)}
    line = line_of(lambda p: (*crossover(3, 5)(p)[:2], labels[pattern[int(p)]]), GRID)
    assert not line.crossings
    assert line.namesakes == {k: labels["a"] for k, own in enumerate(pattern) if own != "a"}


@pytest.mark.parametrize(
    ("pattern", "entropy", "shown"),
    [
        ("aaaabbb", 0.01, "aaaabbb"),
        ("aaaabbb", 0, "aaaaaaa"),
        ("aaaaBBB", 0.01, "aaaaaaa"),
        ("aaabbbAAAAbb", 0.01, "aaabbbbbbbbb"),
    ],
)
def test_long_runs_are_phases_if_entanglement_has_chosen_them(pattern, entropy, shown):
    """A capital has some of its order set aside."""

    def curve(p):
        letter = pattern[int(p)]
        own = label("order", **{letter.lower(): 0.3})
        own = own._replace(linear_entropy=entropy, set_aside=0.01 * letter.isupper())
        return *crossover(3, 50)(p)[:2], own

    line = line_of(curve, range(len(pattern)))
    named = (line.namesakes.get(point.index) or line.label(point) for point in line.points)
    assert "".join(min(each.broken) for each in named) == shown
    assert len(line.crossings) == len(set(shown)) - 1


@pytest.mark.parametrize(("pattern", "places"), [("aaaaabcdaa", [5, 6, 7]), ("aaaabcaadaa", [])])
def test_many_accidents_in_a_row_are_reported(pattern, places):
    def curve(p):
        own = label("order", **{pattern[int(p)]: 0.3})._replace(linear_entropy=0.01)
        return *crossover(3, 50)(p)[:2], own

    line = line_of(curve, range(len(pattern)))
    assert not line.crossings
    assert [line.value(point) for point in line.overruled] == places


def test_on_a_map_a_patch_flickers_as_a_whole_or_not_at_all():
    """The two phases on the left touch only in the first row."""
    rows = ["yvvvvvy", "ypvvvvy", "yppvvvy", "yppvvyy", "ypppvvy"]
    labels = {"y": label("order", y=0.3), "v": label("order", v=0.3), "p": PLAIN}
    points = np.array([line_of(crossover(3, 5), GRID).points for _ in rows])
    for index, point in enumerate(points.flat):
        point.index = index
    line = replace(
        line_of(crossover(3, 5), GRID), labels=dict(enumerate(map(labels.get, "".join(rows))))
    )
    lines = [replace(line, points=[*each]) for each in points]
    for column in points.T:  # only which points are neighbours matters here
        lines.append(replace(line, points=[*column]))
        vars(lines[-1])["_jumps"] = dict.fromkeys(column, Jump(0, 0))
    right = [index for index, own in enumerate("".join(rows)) if own == "y" and index % 7]
    assert flicker(lines) == dict.fromkeys(right, labels["v"])


@pytest.mark.parametrize("at", PLACES[3:-3])
@pytest.mark.parametrize("side", [1, -1])
def test_an_onset_within_one_family_is_a_boundary(at, side):
    [found] = refined(onset(at, side, families=("order", "order")), GRID).crossings
    assert found.continuous and found.position == pytest.approx(at, abs=PINNED)


def test_an_order_too_weak_for_a_label_takes_its_phase_s_name():
    line = line_of(onset(2.97, width=40), GRID)
    assert line.label(line.points[3]).family == "disordered"
    assert line.crossings[0].position < 3
    assert [(line.value(point), own.family) for point, own in line.corrections()] == [
        (3, "ordered")
    ]


def test_mean_field_is_matched_by_phase_and_else_by_family():
    ours = line_of(jump(2.4, NEEL, FLOPPED), GRID)
    [crossing], tilted = ours.crossings, label("flopped", y=0.3)
    for above, is_matched in ((FLOPPED, True), (tilted, True), (label("stripes", s=0.4), False)):
        classical = line_of(jump(3.3, NEEL, above), GRID)
        expected = classical.crossings[0] if is_matched else None
        assert matching(crossing, ours, classical) == expected


def test_mean_field_is_not_matched_beyond_a_boundary_that_both_have():
    def three(first, second, labels):
        def curve(p):
            side = int(p > first) + int(p > second)
            return -max(p - first, 0) - max(p - second, 0), -side, labels[side]

        return line_of(curve, GRID)

    stripes = label("stripes", s=0.4)
    ours, classical = (
        three(2.5, 4.5, [NEEL, FLOPPED, stripes]),
        three(0.5, 1.5, [FLOPPED, stripes, PLAIN]),
    )
    assert matching(ours.crossings[1], ours, classical) == classical.crossings[0]
    ours = three(2.5, 4.5, [stripes, FLOPPED, stripes])
    classical = three(0.5, 1.5, [FLOPPED, stripes, FLOPPED])
    assert matching(ours.crossings[0], ours, classical) == classical.crossings[1]
    assert matching(ours.crossings[1], ours, classical) is None


@pytest.mark.parametrize(("classical", "phases"), [(3.6, 2), (2.6, 3), (None, 3)])
def test_a_sliver_beside_a_jump_is_resolved_only_if_it_is_wider_than_its_shift(classical, phases):
    def curve(p):
        energy, slope, own = jump(2.4, NEEL, FLOPPED)(p)
        both = label("supersolid", x=0.3, z=(2.7 - p) / 8)
        return energy, slope, both if 2.4 < p < 2.69 else own

    ours = refined(curve, GRID, [2.5, 2.6])
    theirs = line_of(jump(classical, NEEL, FLOPPED), GRID) if classical else ours
    found = replace(ours, namesakes=slivers(ours, theirs)).crossings
    assert len(ours.crossings) == 2 and len(found) == phases - 1
    assert found[0].position == pytest.approx(2.4, abs=1e-3) and found[-1].above == FLOPPED


@pytest.mark.parametrize(("classical", "patterns"), [(1.2, 1), (2.35, 2)])
def test_an_order_that_begins_with_another_pattern_is_resolved_likewise(classical, patterns):
    def curve(p):
        energy, slope, own = onset(2.4)(p)
        if p > 2.8:
            return energy - (p - 2.8) / 20, slope - 1 / 20, label("ordered", other=0.1)
        return energy, slope, own

    ours = refined(curve, GRID, [2.5, 2.6, 2.7])
    theirs = refined(onset(classical), GRID)
    assert len(ours.crossings) == 2
    assert len(replace(ours, namesakes=slivers(ours, theirs)).crossings) == patterns


@pytest.mark.parametrize("moved", [-0.4, 0, 0.3, 1])
@pytest.mark.parametrize("curve", [onset, *(lambda at, s=s: jump(at, *s) for s in SIDES.values())])
def test_blocks_find_a_boundary_that_has_moved_with_a_few_points(curve, moved):
    winners = refined(curve(2.4), GRID)
    around, values = Surroundings(winners, winners.crossings[0], -3, 9, shift=1.5), []
    while True:
        blocks = line_of(curve(2.4 + moved), GRID, values)
        blocks.points[:] = [point for point in blocks.points if point.place[0] in values]
        if not (reading := around.read(blocks, lead=0.1)).wanted:
            break
        values += [probe.place[0] + 1e-9 for probe in reading.wanted]
    assert reading.found.position == pytest.approx(2.4 + moved, abs=0.02)
    assert len(values) <= 8


def test_blocks_follow_an_order_to_zero_past_a_minimum_that_cuts_it_off():
    def cut_off(p):
        return onset(2.4)(p) if p > 2.7 else (*onset(2.4)(p)[:2], label("disordered"))

    line = replace(line_of(cut_off, [2, 2.6, 2.8, 3.1, 3.6]), faintest=0.02)
    phases = line.label(line.points[1]), line.label(line.points[2])
    found = locate(line, line.points[:2], line.points[2:], phases)
    assert found.position == pytest.approx(2.4, abs=0.02)


@pytest.mark.parametrize(("ends_at", "is_seen"), [(2.5, False), (2.9, True)])
def test_blocks_note_where_a_clear_order_is_cut_off(ends_at, is_seen):
    def cut_off(p):
        return onset(2.4)(p) if p > ends_at else (*onset(2.4)(p)[:2], label("disordered"))

    winners, values = refined(onset(2.4), GRID), [2.1, ends_at - 0.01, 3.1, 3.6, 4.4]
    blocks = line_of(cut_off, GRID, values)
    blocks.points[:] = [point for point in blocks.points if point.place[0] in values]
    reading = Surroundings(winners, winners.crossings[0], -3, 9, shift=1.5).read(blocks, lead=0.1)
    assert reading.found.position == pytest.approx(2.4, abs=0.02)
    assert (reading.cut_off and reading.cut_off.position) == (values[1] if is_seen else None)
