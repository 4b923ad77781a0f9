"""Whole scans from the command line on two workers, beside release 0.3 with its own scan files."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

import wgsflow
from benchmarks.common import ROOT, print_table

RELEASE = "48729ac"
SCANS = ["lobes", "extended_bose_hubbard", "xy_ring", "j1_j2", "trap", "triangular_xxz"]
SCANS += ["gallery/jaynes_cummings", "gallery/bilayer"]
POINT = """
model = { name = "bose_hubbard", levels = 3 }
lattice = { kind = "square", size = "infinite" }
parameters = { J = 0.02, mu = 0.4 }
ansatz = { kept = %d }
"""


def timed_scan(code: Path, scan: Path) -> tuple[float, xr.Dataset]:
    """With the package in that folder."""
    with tempfile.TemporaryDirectory() as folder:
        store, began = Path(folder, "scan.zarr"), time.perf_counter()
        command = ["-m", "wgsflow", "run", scan, "--store", store, "--workers=2"]
        environment = os.environ | {"PYTHONPATH": str(code)}
        subprocess.run(
            [sys.executable, *command], cwd=code, env=environment, capture_output=True, check=True
        )
        return time.perf_counter() - began, wgsflow.open_results(store).grid.load()


def warm_up(code: Path, folder: Path) -> None:
    """Both kernels, with and without `kept`."""
    for kept in (2, 3):
        (folder / "point.toml").write_text(POINT % kept)
        timed_scan(code, folder / "point.toml")


def rows(release: Path, ratios: list[float]) -> Iterator[list[object]]:
    for name in SCANS:
        scan = release / "workflows" / f"{name}.toml"
        (then, old), (now, new) = timed_scan(release, scan), timed_scan(ROOT, scan)
        ratios.append(then / now)
        excess = (new.energy - old.energy).values
        unconverged = (int((grid.status == "unconverged").sum()) for grid in (old, new))
        times = f"{then:.0f}", f"{now:.0f}", f"{then / now:.1f}"
        energies = f"{excess.mean():.0e}", f"{excess.max():.0e}"
        yield [name, excess.size, *times, *energies, "{}, {}".format(*unconverged)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        release, ratios = Path(folder), []
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=release, check=True)
        for code in (release, ROOT):
            warm_up(code, release)
        header = ["scan", "points", "0.3, s", "now, s", "ratio", "mean excess", "largest"]
        print_table([*header, "unconverged"], rows(release, ratios))
    print(f"Geometric mean of the ratios: {statistics.geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
