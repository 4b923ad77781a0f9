"""The picture of `wgsflow check --draw`."""

import io

import numpy as np
import pytest

from tests.helpers import EXCHANGE, HALF, custom, tables
from tests.plotting.drawn import is_red, key, marks, spans, texts
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.geometry.crystals import CRYSTALS
from wgsflow.plotting.lattices.term_figures import term_figure

HOPPING = "bdag[i] * b[j] + h.c."
BILAYER = {"kind": "custom", "vectors": [[1, 0], [0, 1]], "sites": [[0, 0, 0], [0, 0, 1]]}


def panels(given, **lattice):
    figure = term_figure(plan_of(Scan(**given | {"lattice": given["lattice"] | lattice})))
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    return figure.axes


def test_the_cell_is_numbered_and_each_term_has_its_own_bonds():
    dimers = {"name": "$dimers$", "bonds": [[0, 3], [1, 2, [1, -1]]], "weights": [2, -1]}
    given = custom(HALF, "custom", {"J": 1}, ("J", EXCHANGE), ("1", EXCHANGE, dimers), ("1", "Z"))
    cell = {"vectors": [[2, 0], [0, 2]], "sites": [[0, 0], [1, 0], [0, 1], [1, 1]]}
    sites, square, diagonal = panels(given, **cell)
    assert sorted(texts(sites, "number")) == ["0", "1", "2", "3"]
    assert sorted(np.abs(spans(marks(sites, "cell"))).tolist()) == [[0, 2], [0, 2], [2, 0], [2, 0]]
    assert "on every site: term 3" in sites.get_title()
    assert (spans(marks(square, "bonds")).prod(axis=1) == 0).all()
    assert diagonal.get_title() == r"\$dimers\$"
    lines = marks(diagonal, "bonds")
    falling, widths = spans(lines).prod(axis=1) < 0, np.array(lines.get_linewidths())
    assert (is_red(lines.get_colors()) == falling).all()
    np.testing.assert_allclose(widths / widths.max(), np.where(falling, 0.5, 1))


def test_terms_share_a_panel_and_long_bonds_go_round_sites():
    _, nearest, further = panels(tables([6], {"delta": 1, "J2": 0.5}, boundary="open"))
    assert nearest.get_title() == "flip\nzz: delta"
    assert spans(marks(nearest, "bonds")).tolist() == [[1, 0]] * 5
    assert spans(marks(further, "bonds")).tolist() == [[2, 0]] * 4
    assert all(path[:, 1].max() > 0.2 for path in marks(further, "bonds").get_segments())


def test_a_bond_across_the_boundary_is_two_stubs():
    _, ring = panels(tables([6], {"delta": 1}))
    assert sorted(spans(marks(ring, "bonds"))[:, 0]) == [0.5] * 2 + [1] * 5


@pytest.mark.parametrize("coefficient", ["C / d**6", "C / d**alpha"])
def test_a_range_is_one_panel_from_one_site(coefficient):
    parameters = {"C": 2} | ({"alpha": [6, 7]} if "alpha" in coefficient else {})
    term = (coefficient, "n[i] * n[j]", {"within": 4})
    _, panel = panels(custom({"levels": 2}, "square", parameters, term))
    lines = marks(panel, "bonds")
    lengths = np.linalg.norm(spans(lines), axis=1)
    assert (len(lengths), lengths.max()) == (48, 4)
    assert (np.diff(np.array(lines.get_linewidths())[np.argsort(lengths)]) < 1e-9).all()
    assert {"weight 1", "weight 0.000244"} <= set(key(panel))


def test_a_flux_has_arrows_and_phases():
    term = ("J", HOPPING, {"weights": "exp(2j * pi / 3 * x * dy)"})
    _, panel = panels(custom({"levels": 2}, "square", {"J": 1}, term))
    phases = {(round(text.xy[0]) % 3, text.get_text()) for text in panel.texts}
    assert phases == {(1, "2π/3"), (2, "\N{MINUS SIGN}2π/3")}
    assert panel.get_legend().get_window_extent().y0 > 0
    heads = np.array([path.vertices[:3] for path in marks(panel, "directions").get_paths()])
    assert len(heads) == len(panel.texts)
    assert (heads[:, 0, 1] > heads[:, 1, 1]).all()


def test_an_operator_with_a_direction_has_arrows():
    terms = ("D", "X[i] * Y[j] - Y[i] * X[j]", {"bonds": [[0, 0, [-1]]]}), ("1", EXCHANGE)
    _, twisted, plain = panels(custom(HALF, "chain", {"D": 1}, *terms))
    heads = [path.vertices for path in marks(twisted, "directions").get_paths()]
    assert all(head[0, 0] < head[1, 0] for head in heads)
    assert "directions" not in [artist.get_gid() for artist in plain.collections]


def test_layers_lie_apart_and_a_field_marks_only_its_sites():
    given = custom(HALF, "custom", {"h": 1}, ("1", EXCHANGE), ("h", "Z", {"on": [1]}))
    discs = marks(panels(given, **BILAYER)[2], "weights")
    marked = np.array(discs.get_linewidths()) > 0
    heights = discs.get_offsets()[:, 1]
    assert marked.mean() == 0.5
    assert heights[marked].min() > heights[~marked].max()


def test_a_large_lattice_is_cropped_unless_its_weights_vary():
    terms = ("J", EXCHANGE), ("1", "Z", {"weights": "r**2"})
    given = custom(HALF, "square", {"J": 1}, *terms, size=[20, 20])
    _, plain, trap = panels(given, boundary="open")
    assert "36 of 400 sites" in plain.get_title()
    assert len(marks(trap, "weights").get_offsets()) == 400


def test_a_graph_has_all_its_numbers_and_edges():
    given = tables([5], {"delta": 1}, kind="graph")
    sites, bonds = panels(given, edges=[[0, 1], [1, 2], [2, 0], [2, 3]])
    assert texts(sites, "number") == list("01234")
    places = marks(bonds, "sites").get_offsets()
    ends = np.array(marks(bonds, "bonds").get_segments())[:, [0, -1], None]
    joined = np.linalg.norm(ends - places, axis=-1).argmin(axis=-1)
    assert sorted(joined.tolist()) == [[0, 1], [1, 2], [2, 0], [2, 3]]


@pytest.mark.parametrize("kind", CRYSTALS)
def test_no_site_hides_another(kind):
    sites, _ = panels(custom(HALF, kind, {"J": 1}, ("J", EXCHANGE)))
    places = marks(sites, "sites").get_offsets()
    gaps = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(len(places))
    assert gaps.min() > 0.15
    assert len(texts(sites, "number")) == CRYSTALS[kind].size
