"""Whether a random model has the same phases, domains and boundaries in a disguise.

python -m benchmarks.disguises FIRST_SEED COUNT runs others than the manual's.
"""

import multiprocessing
import sys
import tempfile
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

import wgsflow
from benchmarks.common import print_table
from tests import disguises
from tests.store.crashes import run_in_process

FIRST_SEED, COUNT = 9000, 40


def trial(seed: int) -> tuple[int, str, disguises.Summary, disguises.Summary]:
    (name, *scans), found = disguises.pair(seed), []
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for number, scan in enumerate(scans):
            run_in_process(scan, Path(folder, str(number)))
            found.append(disguises.summary(wgsflow.open_results(Path(folder, str(number)))))
    return seed, name, *found


def main(first: int = FIRST_SEED, count: int = COUNT, processes: int = 2) -> None:
    rows = {name: [0, 0, 0, 0] for name in disguises.DISGUISES}
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        for seed, name, one, other in pool.imap_unordered(trial, range(first, first + count)):
            agrees, row = disguises.agree(one, other), rows[disguises.DISGUISES[seed % len(rows)]]
            for column, add in enumerate((1, len(one.kinds), one[:3] == other[:3], agrees)):
                row[column] += add
            print(
                name, *([one] if agrees else ["DIFFERS", one, other]), file=sys.stderr, flush=True
            )
    header = ["disguise", "pairs", "boundaries", "same phases and domains", "and same boundaries"]
    print_table(header, ([name, *row] for name, row in rows.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
