"""`scan.solve` on the lobes: from scratch, and continued along a cut through the first tip."""

import statistics
import time

import numpy as np

import wgsflow
from benchmarks.common import ROOT, print_table


def main() -> None:
    scan, searched, continued, excess = wgsflow.load_scan(ROOT / "workflows/lobes.toml"), [], [], []
    state = scan.solve(scan.solve(J=0.028, mu=0.4), J=0.029, mu=0.4)  # loads the kernels
    for step, hopping in enumerate(np.arange(30, 71) / 1000):
        began = time.perf_counter()
        state = scan.solve(state, J=hopping, mu=0.4)
        energy = state.energy
        continued.append(time.perf_counter() - began)
        if step % 10 == 0:
            began = time.perf_counter()
            excess.append(energy - scan.solve(J=hopping, mu=0.4).energy)
            searched.append(time.perf_counter() - began)
    times = (f"{1e3 * statistics.median(each):.0f}" for each in (searched, continued))
    header = ["from scratch, ms", "continued, ms", "largest excess of the continued"]
    print_table(header, [[*times, f"{max(excess):.0e}"]])


if __name__ == "__main__":
    main()
