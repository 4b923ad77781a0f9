"""Long-range terms: `within = 4` beside the same as 24 offsets, and beside the whole sum."""

import itertools
import json
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distributed import Client

import wgsflow
from benchmarks.common import ROOT, print_table
from benchmarks.scans import timed_scan
from wgsflow.workers.pools import local_pool

DIPOLES = """
[model]
name = "custom"
spin = 0.5
terms = [
  { coefficient = "1 / d**3", operator = "Z[i] * Z[j]", within = WITHIN },
  { coefficient = "h", operator = "X" },
]

[lattice]
kind = "square"
size = "infinite"

[parameters]
h = { start = 0.25, stop = 4, step = 0.25 }
"""


def written_both_ways() -> dict[str, dict[str, Any]]:
    short = wgsflow.load_scan(ROOT / "workflows/gallery/rydberg.toml").to_dict()
    short |= {"parameters": {"delta": [0, 1, 2, 3], "Rb": [1.2, 1.45, 1.7]}, "ansatz": {}}
    *on_sites, pairs = short["model"]["terms"]
    offsets = [
        {
            "coefficient": f"Rb**6 / {(x * x + y * y) ** 3}",
            "operator": pairs["operator"],
            "offset": [x, y],
        }
        for x, y in itertools.product(range(5), range(-4, 5))
        if (x, y) > (0, 0) and x * x + y * y <= 16
    ]
    long = short | {"model": short["model"] | {"terms": on_sites + offsets}}
    return {"24 offsets": long, "within = 4": short}


def rows(folder: Path, client: Client) -> Iterator[list[str]]:
    seconds = []
    for name, tables in written_both_ways().items():
        began = time.perf_counter()
        results = wgsflow.run(wgsflow.Scan(**tables), folder / name, client=client, progress=False)
        seconds.append(time.perf_counter() - began)
        energy, evaluations = results.grid.energy.mean(), results.points.evaluations.sum()
        yield [name, f"{energy:.6f}", f"{int(evaluations):,}", f"{seconds[-1] / seconds[0]:.2f}"]


def dipoles_cut_and_whole(folder: Path) -> Iterator[list[str]]:
    """From the command line, so that each has processes of its own."""
    found = []
    for within in (4, 4, "infinite"):  # the first only compiles
        path = folder / f"dipoles_{len(found)}.toml"
        path.write_text(DIPOLES.replace("WITHIN", json.dumps(within)))
        found.append(run := timed_scan(ROOT, path))
        if len(found) > 1:
            ratios = run.seconds / found[1].seconds, run.megabytes / found[1].megabytes
            yield [f"within = {json.dumps(within)}", *(f"{each:.2f}" for each in ratios)]


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    with local_pool(2) as pool, tempfile.TemporaryDirectory() as folder:
        warm_up = wgsflow.load_scan(ROOT / "workflows/gallery/bilayer.toml")
        wgsflow.run(warm_up, Path(folder, "warm"), client=pool.client, progress=False)
        header = ["written as", "mean energy", "evaluations", "time"]
        print_table(header, rows(Path(folder), pool.client))
    with tempfile.TemporaryDirectory() as folder:
        print_table(["dipoles", "time", "memory"], dipoles_cut_and_whole(Path(folder)))


if __name__ == "__main__":
    main()
