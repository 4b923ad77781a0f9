"""Result 6: density and number fluctuation along three cuts through the lobes."""

from pathlib import Path

import wgsflow
from workflows.paper.common import HERE, Outcome, effort, panels, scanned, table
from workflows.paper.lobes_4x4 import on_plateau


def make(folder: Path) -> Outcome:
    results = scanned(HERE / "cuts.toml", folder)
    figure, axes = panels("Bose-Hubbard model, 4x4", columns=2)
    for panel, observable in zip(axes, ("density", "number_std"), strict=True):
        wgsflow.plot(results, observable=observable, ax=panel)
        panel.set_title("")
    rows = []
    for J in results.grid.J.values:
        cut = results.grid.sel(J=J)
        plateaus = [cut.mu[on_plateau(cut.density, filling)] for filling in (1, 2, 3)]
        spans = [f"{mu[0]:.2f} to {mu[-1]:.2f}" if len(mu) else "none" for mu in plateaus]
        lowest = cut.number_std.sel(mu=slice(0, 1)).min()
        rows.append((J, *spans, f"{lowest:.3f}", int((cut.density.diff("mu") < -1e-6).sum())))
    header = ("J", "mu at density 1", "2", "3", "number_std in the first dip", "density falls")
    return Outcome(figure, [*table(header, rows), effort(results)])
