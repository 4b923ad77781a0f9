"""Result 5: the Mott lobes of the 4x4 Bose-Hubbard model."""

from pathlib import Path

import xarray as xr

import wgsflow
from workflows.paper.common import HERE, Outcome, effort, scanned, table

# d density / d mu. The ansatz does not conserve particles, so no plateau is quite flat.
FLAT = 0.05


def make(folder: Path) -> Outcome:
    results = scanned(HERE / "lobes_4x4.toml", folder)
    figure, grid = wgsflow.plot(results, observable="number_std"), results.grid
    rows = []
    for filling in (1, 2, 3):
        inside = on_plateau(grid.density, filling)
        tip = grid.J.where(inside.any("mu")).max()
        rows.append((filling, f"{tip:.3f}", f"{grid.number_std.where(inside).max():.2f}"))
    header = ("density", "last J with a plateau", "largest number_std on it")
    return Outcome(figure, [*table(header, rows), effort(results)])


def on_plateau(density: xr.DataArray, filling: int) -> xr.DataArray:
    """Whether a point is at this filling, with a flat step in mu to either side."""
    slope = (density - density.shift(mu=1)) / (density.mu - density.mu.shift(mu=1))
    flat = (slope < FLAT) & (density.round() == filling)
    return flat | flat.shift(mu=-1, fill_value=False)
