"""Reproduce the paper's results. Ctrl-C saves, and the same command continues."""

import argparse
import sys
from pathlib import Path

import wgsflow
from workflows import lobe_edge
from workflows.paper import (
    circle,
    cuts,
    density_correlations,
    dilute,
    ising_ring,
    lobes_4x4,
    xy_map,
    xy_torus,
)

MODULES = (
    ising_ring,
    xy_map,
    circle,
    xy_torus,
    lobes_4x4,
    cuts,
    dilute,
    density_correlations,
    lobe_edge,
)
RESULTS = {
    str(number): (module.__name__.rpartition(".")[2], module.make)
    for number, module in enumerate(MODULES, 1)
}


def main(arguments: list[str]) -> None:
    listing = ", ".join(f"{number} {name}" for number, (name, _) in RESULTS.items())
    parser = argparse.ArgumentParser("python -m workflows.paper", description=__doc__)
    parser.add_argument("folder", type=Path, help="for the stores, pictures and numbers")
    parser.add_argument("results", nargs="*", help=f"by default all of: {listing}")
    asked = parser.parse_args(arguments)
    chosen = " ".join(asked.results).replace(",", " ").split() or list(RESULTS)
    if unknown := [number for number in chosen if number not in RESULTS]:
        parser.error(f"there is no result {unknown[0]}; choose from {listing}")
    for number in chosen:
        name, make = RESULTS[number]
        print(f"Result {number}: {name}", file=sys.stderr)
        figure, numbers = make(asked.folder)
        picture, text = asked.folder / f"{number}_{name}.png", "\n".join(numbers).rstrip()
        figure.savefig(picture, dpi=100)
        picture.with_suffix(".txt").write_text(text + "\n")
        print(picture, text, "", sep="\n", flush=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        print("Stopped. The results so far are saved; the same command continues.", file=sys.stderr)
        sys.exit(3)
    except wgsflow.WgsflowError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, wgsflow.InputError) else 1)
