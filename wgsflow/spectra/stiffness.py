"""How much energy it costs to twist a broken symmetry: E / N = stiffness (grad theta)^2 / 2.

Turning site r by exp(-i theta u . r G) changes a bond h of length s along u into

    h + theta j + theta^2 t / 2,    j = i s [G_2, h],    t = -s^2 [G_2, [G_2, h]]

with G_2 on its second site. The state gives way to the current j, so the stiffness is <t> less the
static response to j.
"""

import numpy as np

from wgsflow.geometry.lattice import Lattice
from wgsflow.spectra.broken_symmetry import BrokenSymmetry
from wgsflow.spectra.excitations import Excitations
from wgsflow.support.arrays import Reals

_AXES = "xyz"


def twist_directions(lattice: Lattice) -> dict[str, Reals]:
    """The Cartesian axes, as far as they lie along the lattice's rings and infinite sides."""
    edges = lattice.crystal.edges[np.array(lattice.periodic)]
    along = np.linalg.pinv(edges) @ edges
    lengths = np.linalg.norm(along, axis=1)
    return {_AXES[k]: along[k] for k in np.flatnonzero(lengths > 1e-9)}


def stiffness_of(
    excitations: Excitations, broken: BrokenSymmetry, mixture: Reals
) -> tuple[Reals, Reals]:
    """For each of `twist_directions`, about this mixture of generators; and the lowest mode."""
    dynamics, lattice = excitations.moving.for_statics(), excitations.layout.lattice
    pairs, sites = dynamics.patches.terms.pairs, dynamics.patches.sites
    starts = lattice.coordinates[pairs[:, 0]]
    ends = starts + lattice.displacement(*pairs.T)
    generators, bonds = broken.on_sites(lattice, ends, mixture[None]), dynamics.terms.between
    once = 1j * (generators @ bonds.partners - bonds.partners @ generators)
    twice = 1j * (generators @ once - once @ generators)
    currents, stresses = bonds.with_partners(once), bonds.with_partners(twice)
    modes = excitations.uniform_modes(dynamics)
    found = []
    for direction in twist_directions(lattice).values():
        lengths = ((lattice.cartesian(ends) - lattice.cartesian(starts)) @ direction)[:, None, None]
        source = dynamics.mean_and_gradient(currents.scaled(lengths))[1][None, None] + 0j
        rigid = dynamics.mean_and_gradient(stresses.scaled(lengths**2))[0]
        found.append((rigid - modes.static(source, np.inf)[0, 0]) / sites)
    return np.array(found), modes.lowest
