"""A damaged .zmetadata."""

import json
import shutil

import pytest
import xarray as xr

from tests.store.archives import unpacked
from tests.store.crashes import assert_holds, bosons, run_in_process, saved_in
from tests.store.file_operations import content_of
from wgsflow import InputError, StoreError, open_results
from wgsflow.results.status import status_of
from wgsflow.store import metadata, snapshot
from wgsflow.upkeep.merging import merge
from wgsflow.upkeep.opening import repaired_store

TABLES = [
    ("format_1", "."),
    ("format_2_graph", "."),
    ("format_3_rivals", "."),
    ("format_3_rivals", "_rivals/1"),
]


def edit(file, change):
    document = json.loads(file.read_text())
    change(document)
    file.write_text(json.dumps(document))


DAMAGE = {
    "missing": lambda file: file.unlink(),
    "empty": lambda file: file.write_bytes(b""),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:999]),
    "garbage": lambda file: file.write_bytes(bytes(range(255, 0, -1))),
    "other JSON": lambda file: file.write_text("[1]"),
    "no scan": lambda file: edit(file, lambda whole: whole["metadata"][".zattrs"].pop("scan")),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(("name", "table"), TABLES)
def test_readers_go_by_the_copy_and_a_writer_restores_it(tmp_path, name, table, damage):
    store = unpacked(name, tmp_path)
    points, status, saved = open_results(store).points, status_of(store), saved_in(store)
    file = store / table / ".zmetadata"
    DAMAGE[damage](file)
    damaged = content_of(store)
    xr.testing.assert_identical(open_results(store).points, points)
    assert (status_of(store), saved_in(store), content_of(store)) == (status, saved, damaged)

    (store / "_writer/activity.json").unlink()  # else a writer listens for the sample's
    said = []
    for _ in range(2):
        with repaired_store(store, said.append):
            assert said == [f"{file} was damaged, and is restored from its copy"]
    assert saved_in(store) == saved
    assert sorted(xr.open_zarr(store, consolidated=True).energy.values) == sorted(points.energy)


def parts_of(value):
    """Each container in a JSON value, with each of its keys."""
    keys = value if isinstance(value, dict) else range(len(value) * isinstance(value, list))
    for key in list(keys):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from parts_of(value[key])


@pytest.mark.parametrize(("name", "table"), TABLES[1:])
def test_the_loss_of_any_part_changes_nothing_that_is_read(tmp_path, name, table):
    folder = unpacked(name, tmp_path) / table
    text = (folder / ".zmetadata").read_text()
    whole, document = metadata.load(folder).entries, json.loads(text)
    # The arrays are all alike.
    alike = [
        entry
        for key, entry in document["metadata"].items()
        if "/" in key and not key.startswith(("term", "point", "energy"))
    ]
    skipped = {id(container) for entry in alike for container, _ in parts_of(entry)}
    for container, key in parts_of(document):
        if id(container) not in skipped:
            before = container.copy()
            del container[key]
            (folder / ".zmetadata").write_text(json.dumps(document))
            assert metadata.load(folder).entries == whole, key
            container.clear()
            container.update(before) if isinstance(before, dict) else container.extend(before)


def test_a_changed_number_is_noticed(tmp_path):
    store = unpacked("format_3_rivals", tmp_path)
    saved = saved_in(store)
    edit(store / ".zmetadata", lambda whole: whole["metadata"]["point/.zarray"].update(shape=[1]))
    assert snapshot.read(store).damage.metadata
    assert saved_in(store) == saved


@pytest.mark.parametrize("command", ["run", "resume", "merge"])
def test_every_writing_command_repairs_and_says_so(tmp_path, command):
    store, scan, said = tmp_path / "s.zarr", bosons({"J": [0.3], "mu": 0.4}), []
    run_in_process(scan, store)
    source, saved = shutil.copytree(store, tmp_path / "source.zarr"), saved_in(store)
    for file in tmp_path.rglob(".zmetadata"):
        file.unlink()
    if command == "merge":
        assert merge(store, [source], said.append) == (0, 0)
    else:
        run_in_process(scan if command == "run" else None, store, said.append)
    assert len(said) == 2
    assert all(".zmetadata was damaged" in text for text in said)
    assert_holds(store, saved)
    assert xr.open_zarr(store, consolidated=True).load().sizes["point"] == 1


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("energy/.zarray", {"compressor": {"id": "pickle"}}, "codec that wgsflow never writes"),
        ("term/.zarray", {"filters": [{"id": "pickle"}]}, "codec that wgsflow never writes"),
        ("energy/.zarray", {"shape": []}, "and so is its copy.*backup"),
        (".zattrs", {"format_version": 5}, "format version 5.*upgrade"),
    ],
)
def test_an_unfit_copy_is_refused(tmp_path, file, change, message):
    store = unpacked("format_3_rivals", tmp_path)
    (store / ".zmetadata").unlink()
    edit(store / file, lambda entry: entry.update(change))
    before = content_of(store)
    with pytest.raises((InputError, StoreError), match=message):
        open_results(store)
    with pytest.raises((InputError, StoreError), match=message), repaired_store(store, print):
        pass
    assert content_of(store) == before


def test_a_rival_without_any_metadata_is_named(tmp_path):
    store = unpacked("format_3_rivals", tmp_path)
    for name in (".zmetadata", ".zattrs"):
        (store / "_rivals/1" / name).unlink()
    with pytest.raises(StoreError, match=r"_rivals/1: .*remove this folder"):
        run_in_process(None, store)


@pytest.mark.parametrize("damage", [None, "missing", "garbage"])
def test_another_program_s_zarr_store_is_left_alone(tmp_path, damage):
    theirs = tmp_path / "theirs.zarr"
    xr.Dataset({"energy": ("point", [1.0])}).to_zarr(theirs, zarr_format=2, consolidated=True)
    if damage:
        DAMAGE[damage](theirs / ".zmetadata")
    before = content_of(tmp_path)
    with pytest.raises(InputError, match=r"not a wgsflow store|not written by wgsflow"):
        run_in_process(bosons({"J": [0.3], "mu": 0.4}), theirs)
    assert content_of(tmp_path) == before
