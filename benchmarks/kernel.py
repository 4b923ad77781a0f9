"""One energy and gradient, beside the JAX baseline and a matrix product, on one core."""

import re
import statistics

import numba
import numpy as np

from benchmarks.common import (
    BOSONS,
    fastest,
    gradient_call,
    pin_to_one_core,
    print_table,
    problem_of,
    scan_of,
)
from wgsflow import Scan
from wgsflow.ansatz.pair_tables import pairs_of
from wgsflow.kernels import environment, evaluate

CASES = {
    "xy-ring16-m3": scan_of(16, {"B": 1, "gamma": 1}, superpositions=3, cell="full"),
    "xy-6x6-m3": scan_of([6, 6], {"B": 3, "gamma": 0.65}, superpositions=3, cell="full"),
    "bh-4x4": scan_of([4, 4], BOSONS, cell="full"),
    "bh-8x8": scan_of([8, 8], BOSONS, cell="full"),
    "bh-4x4-uniform": scan_of([4, 4], BOSONS, cell="uniform"),
    "bh-32x32-uniform": scan_of([32, 32], BOSONS, cell="uniform"),
}
TURNS = 4


def core_flops(scan: Scan) -> int:
    """Real operations in the environment's product and its reverse, without padding."""
    layout = problem_of(scan).layout
    n, half = layout.n, layout.n * (layout.n - 1) // 2
    entries = len(pairs_of(layout).bond_tables.others) * (1 + half) * (1 + 2 * half) * layout.m**2
    return entries * (3 * 8 * (n - 1) + 6 + 12)  # three sums over q, a product and a quotient


def vector_instructions() -> list[list[object]]:
    """Cached code has no assembly to show, so compile again."""
    f = CASES["bh-4x4"].objective()
    numba.njit(evaluate.energy_and_gradient.__wrapped__)(np.zeros(f.size), *f._arguments)
    rows = []
    for kernel in (environment._multiply, environment._multiply_reverse):
        assembly = "".join(kernel.inspect_asm().values())
        found = re.findall(
            r"\bv?(?:fn?m(?:add|sub)\d+|mul|add|sub|div)([ps])d\s.*?%([xyz])mm", assembly
        )
        widths = [{"x": 128, "y": 256, "z": 512}[width] for kind, width in found if kind == "p"]
        rows.append(
            [kernel.__name__, len(widths), len(found) - len(widths), statistics.mode(widths or [0])]
        )
    return rows


def main() -> None:
    pin_to_one_core()
    from benchmarks import jax_baseline  # it sizes its thread pool on import

    rows, ratios = [], []
    for name, scan in CASES.items():
        calls = (jax_baseline.gradient_call(name), gradient_call(scan))
        # Taking turns gives both the same share of the machine's quiet moments.
        baseline, ours = np.min([[fastest(call) for call in calls] for _ in range(TURNS)], axis=0)
        ratios.append(baseline / ours)
        speed = core_flops(scan) / ours / 1e9
        rows.append(
            [
                name,
                f"{1e3 * baseline:.3f}",
                f"{1e3 * ours:.3f}",
                f"{ratios[-1]:.0f}",
                f"{speed:.0f}",
            ]
        )
    print_table(["case", "JAX, ms", "wgsflow, ms", "ratio", "Gflop/s"], rows)
    matrix = np.random.default_rng(0).normal(size=(1000, 1000))
    print(f"Geometric mean of the ratios: {statistics.geometric_mean(ratios):.1f}")
    print(f"1000 x 1000 matrix product: {2 / fastest(lambda: matrix @ matrix, 3):.0f} Gflop/s\n")
    print_table(
        ["x86 arithmetic in", "vector instructions", "scalar", "bits"], vector_instructions()
    )


if __name__ == "__main__":
    main()
