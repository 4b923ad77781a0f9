"""d density / d mu between the points of a scan."""

import numpy as np

from wgsflow.scan.grid import Grid
from wgsflow.store.schema import Rows
from wgsflow.support.arrays import Reals


def compressibility(grid: Grid, rows: Rows, places: Reals) -> Reals:
    """Along the grid's lines in mu, or along the only axis if mu is tied to it; else NaN."""
    slopes = np.full(len(rows), np.nan)
    if "mu" not in grid.axes and len(grid.axes) != 1:
        return slopes
    along = "mu" if "mu" in grid.axes else next(iter(grid.axes))
    others = [name for name in grid.axes if name != along]
    usable = np.isfinite(rows["density"]) & grid.holds(places)
    for name in others:
        usable &= np.isin(rows[name], grid.axes[name])
    order = np.lexsort([rows[name] for name in (along, *others)])
    order = order[usable[order]]
    jumps = np.any([np.diff(rows[name][order]) != 0 for name in others], axis=0)
    for line in np.split(order, np.flatnonzero(jumps) + 1):
        # A slope across a point that is not computed yet could span a whole lobe.
        gaps_below = np.setdiff1d(grid.axes[along], rows[along][line]).searchsorted(
            rows[along][line]
        )
        for run in np.split(line, np.flatnonzero(np.diff(gaps_below)) + 1):
            steps = np.diff(rows["mu"][run])
            if len(steps) and ((steps > 0).all() or (steps < 0).all()):
                slopes[run] = np.gradient(rows["density"][run], rows["mu"][run])
    return slopes
