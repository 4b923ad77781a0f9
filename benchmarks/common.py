"""What the benchmarks share."""

import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import wgsflow
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import own_ansatz
from wgsflow.solve.problem import Problem

ROOT = Path(__file__).parents[1]
PICTURES = ROOT / "out" / "bench"
BOSONS = {"J": 0.02, "mu": 0.9}


def scan_of(
    size: Any, parameters: dict[str, Any], search: Any = None, **ansatz: Any
) -> wgsflow.Scan:
    """The parameters' names choose the model; a whole number as size is a chain."""
    return wgsflow.Scan(
        model={"name": "xy" if "B" in parameters else "bose_hubbard"},
        lattice={"kind": "chain" if isinstance(size, int) else "square", "size": size},
        parameters=parameters,
        ansatz=ansatz,
        search=search,
    )


def problem_of(scan: wgsflow.Scan, point: int = 0) -> Problem:
    plan = plan_of(scan)
    return Problem(plan.model, plan.coefficients(plan.grid.points)[point], own_ansatz(plan))


def gradient_call(scan: wgsflow.Scan) -> Callable[[], object]:
    f = scan.objective()
    x = 0.1 * np.random.default_rng(0).normal(size=f.size)
    return lambda: f(x)


def fastest(call: Callable[[], object], seconds: float = 1.0) -> float:
    """The shortest call in that time, after one to warm up."""
    call()
    best, end = np.inf, time.perf_counter() + seconds
    while (start := time.perf_counter()) < end:
        call()
        best = min(best, time.perf_counter() - start)
    return best


def pin_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def print_table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    print("|", " | ".join(header), "|\n|" + "---|" * len(header))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
