"""Whole scans from the command line on two workers, beside release 0.3 with its own scan files."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

import wgsflow
from benchmarks.common import ROOT, print_table

RELEASE = "48729ac"
SCANS = ["lobes", "extended_bose_hubbard", "xy_ring", "j1_j2", "trap", "triangular_xxz"]
SCANS += ["gallery/jaynes_cummings", "gallery/bilayer"]
HEADER = ["scan", "points", "0.3, s", "now, s", "ratio", "mean excess", "largest", "other phases"]
HEADER += ["unconverged", "MB"]
RING = """
model = { name = "xy" }
lattice = { kind = "chain", size = 12 }
ansatz = { superpositions = 3 }
[parameters]
B = { start = 0, stop = 2, num = 101 }
gamma = { start = 0, stop = 1, num = 21 }
"""
POINT = """
model = { name = "bose_hubbard", levels = 3 }
lattice = { kind = "square", size = "infinite" }
parameters = { J = 0.02, mu = 0.4 }
ansatz = { kept = %d }
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float  # the peak of all its processes together
    energies: np.ndarray
    phases: np.ndarray
    unconverged: int


def timed_scan(code: Path, scan: Path) -> Run:
    """With the package in that folder. Today's package names the phases of both."""
    with tempfile.TemporaryDirectory() as folder:
        store, began, peak = Path(folder, "scan.zarr"), time.perf_counter(), 0
        command = [sys.executable, "-m", "wgsflow", "run", scan, "--store", store, "--workers=2"]
        environment, quiet = os.environ | {"PYTHONPATH": str(code)}, subprocess.DEVNULL
        run = psutil.Popen(command, cwd=code, env=environment, stdout=quiet, stderr=quiet)
        while run.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (run, *run.children())))
                run.wait(0.25)
        seconds, results = time.perf_counter() - began, wgsflow.open_results(store)
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, command)
        with warnings.catch_warnings(action="ignore"):
            grid, phases = results.grid, results.on_grid(results.phases()).values
        unconverged = int((grid.status == "unconverged").sum())
        return Run(seconds, peak / 1e6, grid.energy.values, phases, unconverged)


def warm_up(code: Path, folder: Path) -> None:
    """Both kernels, with and without `kept`."""
    for kept in (2, 3):
        (folder / "point.toml").write_text(POINT % kept)
        timed_scan(code, folder / "point.toml")


def row(name: str, then: Run, now: Run) -> list[object]:
    excess = now.energies - then.energies
    times = f"{then.seconds:.0f}", f"{now.seconds:.0f}", f"{then.seconds / now.seconds:.1f}"
    energies = f"{excess.mean():.0e}", f"{excess.max():.0e}", int((then.phases != now.phases).sum())
    both = f"{then.unconverged}, {now.unconverged}", f"{then.megabytes:.0f}, {now.megabytes:.0f}"
    return [name, excess.size, *times, *energies, *both]


def rows(release: Path, ratios: list[float]) -> Iterator[list[object]]:
    for name in SCANS:
        scan = release / "workflows" / f"{name}.toml"
        then, now = timed_scan(release, scan), timed_scan(ROOT, scan)
        ratios.append(then.seconds / now.seconds)
        yield row(name, then, now)


def large_rows(release: Path) -> Iterator[list[object]]:
    (ring := release / "ring.toml").write_text(RING)
    yield row("XY ring of 12", timed_scan(release, ring), timed_scan(ROOT, ring))


def growth_rows(release: Path) -> Iterator[list[object]]:
    lobes = (release / "workflows" / "lobes.toml").read_text()
    for along_j, along_mu in ((25, 40), (80, 125)):
        finer = lobes.replace("num = 25", f"num = {along_j}").replace(
            "num = 40", f"num = {along_mu}"
        )
        (release / "finer.toml").write_text(finer)
        run = timed_scan(ROOT, release / "finer.toml")
        yield [run.energies.size, f"{run.seconds:.0f}", f"{run.megabytes:.0f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        release, ratios = Path(folder), []
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=release, check=True)
        for code in (release, ROOT):
            warm_up(code, release)
        print_table(HEADER, rows(release, ratios))
        print(f"Geometric mean of the ratios: {statistics.geometric_mean(ratios):.2f}")
        print_table(HEADER, large_rows(release))
        print_table(["points of the lobes", "s", "MB"], growth_rows(release))


if __name__ == "__main__":
    main()
