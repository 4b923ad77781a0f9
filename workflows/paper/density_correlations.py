"""Result 8: density correlations along the cut J = 0.02, against exact diagonalisation."""

from pathlib import Path

import numpy as np

from workflows.paper import cuts, exact_bosons
from workflows.paper.common import Outcome, panels, scanned, table

J = 0.02
OFFSETS = ("1,0", "2,0")
PARTICLES = range(1, 9)  # 8 make half a million states


def make(folder: Path) -> Outcome:
    points = scanned(cuts.SCAN, folder).points
    cut = points.isel(point=(points.J == J).values)
    exact = [exact_bosons.ground_state(J, particles) for particles in PARTICLES]
    densities = [sector.density for sector in exact]

    figure, axes = panels(f"Bose-Hubbard model, 4x4, J = {J}; crosses are exact", columns=2)
    columns = []
    for panel, offset in zip(axes, OFFSETS, strict=True):
        ours = cut.density_correlation.sel(offset=offset)
        wanted = [sector.density_correlation[offset] for sector in exact]
        panel.plot(cut.density, ours, "o-", markersize=3, linewidth=1)
        panel.plot(densities, wanted, "kx")
        panel.set(xlabel="density", ylabel=ours.long_name, title=f"offset ({offset})")
        found = np.interp(densities, cut.density, ours)
        columns += [[f"{value:.4f}" for value in values] for values in (found, wanted)]
    header = ("particles", *(name for offset in OFFSETS for name in (f"({offset})", "exact")))
    return Outcome(figure, table(header, zip(PARTICLES, *columns, strict=True)))
