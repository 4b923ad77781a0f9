"""Result 2: the XY ring's correlation at distance 6 over the (B, gamma) plane."""

from pathlib import Path

import numpy as np

import wgsflow
from workflows.paper import exact_ring
from workflows.paper.common import HERE, Outcome, effort, panels, scanned, table

DISTANCE = 6


def make(folder: Path) -> Outcome:
    results = scanned(HERE.parent / "xy_ring.toml", folder)
    grid = results.grid.transpose("gamma", "B", ...)
    ours = grid.correlation.sel(offset=str(DISTANCE))
    energy, ground, broken = (ours.copy(data=np.full(ours.shape, np.nan)) for _ in range(3))
    for gamma in grid.gamma.values:
        for B in grid.B.values:
            state = exact_ring.ground_state(B, gamma)
            energy.loc[gamma, B], ground.loc[gamma, B] = state.energy, state.correlation(DISTANCE)
            if B < 1 and gamma > 0:  # where an infinite chain is ordered
                broken.loc[gamma, B] = exact_ring.broken_state(B, gamma).correlation(DISTANCE)

    figure, axes = panels(f"XY ring of 16: correlation at distance {DISTANCE}", columns=2, rows=2)
    wgsflow.plot(results, observable="correlation", at={"offset": str(DISTANCE)}, ax=axes[0, 0])
    axes[0, 0].set_title("m = 3", fontsize="medium")
    error = grid.energy - energy
    maps = {
        "exact ground state": ground,
        "m = 3: energy error per site": error,
        "exact, symmetry broken": broken,
    }
    for panel, (title, values) in zip(axes.flat[1:], maps.items(), strict=True):
        figure.colorbar(panel.pcolormesh(grid.B, grid.gamma, values, vmin=0), ax=panel)
        panel.set_title(title, fontsize="medium")
        panel.set(
            xlabel="B", ylabel=r"$\gamma$", xlim=axes[0, 0].get_xlim(), ylim=axes[0, 0].get_ylim()
        )

    regions = {
        "B < 1, gamma = 0": (grid.B < 1) & (grid.gamma == 0),
        "B < 1, gamma > 0": (grid.B < 1) & (grid.gamma > 0),
        "1 <= B < 1.5, gamma > 0": (grid.B >= 1) & (grid.B < 1.5) & (grid.gamma > 0),
        "B >= 1.5, gamma > 0": (grid.B >= 1.5) & (grid.gamma > 0),
    }
    rows = [
        (
            name,
            *(
                f"{values.where(inside).mean():.3f}".replace("nan", "")
                for values in (ours, ground, broken)
            ),
            f"{int(((ours > ground) & inside).sum())} of {int(inside.sum())}",
            f"{error.where(inside).max():.1e}",
        )
        for name, inside in regions.items()
    ]
    header = ("mean over", "m = 3", "exact", "exact, broken", "above exact", "largest energy error")
    ridge = ours.sel(B=slice(0.8, None), gamma=slice(0.25, None)).idxmax("B")
    peaks = f"For gamma >= 0.25 the ridge is at B = {ridge.min():.2f} to {ridge.max():.2f}."
    return Outcome(figure, [*table(header, rows), peaks, effort(results)])
