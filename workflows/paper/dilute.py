"""Result 7: the number fluctuation of a few bosons against exact diagonalisation."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from workflows.paper import exact_bosons
from workflows.paper.common import HERE, Outcome, effort, panels, scanned, table

PARTICLES = (4, 5)
SHOWN = (0.15, 0.4)  # densities


def make(folder: Path) -> Outcome:
    results = scanned(HERE / "dilute.toml", folder)
    figure, (whole, magnified) = panels("Bose-Hubbard model, 4x4; crosses are exact", columns=2)
    rows = []
    for number, J in enumerate(results.grid.J.values):
        cut = results.grid.sel(J=J)
        cut = cut.isel(mu=(cut.density > SHOWN[0]) & (cut.density < SHOWN[1]))
        style = {"color": f"C{number}", "markersize": 3, "linewidth": 1}
        whole.plot(cut.density, cut.number_std, "o-", label=f"J = {J}", **style)
        magnified.plot(cut.density, cut.number_std - hard_core(cut.density), "o-", **style)
        for particles in PARTICLES:
            exact = exact_bosons.ground_state(J, particles)
            whole.plot(exact.density, exact.number_std, "kx")
            magnified.plot(exact.density, exact.number_std - hard_core(exact.density), "kx")
            # Chords would lie below this curve by as much as the error to be measured.
            ours = CubicSpline(cut.density, cut.number_std)(exact.density)
            energy = CubicSpline(cut.density, cut.energy + cut.mu * cut.density)(exact.density)
            rows.append(
                (
                    J,
                    particles,
                    f"{exact.number_std:.6f}",
                    f"{ours - exact.number_std:+.2e}",
                    f"{hard_core(exact.density) - exact.number_std:+.1e}",
                    f"{1 - energy / exact.energy:.1%}",
                )
            )
    whole.set(xlabel="density", ylabel="number_std")
    whole.legend()
    magnified.set(xlabel="density", ylabel=r"number_std $-\,\sqrt{\rho(1-\rho)}$")
    header = ("J", "particles", "exact", "our error", "hard-core error", "energy missed")
    return Outcome(figure, [*table(header, rows), effort(results)])


def hard_core(density: xr.DataArray | float) -> xr.DataArray | float:
    """The number_std of every uniform state that never has two bosons on a site."""
    return np.sqrt(density * (1 - density))
