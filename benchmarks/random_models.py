"""Random magnets and lattice gases with known answers. Every other one is in another cell.

python -m benchmarks.random_models FIRST_SEED COUNT runs others than the manual's.
"""

import multiprocessing
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import wgsflow
from benchmarks.common import print_table
from tests import random_models
from tests.store.crashes import run_in_process

FIRST_SEED, COUNT = 5000, 100
# In each ten seeds.
KINDS = ["spin 1/2"] * 4 + ["spin 1", "anisotropic"] + ["hard-core gas"] * 3 + ["soft-core gas"]
ABOVE = 1e-4  # an energy that is this much above the known one is a miss
EXACT = 1e-4  # of a saturation field


class Trial(NamedTuple):
    kind: str
    name: str
    excess: float
    saturation_error: float
    is_warned_of: bool
    seconds: float  # for each point


def trial(seed: int) -> Trial:
    kind, saturation = KINDS[seed % len(KINDS)], np.nan
    if kind.startswith("spin"):
        model = random_models.magnet(seed, 1 if kind == "spin 1" else 0.5)
        saturation, known = model.saturation()[0], model.cone
        fields = saturation * np.array([0, 0.6, 0.93, 1.1])
    elif kind == "anisotropic":
        model = random_models.anisotropic(seed)
        fields, known = np.array([0, 0.7]), model.best_classical
    else:
        model = random_models.gas(seed, 2 if kind == "hard-core gas" else 3)
        fields, known = np.sort(np.random.default_rng(seed).uniform(0.1, 4, 3)), model.best_crystal
    written = model.rewritten(seed) if (seed + seed // len(KINDS)) % 2 else model
    scan = written.tables(h=fields.round(4).tolist()) | {"search": {"refine": 0}}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        began = time.process_time()
        run_in_process(scan, Path(folder, "s"))
        results = wgsflow.open_results(Path(folder, "s"))
        table, seconds = results.boundaries(), time.process_time() - began
    excess = max(results.grid.energy.values - [*map(known, fields.round(4))])
    last = table.position.values[table.above.values == "polarised"]
    error = abs(last[-1] - saturation) if len(last) else np.inf if saturation > 0 else np.nan
    is_warned_of = "is unstable" in table.warnings or "is lower" in table.warnings
    return Trial(kind, model.name, excess, error, is_warned_of, seconds / len(fields))


def summary(kind: str, trials: list[Trial]) -> list[object]:
    misses = [each for each in trials if each.excess > ABOVE]
    errors, seconds = np.array([t.saturation_error for t in trials]), [t.seconds for t in trials]
    saturating = (~np.isnan(errors)).sum()
    return [
        kind,
        len(trials),
        len(trials) - len(misses),
        sum(not each.is_warned_of for each in misses),
        f"{(errors < EXACT).sum()} of {saturating}" if saturating else "",
        f"{np.median(seconds):.1f}",
        f"{max(seconds):.0f}",
    ]


def main(first: int = FIRST_SEED, count: int = COUNT, processes: int = 2) -> None:
    by_kind = defaultdict(list)
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        for found in pool.imap_unordered(trial, range(first, first + count)):
            by_kind[found.kind].append(found)
            print(*found[1:], sep=" | ", file=sys.stderr, flush=True)
    header = ["models", "count", "reach the known energy", "misses without a warning"]
    header += ["saturate at the one-magnon field", "median CPU s a point", "most"]
    print_table(
        header, (summary(kind, by_kind[kind]) for kind in dict.fromkeys(KINDS) if by_kind[kind])
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
