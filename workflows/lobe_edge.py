"""Follow the top edge of the first Mott lobe from 4x4 to the infinite lattice.

Usage: python lobe_edge.py FOLDER. Each size starts from the states of the one before. The folder
gets a store for each size and the picture; running again continues.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import wgsflow

SIDES = (4, 8, 16, 32, "infinite")
INFINITE_CUTOFF = 6
SERIES_EDGE = 0.83324  # the strong-coupling series of docs/accuracy.md, to sixth order


def scan_at(side: int | str) -> wgsflow.Scan:
    tables = wgsflow.load_scan(Path(__file__).with_suffix(".toml")).to_dict()
    if side == "infinite":
        tables["lattice"]["size"], tables["ansatz"]["cutoff"] = side, INFINITE_CUTOFF
    else:
        tables["lattice"]["size"] = [side, side]
    return wgsflow.Scan(**tables)


def edge_of(density: xr.DataArray) -> float:
    """Where a parabola through the near superfluid side reaches density 1.

    The ansatz does not conserve particles, so the foot of the curve is rounded and is left out.
    """
    superfluid = density.where((density > 1.003) & (density < 1.03), drop=True)
    return float(np.polynomial.Polynomial.fit(superfluid - 1, superfluid.mu, 2)(0))


def roughness(density: xr.DataArray, edge: float) -> float:
    """The largest relative change between successive rises, from three steps past the edge on."""
    rises = np.diff(density.sel(mu=slice(edge + 0.003, None)))
    return float(np.abs(rises[1:] / rises[:-1] - 1).max())


def make(folder: Path) -> tuple[Figure, list[str]]:
    """The picture, and the lines of a table."""
    figure = Figure(figsize=(9, 4), dpi=150, layout="constrained")
    left, right = figure.subplots(1, 2)
    table = [
        "| L | edge | largest change between rises | energy at mu = 0.85 |",
        "|---|---|---|---|",
    ]
    previous = None
    for number, side in enumerate(SIDES):
        store = folder / f"L_{side}.zarr"
        grid = wgsflow.run(scan_at(side), store, seed_from=previous).grid
        previous, edge = store, edge_of(grid.density)
        change, energy = roughness(grid.density, edge), grid.energy.values[-1]
        table.append(f"| {side} | {edge:.5f} | {change:.1%} | {energy:.7f} |")
        for panel, values in ((left, grid.density), (right, grid.number_std)):
            # From L = 8 on the curves coincide, so each gets smaller markers than the last.
            size = 3 if number == 0 else 10 - 2 * number
            panel.plot(grid.mu, values, "o-", linewidth=1, markersize=size, label=f"L = {side}")
            panel.set(xlabel=r"$\mu$", ylabel=values.long_name)
    for panel in (left, right):
        panel.axvline(SERIES_EDGE, color="grey", linestyle=":", label="edge from the series")
    left.legend()
    figure.suptitle("Bose-Hubbard model, square lattice, J = 0.02", fontsize="medium")
    return figure, table


def main(folder: Path) -> None:
    figure, table = make(folder)
    figure.savefig(folder / "lobe_edge.png")
    print(*table, "", folder / "lobe_edge.png", sep="\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
