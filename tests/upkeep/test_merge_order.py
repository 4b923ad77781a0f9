"""Merging is commutative, associative and idempotent, also where ansätze nearly tie."""

import itertools
import shutil

import numpy as np
import pytest

import wgsflow
from tests.candidates.helpers import assert_sound, ring
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.rival import Rival
from wgsflow.ansatz.transfer import transfer
from wgsflow.api.scan import plan_of
from wgsflow.upkeep.merging import merge
from wgsflow.upkeep.opening import store_for
from wgsflow.upkeep.rows import verify
from wgsflow.upkeep.store_snapshot import StoreSnapshot

VALUES = np.linspace(0, 1e-3, 16).tolist()
RIVALS = (Rival(), Rival((4,)), Rival((8,)))


@pytest.fixture(scope="module")
def minimum(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("minimum") / "s.zarr"
    wgsflow.run(wgsflow.Scan(**ring([0], rivals=[])), path, client=client, progress=False)
    return StoreSnapshot(path, np.inf).winners([0])[0]


def near_ties(path, minimum, rng):
    """Some ansätze at some points, each shaken out of the one minimum by about 1e-5 or not at all.

    The margin by which a rival must win depends on the effort, and on whether the scan names it.
    """
    scan = ring(
        VALUES, rivals=[{"cell": [4]}] * int(rng.integers(2)), cutoff=int(rng.integers(2, 4))
    )
    scan["search"] = {"effort": str(rng.choice(["quick", "thorough"]))}
    with store_for(plan_of(wgsflow.Scan(**scan)), path, print) as (tables, plan):
        values = rng.permutation(VALUES)[:13]
        for rival in (RIVALS[0], *(RIVALS[k] for k in rng.permutation([1, 2]))):
            table = tables.table_of(rival)
            x = transfer(minimum.x, layout_of(minimum.ansatz), layout_of(table.ansatz))
            for point, value in enumerate(values[rng.random(13) < (0.7 if table.number else 1)]):
                row = table.row(point)
                for name, each in zip(
                    plan.grid.names, plan.grid.complete(np.array([[value]]))[0], strict=True
                ):
                    row[name] = each
                state = x + rng.choice([0, 2e-4, 5e-4, 1e-3], p=[0.1, 0.3, 0.3, 0.3]) * rng.normal(
                    size=len(x)
                )
                verify(row, state, plan, table.ansatz)
                row["evaluations"] = rng.integers(100)
                table.put(point, row, state)
        tables.publish()
    return path


def shown(store):
    return wgsflow.open_results(store).points.swap_dims(point="J2")


def assert_same(one, other):
    assert one.ansatz.values.tolist() == other.ansatz.values.tolist()
    assert one.evaluations.values.tolist() == other.evaluations.values.tolist()
    for name in ("energy", "term_value", "moment"):
        np.testing.assert_allclose(one[name], other[name], rtol=0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "orders"), [(0, 2), *(pytest.param(k, 6, marks=pytest.mark.slow) for k in (1, 2))]
)
def test_every_order_and_grouping_gives_the_same_winners(minimum, tmp_path, seed, orders):
    rng = np.random.default_rng(seed)
    stores = [near_ties(tmp_path / name, minimum, rng) for name in "abc"]
    merge(tmp_path / "all", stores, print)
    expected = shown(tmp_path / "all")
    assert len({*expected.ansatz.values}) == len(RIVALS)
    for store in stores:
        assert_sound(wgsflow.open_results(tmp_path / "all"), wgsflow.open_results(store))
    for number, (first, second, third) in enumerate([*itertools.permutations(stores)][-orders:]):
        into = shutil.copytree(first, tmp_path / str(number))
        for sources in [[second], [third]] if number % 2 else [[second, third]]:
            merge(into, sources, print)
        assert_same(shown(into), expected)
    for store in (*stores, into):
        assert merge(tmp_path / "all", [store], print) == (0, 0)
    assert_same(shown(tmp_path / "all"), expected)


def test_a_point_that_no_store_disputes_keeps_its_winner(minimum, tmp_path):
    store = near_ties(tmp_path / "a", minimum, np.random.default_rng(0))
    other_margins = ring([0.5], rivals=[{"cell": [4]}, {"cell": [8]}]) | {
        "search": {"effort": "thorough"}
    }
    with store_for(plan_of(wgsflow.Scan(**other_margins)), tmp_path / "b", print):
        pass
    for _ in range(2):
        merge(tmp_path / "b", [store, store], print)
        assert_same(shown(tmp_path / "b"), shown(store))
