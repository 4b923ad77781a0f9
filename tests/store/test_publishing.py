"""What plain xarray reads while arrays change their shape."""

import numpy as np
import pytest
import xarray as xr

from tests.store.file_operations import Disk
from wgsflow.models.models import xy
from wgsflow.store import publishing, snapshot
from wgsflow.store.schema import Column, Schema
from wgsflow.store.writer import create, open_writer

SHOWN = ["_state", "own", "offset"]


def schema_of(size, dims):
    labels = {"offset": [str(10**k) for k in range(size)], "term": []}
    columns = Schema.describe(xy(), [], size).columns
    kept = [each for each in columns if each.name in ("donor", "_tried_donor", "_revision")]
    own = Column("own", "", "", dims=dims)
    return Schema((own, *kept, *columns[-2:]), (), labels, {"offset": size, "_x": size, "_side": 1})


def rewrite(store, size, dims):
    """Every value becomes `size`."""
    schema = schema_of(size, dims)
    rows = np.zeros(3, schema.dtype)
    rows["own"] = size
    with open_writer(store) as writer:
        writer.stage(rows, [np.full(size, float(size))] * 3, schema, {})
        writer.switch()


def size_shown(dataset):
    dataset = dataset.compute()
    size = dataset.sizes["_x"]
    assert (dataset._state == size).all()
    assert "own" not in dataset or (dataset.own == size).all()
    assert "offset" not in dataset or dataset.offset.size == size
    return size


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "TIME_TO_OPEN", 0)
    monkeypatch.setattr(publishing, "_CHUNK_ROWS", 2)
    create(tmp_path / "s.zarr", schema_of(1, ("offset",)), {})
    rewrite(tmp_path / "s.zarr", 1, ("offset",))
    return tmp_path / "s.zarr"


@pytest.mark.slow
def test_a_dataset_opened_before_or_during_a_rewrite_loads_at_any_later_step(store):
    for size, dims in [(2, ("offset",)), (3, ("offset",)), (4, ()), (5, ("offset",))]:
        opened = [xr.open_zarr(store, chunks=None)]

        def before(operation, name, size=size, opened=opened):
            if operation in ("rename", "unlink") and "/." not in name.removesuffix("/.zmetadata"):
                opened[1:] = [*opened[1:2], xr.open_zarr(store, chunks=None)]
                assert {size_shown(dataset) for dataset in opened} <= {size - 1, size}

        Disk(store.parent, before).run(lambda size=size, dims=dims: rewrite(store, size, dims))
        assert size_shown(opened[0]) == size - 1
        assert size_shown(xr.open_zarr(store)[SHOWN]) == size


def test_an_array_keeps_the_chunks_of_one_earlier_shape_at_most(store):
    def chunks():
        files = filter(lambda path: path.is_file(), (store / "_state").rglob("[0-9]*"))
        return sorted(file.relative_to(store / "_state").as_posix() for file in files)

    assert chunks() == ["0.0", "1.0"]
    for size, dims in [(2, ("offset",)), (3, ()), (4, ("offset",)), (5, ("offset",))]:
        rewrite(store, size, dims)
        assert chunks() == ["0.0", "0/0", "1.0", "1/0"]
        assert size_shown(xr.open_zarr(store)[SHOWN]) == size
        assert (snapshot.read(store, states=slice(None)).rows["own"] == size).all()
