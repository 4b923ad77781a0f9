"""Blocks on one core: their energies and cost, the kernel beside JAX, and memory against size."""

import csv
import multiprocessing
import resource
import time
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import wgsflow
from benchmarks.common import ROOT, fastest, pin_to_one_core, print_table, problem_of
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import named_rivals, own_ansatz
from wgsflow.check.memory import bytes_per_worker
from wgsflow.solve.descent import at, plain_run
from wgsflow.solve.effort import Effort
from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import Progress
from wgsflow.solve.search import relax, search
from wgsflow.solve.starts import mean_field_start

NEIGHBOUR = 0.02  # the share by which a neighbour's first term differs
HEISENBERG = ("xxz", "square", "delta = 1")
ISING = ("xy", "square", "B = 3; gamma = 1")
BOSONS = ("bose_hubbard", "square", "levels = 4; J = 0.0575; mu = 0.37")
KERNELS = [(HEISENBERG, 2, 4, 2), (HEISENBERG, 4, 16, 1), (HEISENBERG, 4, 16, 2)]
KERNELS += [(("xxz", "chain", "delta = 1"), 8, 16, 1), (BOSONS, 2, 10, 2)]
System = tuple[str, str, str]  # model, lattice and point, as in blocks.csv


def scan_of(system: System, block: int, kept: int, cutoff: int) -> wgsflow.Scan:
    name, kind, text = system
    point = {key.strip(): float(v) for key, v in (each.split("=") for each in text.split(";"))}
    tables: dict[str, Any] = {"model": {"name": name}, "lattice": {"kind": kind}}
    if name.startswith("Shastry"):
        tables = tomllib.loads((ROOT / "workflows/gallery/shastry_sutherland.toml").read_text())
    if levels := int(point.pop("levels", 0)):
        tables["model"]["levels"] = levels
    ansatz = {"block": block, "kept": kept, "cutoff": cutoff}
    lattice = tables["lattice"] | {"size": "infinite"}
    return wgsflow.Scan(model=tables["model"], lattice=lattice, parameters=point, ansatz=ansatz)


def solved(scan: wgsflow.Scan) -> tuple[float, float, float, float]:
    """Mean field's energy, the best tiling's, and its seconds from scratch and from aside."""
    plan, problem = plan_of(scan), problem_of(scan)
    tilings = {own_ansatz(plan), *(rival.beside(own_ansatz(plan)) for rival in named_rivals(plan))}
    found = (timed(replace(problem, ansatz=each), plan.effort(each)) for each in tilings)
    return min(found, key=lambda each: each[1])


def timed(problem: Problem, effort: Effort) -> tuple[float, float, float, float]:
    problem, rng = replace(problem, progress=Progress()), np.random.default_rng(0)
    problem(np.zeros(problem.layout.size))
    start = time.process_time()
    best = search(problem, effort, "mean_field", rng)
    middle = time.process_time()
    row = problem.coefficients.copy()
    row[0] *= 1 + NEIGHBOUR
    relax(replace(problem, coefficients=row, progress=Progress()), best.x, effort, rng)
    return problem.mean_field.energy, best.energy, middle - start, time.process_time() - middle


def target_rows() -> Iterator[list[object]]:
    with (ROOT / "tests" / "reference" / "blocks.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        system = row["model"].partition(" (")[0], row["kind"], row["point"]
        sizes = [int(row[key]) for key in ("block", "kept", "cutoff")]
        mean_field, energy, *seconds = solved(scan_of(system, *sizes))
        share = (mean_field - energy) / (mean_field - float(row["target"]))
        yield [*system, *sizes, f"{energy:.6f}", f"{share:.1%}", *(f"{s:.2f}" for s in seconds)]


def kernel_rows() -> Iterator[list[object]]:
    from benchmarks import jax_blocks  # JAX sizes its thread pool on import

    for system, *sizes in KERNELS:
        problem = problem_of(scan_of(system, *sizes))
        x = 0.1 * np.random.default_rng(0).normal(size=problem.layout.size)
        theirs, on_device = jax_blocks.energy_and_gradient(problem), jax_blocks.jnp.asarray(x)
        np.testing.assert_allclose(theirs(on_device)[1], problem(x)[1], atol=1e-10)
        calls = (lambda: theirs(on_device)[1].block_until_ready(), lambda: problem(x))  # noqa: B023
        baseline, ours = 1e3 * np.min([[*map(fastest, calls)] for _ in range(3)], axis=0)
        yield [*system[:2], *sizes, f"{baseline:.3f}", f"{ours:.3f}", f"{baseline / ours:.1f}"]


def memory_row(block: int) -> list[object]:
    """In a new process: a start and a run of L-BFGS-B."""
    scan = scan_of(("xxz", "chain", "delta = 1"), block, 16, 1)
    problem, plan = problem_of(scan), plan_of(scan)
    plain_run(problem, at(problem, mean_field_start(problem, np.random.default_rng(0))), 150)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [
        block,
        2**block,
        problem.layout.size,
        f"{peak:.0f}",
        f"{bytes_per_worker(plan) / 1e6:.0f}",
    ]


def main() -> None:
    pin_to_one_core()
    solved(scan_of(HEISENBERG, 2, 4, 1))  # compiles
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.map(memory_row, [2, 4, 6, 8, 10], chunksize=1)
    print_table(["block", "states", "parameters", "peak, MB", "`check` says"], rows)
    ansatz = ["block", "kept", "cutoff"]
    system = ["model", "lattice", "point", *ansatz]
    print_table([*system, "energy", "share", "s from scratch", "s from a neighbour"], target_rows())
    print_table(["model", "lattice", *ansatz, "JAX, ms", "wgsflow, ms", "ratio"], kernel_rows())


if __name__ == "__main__":
    main()
