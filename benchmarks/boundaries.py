"""Published boundaries beside wgsflow's, by the rule of thumb and with `sharpen`."""

import csv
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from distributed import Client

import wgsflow
from benchmarks.common import ROOT, print_table
from tests.published_cuts import scan_of
from wgsflow.workers.pools import local_pool


class Found(NamedTuple):
    table: xr.Dataset
    boundary: xr.Dataset  # the nearest to the published one
    seconds: float


def find(row: dict[str, str], sharpen: bool, store: Path, client: Client) -> Found:
    scan = wgsflow.Scan(**scan_of(row, sharpen))
    start = time.perf_counter()
    table = wgsflow.run(scan, store, client=client, progress=False).boundaries()
    nearest = np.abs(table.position.values - float(row["published"])).argmin()
    return Found(table, table.isel(boundary=nearest), time.perf_counter() - start)


def row_of(row: dict[str, str], store: Path, client: Client) -> Iterator[str]:
    published = float(row["published"])
    rough, sharp = (find(row, sharpen, store, client) for sharpen in (False, True))

    def error(value: xr.DataArray) -> str:
        return "none" if np.isnan(value) else f"{value.item() / published - 1:+.1%}"

    yield from (row["model"], row["lattice"])
    yield row["published"] + {"yes": "", "no": "*", "computed": "†"}[row["checked"]]
    yield from (error(rough.boundary.mean_field), error(rough.boundary.position))
    for _, found, seconds in (rough, sharp):
        misses = "" if found.low <= published <= found.high else ", **misses**"
        text = f"{error(found.estimate)} ({error(found.low)} to {error(found.high)}{misses})"
        yield "none" if np.isnan(found.estimate) else text
        yield f"{seconds:.0f}"
    yield f"{rough.boundary.below.item()} to {rough.boundary.above.item()}"
    count = sharp.table.sizes["boundary"]
    remarks = {
        "first order": rough.boundary.kind == "first_order",
        f"{count} boundaries": count > 1,
        "warned": bool(sharp.table.warnings),
    }
    yield "; ".join(remark for remark, holds in remarks.items() if holds)


def published_rows() -> Iterator[dict[str, str]]:
    for name in ("boundaries.csv", "other_boundaries.csv", "held_out_boundaries.csv"):
        with (ROOT / "tests" / "reference" / name).open() as file:
            yield from csv.DictReader(file)


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)  # the last column has them
    header = ["model", "lattice", "reference", "mean field", "position"]
    header += ["rule of thumb", "s", "sharpened", "s", "boundary", "remarks"]
    with local_pool(2) as pool, tempfile.TemporaryDirectory() as folder:
        rows = enumerate(published_rows())
        print_table(header, (row_of(row, Path(folder, str(k)), pool.client) for k, row in rows))


if __name__ == "__main__":
    main()
