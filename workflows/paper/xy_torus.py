"""Result 4: correlations of the XY model on a 6x6 torus, along gamma = 0.65."""

from pathlib import Path

import numpy as np

from workflows.paper.common import HERE, Outcome, effort, panels, scanned, table

OFFSETS = ("1,0", "1,1", "2,0", "2,1", "2,2", "3,0")


def make(folder: Path) -> Outcome:
    results = scanned(HERE / "xy_torus.toml", folder)
    points = results.points.swap_dims(point="B")
    correlation = points.correlation.sel(offset=list(OFFSETS))
    product_field = 2 * np.sqrt(1 - float(points.gamma[0]) ** 2)

    title = r"XY model, 6x6, $\gamma$ = 0.65, m = 3; dotted: the exact product state"
    figure, (linear, logarithmic) = panels(title, columns=2)
    for panel in (linear, logarithmic):
        for offset in OFFSETS:
            curve = correlation.sel(offset=offset)
            panel.plot(points.B, curve, "o-", markersize=2, linewidth=1, label=f"({offset})")
        panel.axvline(product_field, color="grey", linestyle=":")
        panel.set_xlabel("B")
    linear.set_ylabel(correlation.long_name)
    linear.legend()
    logarithmic.set(yscale="log", ylim=(1e-5, 1))

    nearest = correlation.sel(offset="1,0")
    jump = int(nearest.diff("B").argmax("B"))
    before, after = nearest[jump], nearest[jump + 1]
    beyond = correlation.sel(B=slice(after.B, None))
    steepest = beyond.sel(offset="1,0").differentiate("B").idxmin()
    rows = [(B, *(f"{value:.4f}" for value in correlation.sel(B=B))) for B in (0.5, 2, 2.4, 4)]
    numbers = [
        *table(("B", *(f"({offset})" for offset in OFFSETS)), rows),
        f"(1,0) is lowest at B = {nearest.idxmin():.2f}; the product is at {product_field:.2f}.",
        f"It jumps from {before:.2f} to {after:.2f} at B = {after.B:.2f}.",
        f"It then falls fastest at B = {steepest:.2f}.",
        f"Rises of any curve past the jump: {int((beyond.diff('B') > 0).sum())}.",
        effort(results),
    ]
    return Outcome(figure, numbers)
