"""What `cell = "auto"` costs beside naming the scan's own cell, and what its rivals gain."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distributed import Client

import wgsflow
from benchmarks.common import ROOT, print_table
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import own_ansatz
from wgsflow.workers.pools import local_pool


def span(start: float, stop: float, num: int) -> dict[str, float]:
    return {"start": start, "stop": stop, "num": num}


def infinite(name: str, kind: str, parameters: dict[str, Any], **site: int) -> dict[str, Any]:
    lattice = {"kind": kind, "size": "infinite"}
    return {"model": {"name": name, **site}, "lattice": lattice, "parameters": parameters}


def from_file(path: str) -> dict[str, Any]:
    return wgsflow.load_scan(ROOT / path).to_dict()


SCANS = {
    "square XXZ in a field": infinite(
        "xxz", "square", {"delta": span(0, 2, 11), "B": span(0, 13, 14)}
    ),
    "superfluid": infinite(
        "bose_hubbard", "square", {"J": span(0.08, 0.15, 8), "mu": span(0, 0.6, 7)}, levels=4
    ),
    "triangular XXZ": from_file("workflows/triangular_xxz.toml"),
    "Kitaev-Heisenberg": from_file("workflows/gallery/kitaev_heisenberg.toml"),
    "J1-J2 chain": infinite("xxz", "chain", {"delta": 1, "J2": span(0, 1, 21)}),
    "bilinear-biquadratic": from_file("tests/cases/biquadratic.toml"),
}


def row_of(name: str, folder: Path, client: Client) -> Iterator[str]:
    found, seconds, tables = [], [], SCANS[name]
    for cell in (own_ansatz(plan_of(wgsflow.Scan(**tables))).cell, "auto"):
        scan, began = wgsflow.Scan(**tables | {"ansatz": {"cell": cell}}), time.perf_counter()
        found.append(wgsflow.run(scan, folder / str(cell), client=client, progress=False))
        seconds.append(time.perf_counter() - began)
    alone, automatic = found
    yield from (
        name,
        str(automatic.grid.energy.size),
        str(len(set(automatic.points.ansatz.values))),
    )
    yield f"{(alone.grid.energy - automatic.grid.energy).max().item():.0e}"
    yield f"{(automatic.points.evaluations.sum() / alone.points.evaluations.sum()).item():.2f}"
    yield f"{seconds[1] / seconds[0]:.2f}"


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    header = ["scan", "points", "cells that win", "largest gain", "evaluations", "time"]
    with local_pool(2) as pool, tempfile.TemporaryDirectory() as folder:
        warm_up = wgsflow.Scan(**infinite("xy", "chain", {"B": span(0, 2, 9), "gamma": 1}))
        wgsflow.run(warm_up, Path(folder, "warm"), client=pool.client, progress=False)
        print_table(header, (row_of(name, Path(folder, name), pool.client) for name in SCANS))


if __name__ == "__main__":
    main()
