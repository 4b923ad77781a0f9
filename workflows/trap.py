"""Draw the profiles in a store of trap.toml: python workflows/trap.py STORE PICTURE"""

import sys

import numpy as np
from matplotlib.figure import Figure

import wgsflow


def draw(results: wgsflow.Results) -> Figure:
    density = results.on_grid(results.site_values("n"))
    order = abs(results.on_grid(results.site_values("b")))
    figure = Figure(figsize=(8, 4.8), dpi=120, layout="constrained")
    rows = figure.subplots(2, density.sizes["mu"], sharex=True, sharey=True, squeeze=False)
    shape = (len(np.unique(density.site_x)), len(np.unique(density.site_y)))
    for panels, values, label in zip(rows, (density, order), ("<n>", "|<b>|"), strict=True):
        for panel, profile in zip(panels, values, strict=True):
            image = panel.imshow(profile.values.reshape(shape), vmin=0, vmax=values.max().item())
            panel.set_title(rf"$\mu$ = {profile.mu.item():g}", fontsize="medium")
        figure.colorbar(image, ax=panels, label=label)
    return figure


if __name__ == "__main__":
    store, picture = sys.argv[1:]
    draw(wgsflow.open_results(store)).savefig(picture)
