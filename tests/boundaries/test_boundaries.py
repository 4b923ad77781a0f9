"""Boundaries of whole scans, against those that are known exactly."""

import csv
import io
import shutil

import numpy as np
import pytest
import xarray as xr

import wgsflow
from tests.cli.helpers import exit_status
from tests.helpers import EXCHANGE, HALF, ONE, case, custom, tables
from tests.store.archives import ARCHIVES, unpacked
from wgsflow import InputError
from wgsflow.ansatz.densities import Densities
from wgsflow.boundaries.phase_map import PhaseMap
from wgsflow.meanfield.product_energy import ProductState
from wgsflow.phases.labelled_points import Classifier
from wgsflow.results.results import diagram_behind
from wgsflow.results.status import status_of
from wgsflow.solve.problem import Problem
from wgsflow.solve.starts import product_start

QUICK = {"effort": "quick"}


def infinite(kind, levels=None, refine=None, **parameters):
    search = QUICK | ({} if refine is None else {"refine": refine})
    return tables("infinite", parameters, kind=kind, levels=levels, search=search)


def span(start, stop, num):
    return {"start": start, "stop": stop, "num": num}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scan", "expected"),
    [
        (infinite("square", delta=0.5, B=span(3, 8.3, 7)), [(6, "continuous")]),
        (infinite("triangular", delta=0.2, B=span(2, 6, 6)), [(4.2, "continuous")]),
        (infinite("cubic", 3, J=0.02, mu=span(-0.3, -0.01, 6)), [(-0.12, "continuous")]),
        (infinite("honeycomb", 2, J=span(0.1, 0.6, 6), mu=-1), [(1 / 3, "continuous")]),
        (infinite("square", delta=span(-1.7, 1.9, 10)), [(-1, "first_order"), (1, "first_order")]),
        (infinite("square", delta=span(-2, 2, 9)), [(-1, "first_order"), (1, "first_order")]),
        (
            custom(ONE, "square", {"h": span(6, 9.5, 6)}, (1, EXCHANGE), ("-h", "Sz")),
            [(8, "continuous")],
        ),
    ],
)
def test_exactly_known_boundaries_are_found_to_half_a_percent(run, scan, expected):
    found = run(scan).boundaries()
    positions, kinds = zip(*expected, strict=True)
    assert found.kind.values.tolist() == list(kinds)
    np.testing.assert_allclose(found.position, positions, rtol=5e-3)
    assert (found.low <= np.array(positions)).all() and (np.array(positions) <= found.high).all()


@pytest.mark.parametrize(
    ("scan", "names"),
    [
        (infinite("square", 3, J=span(0, 0.045, 6), mu=0.4), {"Mott n = 1"}),
        (infinite("square", delta=span(1, 3, 5)), {"Néel"}),
        (infinite("square", delta=1, B=span(0, 6, 5)), {"Néel", "XY antiferromagnet"}),
        (infinite("square", gamma=1, B=span(3.3, 6, 5)), {"paramagnet"}),
        (
            custom(
                HALF,
                "square",
                {"t": span(0, 3, 4)},
                (1, EXCHANGE),
                ("5 * cos(t)", "Sz"),
                ("5 * sin(t)", "Sx"),
            ),
            {"polarised"},
        ),
    ],
)
def test_a_scan_within_one_phase_has_no_boundary(run, scan, names):
    results = run(scan)
    assert set(results.phases().values) == names
    assert results.boundaries().sizes["boundary"] == 0


def xyz(sign, **parameters):
    pairs = [(f"{sign} * {c}", f"{x}[i] * {x}[j]") for c, x in (("1", "X"), ("y", "Y"), ("z", "Z"))]
    return custom(HALF, "square", {"h": 0} | parameters, *pairs, ("h", "Z"))


@pytest.mark.parametrize(
    ("scan", "below", "above", "mean_field"),
    [
        (xyz(-1, y=span(0.55, 1.3, 4), z=0.4), "ferromagnet along x", "ferromagnet along y", 1),
        (xyz(1, y=[-1.5, -1, -0.5], z=0), "ferromagnet", "Néel", -1),
        (xyz(1, y=0.5, z=[0.5, 1, 1.5]), "Néel along x", "Néel along z", 1),
        (xyz(1, y=0.7, z=1.6, h=span(3, 7, 4)), "Néel along z", "Néel along x", 4 * 1.56**0.5),
    ],
)
def test_orders_along_different_axes_are_different_phases(run, scan, below, above, mean_field):
    found = run(scan).boundaries().squeeze()
    assert (found.below, found.above, found.kind) == (below, above, "first_order")
    assert found.mean_field == pytest.approx(mean_field, rel=5e-3)
    assert abs(mean_field) != 1 or found.position == pytest.approx(mean_field, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("fields", [[-0.25, 0.25, 0.5, 0.75], [-0.5, -0.25, 0.25, 0.5]])
def test_a_jump_within_one_phase_is_a_row(run, fields):
    terms = (-1, "Z[i] * Z[j]"), ("h", "Z"), (0.5, "X")
    found = run(custom(HALF, "square", {"h": fields}, *terms)).boundaries().squeeze()
    assert found.below == found.above and found.kind == "first_order"
    assert (found.position, found.mean_field) == pytest.approx((0, 0), abs=1e-3)
    assert not found.warnings


@pytest.mark.slow
def test_a_grown_scan_has_the_boundaries_of_a_new_one(run):
    def chain(*fields):
        bonds = (1, "Z[i] * Z[j]"), (0.25, "Z[i] * Z[j]", {"neighbours": 2})
        scan = custom(HALF, "chain", {"h": [*fields]}, *bonds, ("-h", "Z"), (0.1, "X"))
        return scan | {"search": QUICK | {"refine": 8}}

    run(chain(0.2, 0.6, 2.8, 3.2))
    whole = chain(0.2, 0.6, 1.5, 2, 2.8, 3.2)
    grown, new = run(whole), run(whole, "new")
    inserted = grown.points.inserted.sum()
    assert 8 < inserted <= 16 and run(whole).points.inserted.sum() == inserted
    grown, new = grown.boundaries(), new.boundaries()
    assert grown.kind.values.tolist() == new.kind.values.tolist() == ["first_order"] * 2
    np.testing.assert_allclose(grown.position, new.position, rtol=2e-3)


@pytest.mark.slow
def test_a_spin_flop_has_no_sliver_of_supersolid(run):
    results = run(infinite("square", refine=6, delta=1.5, B=span(0.3, 12.3, 21)))
    found = results.boundaries()
    assert found.kind.values.tolist() == ["first_order", "continuous"]
    assert found.below[0] == "Néel" and found.above[0] == found.below[1]
    np.testing.assert_allclose(found.mean_field, [20**0.5, 10], rtol=1e-3)
    assert len(set(results.phases().values)) == 3


@pytest.mark.slow
def test_saturation_is_exact_between_distant_points(run):
    """One magnon of this chain is lowest at cos q = -1 / (4 J2), which is no cell's wave."""
    bonds = (1, EXCHANGE), (0.4, EXCHANGE, {"neighbours": 2})
    field = 1 + 2 * 0.4 + 1 / (8 * 0.4)
    scan = custom(
        HALF, "chain", {"h": [0.6 * field, 0.93 * field, 1.1 * field]}, *bonds, ("-h", "Sz")
    )
    found = run(scan | {"search": QUICK | {"refine": 0}}).boundaries().isel(boundary=-1)
    assert found.kind == "continuous" and found.position == pytest.approx(field, rel=1e-5)


@pytest.mark.slow
def test_refinement_pins_a_boundary_down_and_the_interval_holds_monte_carlo_s(run):
    ising = custom(HALF, "square", {"h": span(2, 3.5, 4)}, (-1, "Z[i] * Z[j]"), ("h", "X"))
    results = run(ising | {"search": QUICK | {"refine": 12}})
    found = results.boundaries().squeeze()
    assert (found.below, found.above, found.kind) == ("ferromagnet", "paramagnet", "continuous")
    values = results.points.h.values
    above = values.searchsorted(found.position.item())
    assert values[above] - values[above - 1] <= 0.01 * 0.5
    assert found.mean_field == pytest.approx(4, abs=5e-3)  # beyond the scan's end
    assert found.low < 3.04438 < found.position < found.high
    assert found.low < found.estimate < found.position


@pytest.mark.slow
def test_the_edges_of_a_mott_lobe_follow_the_series_on_a_coarse_grid(run):
    found = run(infinite("square", 4, 0, J=0.02, mu=span(-0.05, 1, 15))).boundaries()
    assert found.above.values.tolist() == ["Mott n = 1", "superfluid"]
    np.testing.assert_allclose(found.position, [0.0844, 0.8334], atol=4e-3)
    np.testing.assert_allclose(found.mean_field, [0.0972, 0.8228], atol=1e-3)


def test_the_atomic_limit_does_not_make_mean_field_exact(run):
    found = run(infinite("square", 4, 0, J=[0, 0.06, 0.07, 0.08], mu=0.37)).boundaries().squeeze()
    assert found.low < found.position < 0.05974 < found.high


def test_a_narrow_phase_does_not_pass_for_a_jump(run):
    found = run(
        infinite("square", 2, 0, J=0.001, mu=[-0.2, -0.1, -0.005, 0, 0.005, 0.1, 0.2])
    ).boundaries()
    assert found.kind.values.tolist() == ["continuous"] * 2
    np.testing.assert_allclose(found.position, [-0.004, 0.004], rtol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scan", "warning", "has_estimate"),
    [
        (infinite("chain", delta=0.5, B=[0.5, 1]), "a chain cannot", []),
        (case("two_stripes"), 'mean field has "paramagnet" between two points', [False]),
        (infinite("chain", gamma=1, B=span(0.6, 1.8, 5)), "very far from mean field", [True]),
        (infinite("square", delta=1, J2=0.5), "nearly degenerate at .*0.5.*spin liquid", []),
        (
            tables([8], {"gamma": 1, "B": span(0.4, 2.4, 6)}, superpositions=2, search=QUICK),
            "fade",
            [False],
        ),
        (
            tables([4, 4], {"gamma": 1, "B": span(2, 4.5, 6)}, search=QUICK),
            "no sharp transitions",
            [False],
        ),
        (
            custom(
                HALF,
                "chain",
                {"h": span(0.4, 2.4, 4)},
                (-1, "Z[i] * Z[j]", {"weights": "1 + random / 5"}),
                ("h", "X"),
                size=6,
                ansatz={"cutoff": 1},
            ),
            "uneven terms has no sharp transitions",
            [False],
        ),
        (
            tables([2, 3], {"delta": 2}, boundary="open", cutoff=1, search=QUICK),
            "without translation symmetry",
            [],
        ),
    ],
)
def test_what_cannot_be_trusted_is_warned_of_everywhere(run, tmp_path, scan, warning, has_estimate):
    """`has_estimate` has an entry for each boundary that the scan must find."""
    with pytest.warns(UserWarning, match=warning) as caught:
        results = run(scan)
    with pytest.warns(UserWarning, match=warning):
        table = results.boundaries()
    assert set(table.warnings.splitlines()) <= {str(each.message) for each in caught}
    assert set(table.warnings.splitlines()) <= set(status_of(tmp_path / "s.zarr")["warnings"])
    assert table.estimate.notnull().values.tolist() == has_estimate


@pytest.mark.slow
def test_a_trusted_scan_draws_no_warning(run, recwarn):
    assert run(infinite("square", delta=2, B=[0.5, 1, 10, 11, 13])).boundaries().warnings == ""
    narrow = infinite("square", 4, 0, J=0.025, mu=[0, 0.1, 0.2, 0.3])
    assert run(narrow, "narrow").boundaries().warnings == ""
    assert not [each for each in recwarn if each.category is UserWarning]


@pytest.mark.slow
def test_superpositions_that_restore_the_symmetry_do_not_hide_the_phase(run):
    results = run(tables([4, 4], {"B": [2.3, 6], "gamma": 1}, superpositions=2, search=QUICK))
    assert results.grid.order_parameter.sel(B=2.3) < 0.01
    assert results.on_grid(results.phases()).values.tolist() == ["Néel", "paramagnet"]


def test_a_point_on_a_first_order_boundary_is_the_boundary(run):
    results = run(infinite("square", 4, 0, J=0, mu=[0.5, 0.9, 1, 1.2]))
    assert results.phases().values.tolist() == ["Mott n = 1"] * 3 + ["Mott n = 2"]
    assert results.boundaries().position.values.tolist() == [1]


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_a_state_that_is_degenerate_with_one_side_marks_the_boundary(run, sign):
    """At t = -1 every tilt of the spins is a ground state."""
    terms = ((1, "X[i] * X[j] + Y[i] * Y[j]"), (f"{sign} * t", "Z[i] * Z[j]"))
    scan = custom(HALF, "square", {"t": sorted(sign * t for t in (-1.5, -1, -0.5, 0))}, *terms)
    phase_map = diagram_behind(run(scan | {"search": QUICK | {"refine": 0}})).phase_map
    [tie] = [point for point in phase_map.points if point.place == (-sign,)]
    states = {point: phase_map.classifier.state_of(point) for point in phase_map.points}
    layout = states[tie][0]
    problem = Problem(phase_map.plan.model, tie.coefficients, layout.ansatz)
    for tilt in (0.1, 0.4, np.pi / 4):
        spins = np.array([[np.cos(tilt), side * np.sin(tilt)] for side in (1, -1)], complex)
        states[tie] = (
            layout,
            product_start(problem, ProductState(0, spins), np.random.default_rng(0), phase=0),
        )
        tie.terms = Densities(*states[tie]).term_values(phase_map.plan.model)
        assert tie.energy_of(tie) == pytest.approx(tie.energy)
        tilted = PhaseMap(
            Classifier(phase_map.plan, layout.ansatz.cell, states.get), phase_map.points
        )
        assert [crossing.position for crossing in tilted.lines[0].crossings] == [-sign]
        assert tilted.names[tie.index] == "ferromagnet"


def test_a_boundary_at_zero_shows_no_round_off(run):
    found = run(infinite("square", delta=-2, B=span(-1, 1.2, 6))).boundaries().squeeze()
    assert (found.position, found.mean_field, found.estimate) == (0, 0, 0)


def test_an_unfinished_store_has_no_boundary_across_a_gap(run):
    empty = run(infinite("square", refine=0, delta=[0.5, 1.5]), time_limit=1e-9)
    assert empty.phases().size == empty.boundaries().sizes["boundary"] == 0
    assert run(infinite("square", refine=0, delta=[0.5, 1.5])).boundaries().sizes["boundary"] == 1
    gap = run(infinite("square", refine=0, delta=[0.5, 1.2, 1.5]), time_limit=1e-9)
    assert gap.on_grid(gap.phases()).values.tolist() == ["XY antiferromagnet", "", "Néel"]
    assert gap.boundaries().sizes["boundary"] == 0


@pytest.mark.parametrize("name", ARCHIVES)
def test_every_point_of_a_released_store_has_a_phase(name, tmp_path):
    results = wgsflow.open_results(unpacked(name, tmp_path))
    assert ((results.phases() != "") == results.points.energy.notnull()).all()
    assert set(results.boundaries().below.values) <= set(results.phases().values)


@pytest.mark.slow
def test_the_command_and_the_export_give_the_table(boson_store, tmp_path, capsys):
    results = wgsflow.open_results(shutil.copytree(boson_store, tmp_path / "s.zarr"))
    table = results.boundaries(along="mu")
    assert set(table.along.values) == {"mu"} and (table.mu == table.position).all()
    assert results.boundaries().sizes["boundary"] > table.sizes["boundary"] > 2
    assert all((np.diff(line.position) > 0).all() for _, line in table.groupby("J"))

    assert exit_status("boundaries", boson_store, "--along", "mu", "--csv") == 0
    printed = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    assert [float(row["position"]) for row in rows] == table.position.values.tolist()
    assert "Warning: " in printed.err
    assert exit_status("boundaries", boson_store) == 0
    assert "Mott n = 1  superfluid  continuous" in capsys.readouterr().out

    assert exit_status("export", boson_store, tmp_path / "b.nc", "--boundaries") == 0
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "b.nc"), results.boundaries())
    assert exit_status("export", boson_store, tmp_path / "p.nc") == 0
    assert (
        xr.load_dataset(tmp_path / "p.nc").phase.values.tolist() == results.phases().values.tolist()
    )
    assert exit_status("status", boson_store) == 0
    assert "Mott n = 1 (" in capsys.readouterr().out
    with pytest.raises(InputError, match="did you mean mu"):
        results.boundaries(along="Mu")


def test_a_parameter_keeps_a_name_that_the_results_want(run, tmp_path):
    parameters = {"phase": [-1, 1], "ansatz": 0.1, "kind": 0.2}
    results = run(custom(HALF, "chain", parameters, ("phase + ansatz + kind", "Z"), size=2))
    assert results.points.ansatz_.values.tolist() == ["uniform"] * 2
    found = results.boundaries().squeeze()
    assert (found.phase, found.kind_, found.kind) == (pytest.approx(-0.3), 0.2, "first_order")
    assert exit_status("export", tmp_path / "s.zarr", tmp_path / "p.nc") == 0
    assert xr.load_dataset(tmp_path / "p.nc").phase_.values.tolist() == [
        "polarised up",
        "polarised down",
    ]
