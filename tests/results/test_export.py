import csv
import io
import math
import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import wgsflow
from tests.helpers import tables
from wgsflow import InputError, WgsflowError
from wgsflow.results.export import export


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def reals(rows, column):
    return [float(row[column] or "nan") for row in rows]


def test_csv_has_every_variable_exactly(boson_store, tmp_path):
    points = wgsflow.open_results(boson_store).points
    export(points, tmp_path / "p.csv")
    rows = read_csv(tmp_path / "p.csv")
    assert list(rows[0])[:5] == ["point", "J", "mu", "U", "energy"]
    assert {header.partition("[")[0] for header in rows[0]} >= set(points.data_vars)
    assert [row["status"] for row in rows] == points.status.values.tolist()
    for name in ("point", "mu", "energy", "compressibility", "evaluations", "donor"):
        np.testing.assert_array_equal(reals(rows, name), points[name])
    for name, dim in (("density_correlation", "offset"), ("term_value", "term")):
        for label in points[dim].values:
            expected = points[name].sel({dim: label})
            np.testing.assert_array_equal(reals(rows, f"{name}[{label}]"), expected)


@pytest.mark.parametrize("view", ["points", "grid"])
def test_netcdf_gives_the_dataset_back_with_its_attributes(boson_store, tmp_path, view):
    dataset = getattr(wgsflow.open_results(boson_store), view)
    export(dataset, tmp_path / "p.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "p.nc"), dataset)


@pytest.mark.parametrize("parameters", [{"B": [0.5, 1], "gamma": "B / 2"}, {"B": 1, "gamma": 1}])
def test_a_store_without_results_exports_too(client, tmp_path, parameters):
    scan = wgsflow.Scan(**tables([4], parameters))
    results = wgsflow.run(scan, tmp_path / "s.zarr", client=client, time_limit=1e-9, progress=False)
    for dataset in (results.points, results.grid):
        export(dataset, tmp_path / "p.nc")
        export(dataset, tmp_path / "p.csv")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "p.nc"), dataset)
        assert len(read_csv(tmp_path / "p.csv")) == dataset.energy.size
    last = read_csv(tmp_path / "p.csv")[-1]
    assert (last["B"], last["energy"], last["status"]) == ("1.0", "", "pending")


def named(text, numbers=(-1.5,)):
    """A dataset with this text wherever a user can put one."""
    count = len(numbers)
    variables = {
        "energy": ("point", list(numbers)),
        "failure": ("point", [text] * count),
        text + "v": (("point", "term"), np.ones((count, 1)), {"formula": text}),
    }
    coordinates = {"point": range(count), "term": [text], text + "p": ("point", [-2.0] * count)}
    return xr.Dataset(variables, coordinates, {"scan": text})


@settings(max_examples=60)
@given(text=st.text("=+-@\t\r\n ;,\"'a1\uff1d", min_size=1, max_size=6))
def test_no_text_becomes_a_formula_whichever_separator_is_assumed(tmp_path, text):
    export(named(text), tmp_path / "p.csv")
    content = (tmp_path / "p.csv").read_bytes().decode()
    for separator in ",;\t":
        table = csv.reader(io.StringIO(content, newline=""), delimiter=separator)
        risky = [cell for row in table for cell in row if re.match(r"\s*[-=+@\uff1d]", cell)]
        assert risky == (["-2.0", "-1.5"] if separator == "," else [])


def test_floats_survive_to_the_last_bit(tmp_path):
    numbers = [0.1 + 0.2, -1e-300, 5e-324, -0.0, 1 / 3, 1.7976931348623157e308, math.nan]
    export(named("a", numbers), tmp_path / "p.csv")
    assert list(map(repr, reals(read_csv(tmp_path / "p.csv"), "energy"))) == list(
        map(repr, numbers)
    )


def test_netcdf_holds_any_name_and_large_counts(tmp_path):
    dataset = named("χ/N").assign(evaluations=("point", [2**40]))
    export(dataset, tmp_path / "p.nc")
    found = xr.load_dataset(tmp_path / "p.nc")
    assert found["U03C7U002FNv"].attrs == {"formula": "χ/N", "original_name": "χ/Nv"}
    assert (found.attrs["scan"], found.failure.item(), found.term.item()) == ("χ/N",) * 3
    assert found.evaluations.item() == 2**40
    assert dataset["χ/Nv"].attrs == {"formula": "χ/N"}


@pytest.mark.parametrize("name", ["p.csv", "p.nc"])
def test_a_full_disk_leaves_the_old_file_and_no_other(tmp_path, monkeypatch, name):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / name).write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(WgsflowError, match=r"No space left on device\); make room"):
        export(named("a"), tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "message"),
    [("p.xlsx", r"\.csv or \.nc"), ("no/p.csv", "No such file"), ("folder.csv", "Is a directory")],
)
def test_a_bad_path_is_bad_input(tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError, match=message):
        export(named("a"), tmp_path / name)
    assert list(tmp_path.rglob("*")) == [tmp_path / "folder.csv"]
