"""Result 1: the Ising ring's energy error and XX correlations, without and with the sweep."""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import wgsflow
from workflows.paper import exact_ring
from workflows.paper.common import HERE, Outcome, panels, scanned, table

SCAN = HERE / "ising_ring.toml"
DISTANCES = (1, 2, 4, 8)
NOTICEABLE = 1e-5  # per site; far above the minimiser's tolerance


def make(folder: Path) -> Outcome:
    swept = scanned(SCAN, folder).grid
    runs = {"each point alone": each_alone(swept.B.values, folder), "with the sweep": swept}
    exact = [exact_ring.ground_state(B, float(swept.gamma)) for B in swept.B.values]
    exact_xx = {r: np.abs([state.xx_correlation(r) for state in exact]) for r in DISTANCES}
    lowest = np.minimum(*(grid.energy.values for grid in runs.values()))

    figure, axes = panels("Ising ring of 16, m = 4; dashed lines are exact", columns=2, rows=2)
    axes[0, 1].sharey(axes[0, 0])
    rows = []
    for (name, grid), (upper, lower) in zip(runs.items(), axes.T, strict=True):
        error = grid.energy - [state.energy for state in exact]
        upper.plot(grid.B, error, "k^-", markersize=4, linewidth=1)
        upper.set(title=name, ylabel="energy error per site")
        for number, r in enumerate(DISTANCES):
            xx = abs(grid.xx_correlation.sel(offset=str(r)))
            lower.plot(grid.B, xx, f"C{number}o-", markersize=3, linewidth=1, label=f"r = {r}")
            lower.plot(grid.B, exact_xx[r], f"C{number}--", linewidth=1)
        lower.set(xlabel="B", ylabel=r"$|\langle X_0 X_r \rangle|$", ylim=(0, 1))
        excess = grid.energy.values - lowest
        # The order parameter tells the two basins apart: it is near 0.7 in one and 0 in the other.
        ordered = grid.order_parameter.values > 0.3
        farthest = abs(grid.xx_correlation.sel(offset=str(DISTANCES[-1])))
        rows.append(
            (
                name,
                f"{error.mean():.2e}",
                f"{error.max():.2e} at B = {error.idxmax():.2f}",
                f"{(excess > NOTICEABLE).sum()}, by up to {excess.max():.1e}",
                np.count_nonzero(np.diff(ordered)),
                f"{abs(farthest - exact_xx[DISTANCES[-1]]).max():.2f}",
                f"{int(grid.evaluations.sum()):,}",
            )
        )
    axes[1, 0].legend(loc="lower left")
    header = (
        f"{len(lowest)} points",
        "mean error",
        "largest error",
        f"points over {NOTICEABLE:.0e} above the other run",
        "changes of basin",
        f"largest XX error at r = {DISTANCES[-1]}",
        "evaluations",
    )
    switch = swept.B.where(swept.order_parameter < 0.3).min()
    return Outcome(figure, [*table(header, rows), f"Swept: symmetric from B = {switch:.2f} on."])


def each_alone(fields: np.ndarray, folder: Path) -> xr.Dataset:
    """A scan of one point has no neighbour to take a state from, so each gets its own store."""
    tables, points = wgsflow.load_scan(SCAN).to_dict(), []
    for number, B in enumerate(fields.tolist(), 1):
        print(f"Without the sweep: B = {B}, {number} of {len(fields)}", file=sys.stderr)
        tables["parameters"]["B"] = [B]
        store = folder / "ising_ring_alone" / f"B_{B}.zarr"
        points.append(wgsflow.run(wgsflow.Scan(**tables), store, progress=False).grid)
    return xr.concat(points, "B")
