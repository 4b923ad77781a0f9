"""The 1,000-point diagram of workflows/lobes.toml from the command line, on one and two workers."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import wgsflow
from benchmarks.common import BOSONS, ROOT, gradient_call, print_table, scan_of

TURNS = 3


def timed_scan(workers: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        store, began = Path(folder, "lobes.zarr"), time.perf_counter()
        command = [
            "run",
            ROOT / "workflows" / "lobes.toml",
            "--store",
            store,
            f"--workers={workers}",
        ]
        subprocess.run([sys.executable, "-m", "wgsflow", *command], capture_output=True, check=True)
        return time.perf_counter() - began, int(
            wgsflow.open_results(store).points.evaluations.sum()
        )


def main() -> None:
    gradient_call(scan_of([4, 4], BOSONS))()
    rows, ratios = [], []
    for _ in range(TURNS):
        (one, one_count), (two, two_count) = timed_scan(1), timed_scan(2)
        ratios.append(one / two)
        rows.append(
            [f"{one:.0f}", f"{one_count:,}", f"{two:.0f}", f"{two_count:,}", f"{one / two:.2f}"]
        )
    print_table(["one worker, s", "evaluations", "two workers, s", "evaluations", "ratio"], rows)
    print(f"Median ratio: {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()
