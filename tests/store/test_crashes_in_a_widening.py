import pytest

from tests.store.crashes import bosons, resume, run_in_process, survives_crashes
from wgsflow import open_results


@pytest.mark.slow
def test_a_widening_survives_crashes(tmp_path):
    """It changes the levels, the terms, the parameters and the observables."""
    store = tmp_path / "live" / "s.zarr"
    run_in_process(bosons({"J": [0.01, 0.3], "mu": 0.4}), store)
    assert len(set(open_results(store).points.ansatz.values)) == 2
    wider = bosons({"J": [0.01, 0.3], "mu": 0.4, "V": 0}, levels=3)
    wider["observables"] = {"pairs": "n * n"}
    operations = survives_crashes(store, lambda: run_in_process(wider, store), resume(wider))
    for chunk in ("term/0", "term_value/0/0", "_state/0/0", "pairs/0", "_rivals/1/_state/0.0"):
        assert operations["rename", f"s.zarr/{chunk}"]
