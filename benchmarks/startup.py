"""What a user waits for before any work is done."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import print_table

SCAN = """
model = { name = "xy" }
lattice = { kind = "chain", size = %d }
parameters = { B = [1, 2], gamma = 1 }
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for size in (8, 12):
            Path(folder, f"{size}.toml").write_text(SCAN % size)
        commands = {
            "a two-point scan on two workers, empty cache": ["run", "8.toml", "--workers", "2"],
            "the same on another lattice size": ["run", "12.toml", "--workers", "2"],
            "`status`": ["status", "12.zarr"],
            "`--help`": ["--help"],
        }
        rows = []
        for name, arguments in commands.items():
            began, before = time.perf_counter(), os.times()
            subprocess.run(
                [sys.executable, "-m", "wgsflow", *arguments],
                cwd=folder,
                env=os.environ | {"NUMBA_CACHE_DIR": folder},
                capture_output=True,
                check=True,
            )
            cpu = sum(os.times()[2:4]) - sum(before[2:4])
            rows.append([name, f"{time.perf_counter() - began:.1f}", f"{cpu:.1f}"])
    print_table(["command", "seconds", "CPU seconds"], rows)


if __name__ == "__main__":
    main()
