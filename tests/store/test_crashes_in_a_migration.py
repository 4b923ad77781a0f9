import numpy as np
import pytest

from tests.helpers import stored_tables
from tests.store.archives import unpacked
from tests.store.crashes import resume, run_in_process, survives_crashes
from wgsflow import open_results


@pytest.mark.parametrize("name", ["format_1", "format_2_graph"])
@pytest.mark.slow
def test_a_migration_survives_crashes(tmp_path, name):
    store = unpacked(name, tmp_path / "live").rename(tmp_path / "live" / "s.zarr")
    scan = stored_tables(open_results(store))
    scan["ansatz"]["rivals"] = [{"superpositions": 1, "cutoff": 1}]
    scan["search"]["refine"] = 0
    scan["parameters"] = {key: np.ravel(all_).item(0) for key, all_ in scan["parameters"].items()}
    operations = survives_crashes(store, lambda: run_in_process(scan, store), resume(scan))
    assert operations["rename", "s.zarr/ansatz/0"]
    assert operations["rename", "s.zarr/_rivals/1"]
