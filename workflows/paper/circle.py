"""Result 3: correlations vanish where the line B = gamma meets the Barouch-McCoy circle."""

from pathlib import Path

import numpy as np

from workflows.paper import exact_ring
from workflows.paper.common import HERE, Outcome, effort, panels, scanned, table

CROSSING = np.sqrt(0.5)


def make(folder: Path) -> Outcome:
    results = scanned(HERE / "circle.toml", folder)
    points = results.points.swap_dims(point="B")
    on_circle = points.sel(B=CROSSING, method="nearest")
    # The ring's own ground state adds up the two product states, and so stays correlated.
    broken = [exact_ring.broken_state(B, B) for B in points.B.values]
    ground = exact_ring.ground_state(CROSSING, CROSSING)

    title = r"XY ring of 16, m = 3, B = $\gamma$; dashed lines are exact, with the symmetry broken"
    figure, axes = panels(title, columns=3)
    # Past the last point with a broken symmetry, the curves leave the picture.
    rows, ends = [], (0, np.flatnonzero(points.order_parameter > 0.5)[-1], -1)
    for distance, panel in enumerate(axes, 1):
        ours = points.correlation.sel(offset=str(distance))
        exact = np.array([state.correlation(distance) for state in broken])
        panel.plot(points.B, ours, "o-", markersize=3, linewidth=1)
        panel.plot(points.B, exact, "k--", linewidth=1)
        panel.axvline(CROSSING, color="grey", linestyle=":")
        panel.set(xlabel="B", title=f"distance {distance}", ylim=(0, 1.1 * exact.max()))
        rows.append(
            (
                distance,
                f"{ours.sel(B=on_circle.B):.0e}",
                f"{ground.correlation(distance):.2f}",
                *(f"{ours[end]:.4f} ({exact[end]:.4f})" for end in ends),
            )
        )
    axes[0].set_ylabel(points.correlation.long_name)
    header = (
        "distance",
        f"on the circle, B = {on_circle.B:.5f}",
        "there in the exact ground state",
        *(f"B = {points.B[end]:g} (exact, broken)" for end in ends),
    )
    error = f"Energy error on the circle: {on_circle.energy - ground.energy:.0e}."
    return Outcome(figure, [*table(header, rows), error, effort(results)])
