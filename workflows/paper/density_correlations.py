"""Result 8: density correlations along the cut J = 0.02, against exact diagonalisation."""

from pathlib import Path

import numpy as np

from workflows.paper import exact_bosons
from workflows.paper.common import HERE, Outcome, effort, panels, scanned, table

OFFSETS = ("1,0", "2,0")
PARTICLES = range(1, 9)  # 8 make half a million states


def make(folder: Path) -> Outcome:
    results = scanned(HERE / "density_correlations.toml", folder)
    cut, J = results.points, float(results.grid.J)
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
        columns.append(
            [f"{a:.4f} of {b:.4f}, {a / b:.0%}" for a, b in zip(found, wanted, strict=True)]
        )
    header = ("particles", *(f"({offset}): ours, of exact" for offset in OFFSETS))
    rows = zip(PARTICLES, *columns, strict=True)
    return Outcome(figure, [*table(header, rows), effort(results)])
