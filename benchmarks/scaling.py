"""The time of a Bose-Hubbard gradient against the number of sites, and the largest one's memory."""

import resource

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import (
    BOSONS,
    PICTURES,
    fastest,
    gradient_call,
    pin_to_one_core,
    print_table,
    scan_of,
)

SIDES = np.array([4, 6, 8, 12, 16, 24, 32])
ANSATZES = {
    "uniform cell": {"cell": "uniform"},
    "full cell": {"cell": "full"},
    "full cell, cutoff 2": {"cell": "full", "cutoff": 2},
}


def main() -> None:
    pin_to_one_core()
    gradient_call(scan_of([32, 32], BOSONS, cell="full"))()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory of a process with a full-cell 32x32 gradient: {peak:.0f} MB\n")

    figure, rows = Figure(figsize=(5, 4), dpi=130, layout="constrained"), []
    panel = figure.add_subplot(xlabel="sites N", ylabel="energy and gradient, ms")
    for name, ansatz in ANSATZES.items():
        scans = (scan_of([side, side], BOSONS, **ansatz) for side in SIDES)
        times = 1e3 * np.array([fastest(gradient_call(scan), 2) for scan in scans])
        power = np.polyfit(np.log(SIDES[2:] ** 2), np.log(times[2:]), 1)[0]
        rows.append([name, *(f"{time:.3g}" for time in times), f"{power:.2f}"])
        panel.loglog(SIDES**2, times, "o-", label=f"{name}: $N^{{{power:.2f}}}$")
    print_table(["ms", *(f"{side}x{side}" for side in SIDES), "power of N, from 8x8"], rows)
    panel.legend()
    PICTURES.mkdir(parents=True, exist_ok=True)
    figure.savefig(PICTURES / "scaling.png")


if __name__ == "__main__":
    main()
