"""Boundaries that are extrapolated from blocks."""

import shutil

import numpy as np
import pytest
import xarray as xr

import wgsflow
from tests.helpers import reference, tables
from tests.plotting.drawn import drawn
from tests.published_cuts import scan_of
from wgsflow.ansatz.joining import holds_nodes
from wgsflow.ansatz.layout import layout_of
from wgsflow.api.scan import plan_of
from wgsflow.boundaries.block_series import BlockSeries
from wgsflow.boundaries.sharpening import extrapolated
from wgsflow.candidates.choice import own_ansatz
from wgsflow.results.results import diagram_behind
from wgsflow.results.status import status_of
from wgsflow.store import rivals, snapshot
from wgsflow.upkeep.merging import merge

MONTE_CARLO = 3.04438  # Phys. Rev. E 66, 066110


def ising(sharpen, kind="square", **parameters):
    parameters = {"gamma": 1, "B": {"start": 2, "stop": 4.5, "num": 6}} | parameters
    search = {"effort": "quick", "refine": 4, "sharpen": sharpen}
    return tables("infinite", parameters, kind=kind, search=search, cell="sublattice")


def stored_blocks(store):
    return [snapshot.read(rivals.folder(store, number)).rows for number in rivals.numbers(store)]


@pytest.fixture(scope="module")
def stores(client, tmp_path_factory):
    """A finished scan, and a copy that is sharpened afterwards."""
    plain, sharp = (tmp_path_factory.mktemp("sharpening") / name for name in ("plain", "sharp"))
    wgsflow.run(wgsflow.Scan(**ising(False)), plain, client=client, progress=False)
    shutil.copytree(plain, sharp)
    wgsflow.run(wgsflow.Scan(**ising(True)), sharp, client=client, progress=False)
    return plain, sharp


@pytest.mark.slow
def test_the_estimate_is_close_and_the_variational_results_stay(stores):
    before, after = map(wgsflow.open_results, stores)
    rough, sharp = (each.boundaries().squeeze() for each in (before, after))
    assert sharp.estimate == pytest.approx(MONTE_CARLO, rel=0.02)
    assert sharp.low < MONTE_CARLO < sharp.high
    assert sharp.high - sharp.low < (rough.high - rough.low) / 2
    assert sharp.position == rough.position
    assert not sharp.warnings
    xr.testing.assert_equal(after.points, before.points)


def test_an_open_object_does_not_see_later_sharpening(stores, tmp_path):
    store = shutil.copytree(stores[0], tmp_path / "s.zarr")
    before = wgsflow.open_results(store)
    shutil.copytree(stores[1], store, dirs_exist_ok=True)
    xr.testing.assert_equal(before.boundaries(), wgsflow.open_results(stores[0]).boundaries())


def test_blocks_are_solved_only_near_the_boundary(stores):
    places = [rows["B"] for rows in stored_blocks(stores[1])]
    assert len(places) == 2
    assert all(4 <= len(each) <= 10 and (np.abs(each - 3) < 0.3).all() for each in places)


def test_the_effort_includes_that_of_sharpening(stores):
    plain, sharp = (status_of(store)["evaluations"] for store in stores)
    assert sharp - plain == sum(rows["evaluations"].sum() for rows in stored_blocks(stores[1])) > 0


@pytest.mark.slow
def test_it_resumes_and_then_has_nothing_to_redo(run, stores, tmp_path):
    store = shutil.copytree(stores[0], tmp_path / "s.zarr")
    with pytest.warns(UserWarning, match="not sharpened at B = 3.2"):
        run(ising(True), time_limit=1e-9).boundaries()
    run(ising(True), time_limit=1)
    assert run(ising(True)).boundaries().estimate == pytest.approx(MONTE_CARLO, rel=0.02)
    done = [rows.tobytes() for rows in stored_blocks(store)]
    run(ising(True))
    assert [rows.tobytes() for rows in stored_blocks(store)] == done


@pytest.mark.slow
def test_it_survives_a_merge_a_wider_ansatz_and_being_switched_off(run, stores, tmp_path):
    expected = wgsflow.open_results(stores[1]).boundaries().estimate.item()
    merge(tmp_path / "s.zarr", stores, print)
    assert run(ising(False)).boundaries().estimate == pytest.approx(expected, rel=2e-3)
    wider = ising(True)
    wider["ansatz"]["cutoff"] = 3
    assert run(wider).boundaries().estimate == pytest.approx(expected, rel=2e-3)


def test_the_picture_draws_the_estimate_only_if_it_is_sharpened(stores):
    plain, sharp = (wgsflow.plot(store, phases=True).axes[0] for store in stores)
    [line] = drawn(sharp, "estimate")
    assert line[0, 0] == wgsflow.open_results(stores[1]).boundaries().estimate
    assert not drawn(plain, "estimate")


@pytest.mark.slow
def test_a_chain_s_steep_onset_is_sharpened(run):
    found = run(ising(True, "chain", B={"start": 0.4, "stop": 2.4, "num": 6})).boundaries()
    assert found.low < 1 < found.high
    assert found.estimate == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(
    ("block", "sizes"), [(1, [1, 2, 4]), (3, [1, 3]), (4, [2, 4]), (8, [2, 4])]
)
def test_winners_of_any_size_have_a_series(block, sizes):
    plan = plan_of(
        wgsflow.Scan(**tables("infinite", {"B": 1, "gamma": 1}, kind="chain", block=block))
    )
    members = BlockSeries(plan, own_ansatz(plan)).between(
        [own_ansatz(plan)] * 2, plan.coefficients(plan.grid.points)[0]
    )
    assert [member.share for member in members] == pytest.approx([1 - 1 / size for size in sizes])


def test_an_exact_boundary_costs_nothing(run, tmp_path):
    scan = ising(True) | {"model": {"name": "xxz"}, "parameters": {"delta": 1, "B": [6, 7, 9, 10]}}
    assert run(scan).boundaries().estimate == pytest.approx(8, rel=1e-3)
    assert not stored_blocks(tmp_path / "s.zarr")


def test_the_errors_of_close_block_sizes_are_magnified():
    def uncertainty(share):
        return extrapolated(np.array([0, share]), np.array([3.0, 3.0]), np.array([0, 0.01]))[1]

    assert (uncertainty(0.5), uncertainty(0.1)) == pytest.approx((0.02, 0.1))


def test_blocks_that_smaller_ones_underbid_give_no_estimate(stores):
    diagram = diagram_behind(wgsflow.open_results(stores[1]))
    [around] = diagram.to_sharpen
    assert diagram.sharpening.forecast(around)
    for point in [*diagram.sharpening._maps.values()][1].points:
        point.energy += 0.1
    assert diagram.sharpening.forecast(around) is None


def test_larger_blocks_hold_the_winner_s():
    """Plaquettes would hold more bonds, but cut these staggered dimers."""
    staggered = [[[0, 0], [1, 0]], [[1, 1], [2, 1]]]
    scan = tables("infinite", {"B": 3, "gamma": 1}, kind="square", block=staggered)
    plan = plan_of(wgsflow.Scan(**scan))
    own, [row] = own_ansatz(plan), plan.coefficients(plan.grid.points)
    members = BlockSeries(plan, own).between([own] * 2, row)
    layouts = [layout_of(member.rival.beside(own)) for member in members]
    assert len(layouts) == 2 and holds_nodes(*layouts)


@pytest.mark.slow
def test_the_interval_of_dimerised_spins_holds_monte_carlo_s(run):
    rows = reference("other_boundaries.csv")
    [row] = [row for row in rows if row["model"].startswith("columnar dimers as spins")]
    found = run(scan_of(row, sharpen=True)).boundaries().squeeze()
    published = float(row["published"])
    assert found.low < published < found.high
    assert abs(found.estimate - published) < abs(found.position - published) / 2


def test_block_sizes_that_disagree_widen_the_interval():
    shares = np.array([0, 0.25, 0.5])
    estimate, agreeing = extrapolated(shares, 3 - shares)
    assert estimate == pytest.approx(2)
    estimate, uncertainty = extrapolated(shares, 3 - shares + [0, 0.1, 0])
    assert uncertainty > agreeing
    assert estimate - uncertainty < 1.8 < 2.4 < estimate + uncertainty  # what either two sizes say
