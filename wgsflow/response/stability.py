"""Whether a scan's states are stable against a wave of any wave vector."""

from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.layout import Layout
from wgsflow.geometry.cells import sites_in
from wgsflow.geometry.lattice import Lattice
from wgsflow.models.models import Model
from wgsflow.models.operators import LARGEST_SMALL_SITE
from wgsflow.models.scales import scales_of
from wgsflow.response.hessian import Mode, Response, repeating_cell
from wgsflow.response.zone import softest_mode
from wgsflow.support.arrays import Complexes, Reals

# In units of a point's scale. A gain is about the square of a curvature, so this one is none.
FLAT = 1e-4
_MOST_TURNS = 200  # the side of the Hessian


class Instability(NamedTuple):
    response: Response
    mode: Mode
    gain: float  # per site


def can_be_tested(layout: Layout) -> bool:
    """Without translations there are no waves, and the state's own descent has every turn."""
    lattice: Lattice = layout.ansatz.lattice
    cell = repeating_cell(layout)
    has_waves = lattice.infinite or sites_in(lattice, cell) < lattice.sites
    turns = 2 * (min(layout.levels, LARGEST_SMALL_SITE) - 1)
    return has_waves and turns * sites_in(lattice, cell) <= _MOST_TURNS


def instability_of(
    layout: Layout, x: Reals, model: Model, row: Reals, generators: Complexes
) -> Instability | None:
    if not can_be_tested(layout):
        return None
    scales = scales_of(model, layout.ansatz.lattice)
    response, flat = Response(layout, x, scales.centred, row, generators), FLAT * scales.unit(row)
    mode = softest_mode(response, float(flat), below=-float(flat))
    if not np.isfinite(mode.curvature) or mode.curvature > -flat:
        return None
    return Instability(response, mode, response.gain(mode)[0])


def pushed_downhill(layout: Layout, x: Reals, model: Model, row: Reals) -> Reals:
    """Along the softest mode that repeats with the cell; x itself if none gains. Not for blocks."""
    response = Response(layout, x, model, row, np.zeros((0, layout.levels, layout.levels), complex))
    mode = response.mode(np.zeros(len(layout.lattice.shape)))
    gain, amplitude = response.gain(mode) if mode.curvature < 0 else (0, 0)
    if not gain:
        return x
    sites = layout.lattice.coordinates[layout.first_nodes]
    homes = layout.lattice.classes_of(sites, layout.lattice.repeat_of(response.cell))
    turns = response.rotations(mode, homes, sites[:, : len(mode.q)], np.array([amplitude]))[0]
    parameters = layout.unpack(x)
    return layout.pack(parameters._replace(unitaries=turns @ parameters.unitaries))
