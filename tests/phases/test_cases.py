"""Scans whose phases were once wrong, mostly in silence."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests import disguises
from tests.helpers import HALF, case, custom

pytestmark = pytest.mark.filterwarnings("ignore:mean field is nearly degenerate")


def phases_of(results):
    """Along the grid, each once in a row: the name, the domains and the broken generators."""
    symmetry = results.symmetry()
    columns = results.phases(), symmetry.domains, symmetry.broken_generators
    rows = [*zip(*(results.on_grid(each).values.ravel().tolist() for each in columns), strict=True)]
    return [row for before, row in zip([None, *rows], rows, strict=False) if row != before]


@pytest.mark.slow
def test_er2ti2o7_orders_until_its_field_polarises_it(run):
    results = run(case("er2ti2o7"))
    assert phases_of(results) == [
        ("antiferromagnet, q = 0", 6, 0),
        ("canted antiferromagnet", 2, 0),
        ("paramagnet", 1, 0),
    ]
    found = results.boundaries().squeeze()
    assert found.kind == "continuous" and 1.4 < found.position < 1.6


@pytest.mark.slow
def test_rucl3_breaks_nothing_above_its_zigzag(run):
    with pytest.warns(UserWarning, match="order that the nearest product state lacks"):
        results = run(case("rucl3"))
    assert [name for name, *_ in phases_of(results)] == ["zigzag", "zigzag", "paramagnet"]
    found = results.boundaries().squeeze()
    assert 8 <= found.position <= 9 and np.isnan(found.low)


@pytest.mark.slow
def test_ba3cosb2o9_leaves_its_plateau_for_an_order_that_no_product_state_has(run):
    material = Path(__file__).parents[2] / "workflows" / "materials" / "Ba3CoSb2O9.toml"
    with pytest.warns(UserWarning, match="at B = 26.* keep other symmetries"):
        results = run(tomllib.loads(material.read_text()))
    assert [domains for _, domains, _ in phases_of(results)] == [0, 12, 6, 12, 1]
    found = results.boundaries()
    np.testing.assert_allclose(found.position[1:], [9.6, 15.2, 35], atol=0.5)
    assert not (found.mean_field < 0).any()


@pytest.mark.slow
def test_y_gives_way_to_v(run):
    results = run(case("y_and_v"))
    assert phases_of(results) == [
        ("three-sublattice order, Y", 6, 0),
        ("three-sublattice order, V", 6, 0),
        ("paramagnet", 1, 0),
    ]
    assert 0.6 < results.boundaries().position[0] < 1.05


@pytest.mark.slow
def test_the_easy_axes_of_a_cube_turn_at_a_jump(run):
    results = run(case("cubic_anisotropy"))
    assert phases_of(results) == [
        ("ferromagnet along <100>", 6, 0),
        ("ferromagnet along <111>", 8, 0),
    ]
    found = results.boundaries().squeeze()
    assert found.kind == "first_order" and abs(found.position) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "phases"),
    [
        ("lieb", [("ferrimagnet, 1/3 of saturation", 1, 2), ("plateau 1/3", 1, 0)]),
        ("layers", [("120° order", 1, 3)]),
        ("flicker", [("solid, q = 2π/5, charge 1/5", 5, 0)]),
        pytest.param("palmer_chalker", [("antiferromagnet, q = 0", 6, 0)], marks=pytest.mark.slow),
    ],
)
def test_a_name_fits_its_state(run, name, phases):
    results = run(case(name))
    assert phases_of(results) == phases
    assert not results.boundaries().sizes["boundary"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:mean field has")
def test_stripes_are_named_by_the_wave_that_they_have(run):
    results = run(case("two_stripes"))
    is_along_x = results.on_grid(results.phases()) == "stripes at q = (π, 0)"
    assert (is_along_x == (results.grid.J > 0)).all()
    assert (is_along_x == (results.grid.pi0 > 0.5)).all()
    assert results.boundaries().above.item() == "stripes at q = (π, 0)"


@pytest.mark.slow
def test_a_jump_within_one_phase_is_a_row_also_in_the_first_interval(run):
    found = run(case("first_interval")).boundaries().squeeze()
    assert (found.below, found.above, found.kind) == ("paramagnet", "paramagnet", "first_order")
    assert abs(found.position) < 1e-3


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
def test_dtn_has_two_ordinary_boundaries(run):
    found = run(case("dtn")).boundaries()
    assert found.above.values.tolist() == ["XY antiferromagnet", "polarised"]
    np.testing.assert_allclose(found.position, [2.34, 12.608], atol=0.02)
    assert found.warnings == ""


@pytest.mark.slow
def test_tilted_dipoles_leave_the_lattice_empty_or_full(run):
    scan = case("tilted_dipoles")
    scan["parameters"] |= {"theta": 90, "phi": 45}
    assert phases_of(run(scan)) == [("empty or full lattice", 2, 0)]


@pytest.mark.slow
def test_a_phase_between_two_points_of_the_grid_is_found_from_those_inserted(run):
    found = run(case("grow_first") | {"search": {"refine": 8}}).boundaries()
    assert found.above.values.tolist() == ["order at q = 2π/3", "paramagnet"]


@pytest.mark.slow
def test_one_point_of_another_axis_is_a_phase_also_where_the_grid_hides_the_kink(run):
    exchange = "0.9 * Sx[i] * Sx[j] + 0.5 * Sy[i] * Sy[j] + Sz[i] * Sz[j]"
    scan = custom(HALF, "square", {"h": [0.3, 1.3, 2.3, 3]}, (1, exchange), ("-h", "Sz"))
    found = run(scan | {"search": {"refine": 0}}).boundaries().squeeze()
    assert (found.below, found.above) == ("Néel along z", "Néel along x")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:mean field lacks")
def test_an_order_that_only_the_isotropic_end_of_a_line_shows_has_a_boundary(run):
    plane = "Sx[i] * Sx[j] + Sy[i] * Sy[j]"
    bonds = (-1, f"{plane} + 0.4 * Sz[i] * Sz[j]"), (0.35, plane, {"neighbours": 3})
    scan = custom(HALF, "honeycomb", {"h": [0, 0.2, 0.3]}, *bonds, ("-h", "Sx"))
    found = run(scan | {"search": {"refine": 0}}).boundaries().squeeze()
    assert (found.below, found.above) == ("XY zigzag", "paramagnet")


@pytest.mark.slow
def test_the_user_s_order_draws_a_boundary(run):
    terms = (-1, "Z[i] * Z[j]"), (-1, "Z"), ("-p - abs(p)", "X")
    p = [-0.6, -0.3, 0.4, 0.8, 1.2]
    scan = custom(HALF, "square", {"p": p}, *terms, observables={"tilt": "X"})
    scan["phases"] = {"order": ["tilt"], "rename": {"paramagnet, tilt ≠ 0": "tilted"}}
    found = run(scan).boundaries().squeeze()
    assert found.above == "tilted" and -0.3 < found.position < 0.4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [*range(4), 8021])
def test_a_random_model_has_the_same_diagram_in_a_disguise(run, seed):
    _, plain, other = disguises.pair(seed)
    assert disguises.agree(disguises.summary(run(plain)), disguises.summary(run(other, "other")))
