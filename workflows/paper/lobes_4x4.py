"""Result 5: the Mott lobes of the 4x4 Bose-Hubbard model."""

from pathlib import Path

import wgsflow
from workflows.paper.common import HERE, Outcome, effort, scanned, table

PLATEAU = 0.005  # the density's distance from an integer, inside a lobe


def make(folder: Path) -> Outcome:
    results = scanned(HERE / "lobes_4x4.toml", folder)
    figure, grid = wgsflow.plot(results, observable="number_std"), results.grid
    figure.set_dpi(100)
    rows = []
    for filling in (1, 2, 3):
        # One point could sit on a superfluid's way through the integer; two in a row cannot.
        near = abs(grid.density - filling) < PLATEAU
        inside = near & near.shift(mu=1, fill_value=False)
        tip = grid.J.where(inside.any("mu")).max()
        rows.append((filling, f"{tip:.3f}", f"{grid.number_std.where(inside).max():.2f}"))
    header = ("density", "last J with a plateau", "largest number_std on it")
    return Outcome(figure, [*table(header, rows), effort(results)])
