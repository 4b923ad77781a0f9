import pytest

from tests.store.crashes import assert_holds, bosons, run_in_process, saved_in, survives_crashes
from wgsflow.upkeep.merging import merge


@pytest.mark.slow
def test_a_merge_survives_crashes(tmp_path):
    """The source has more levels, another point, the store's rival and one of its own."""
    store, source = tmp_path / "live" / "s.zarr", tmp_path / "source.zarr"
    run_in_process(bosons({"J": [0.01, 0.3], "mu": 0.4}), store)
    both = [{"superpositions": 2}, {"cutoff": 2}]
    run_in_process(bosons({"J": [0.2, 0.3], "mu": 0.4}, levels=3, rivals=both), source)
    theirs = saved_in(source)

    def merge_again(store, say):
        merge(store, [source], say)
        assert_holds(store, theirs)

    operations = survives_crashes(store, lambda: merge(store, [source], print), merge_again)
    assert operations["rename", "s.zarr/_rivals/2"]
