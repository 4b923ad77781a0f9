"""The one- and two-site density matrices from which every stored number follows."""

import numpy as np

from wgsflow._arrays import Complexes, Reals
from wgsflow.ansatz.layout import Layout, PairTables
from wgsflow.kernels.evaluate import unrotated_densities
from wgsflow.physics.observables import Densities, Ensemble


def densities(layout: Layout, x: Reals) -> Densities:
    n, lattice = layout.n, layout.lattice
    unitaries = layout.unpack(x).unitaries

    def matrices(tables: PairTables) -> Complexes:
        shape = (layout.classes.slots, layout.m, layout.cells)
        bare = unrotated_densities(x, *shape, tables.bonds, tables.others)
        left, right = unitaries[tables.bonds[:, 0]], unitaries[tables.bonds[:, 1]]
        both = (left[:, :, None, :, None] * right[:, None, :, None, :]).reshape(bare.shape)
        return both @ bare @ both.conj().transpose(0, 2, 1)

    pairs, counts = layout.bond_tables.orbits
    bonds = Ensemble(matrices(layout.bond_tables), counts / lattice.sites)
    by_site = bonds.matrices.reshape(-1, n, n, n, n)
    sites = Ensemble(
        np.concatenate([np.einsum("brtst->brs", by_site), np.einsum("brtru->btu", by_site)]),
        (bonds.weights / lattice.degrees[pairs.T]).ravel(),
    )
    offsets = [
        Ensemble(matrices(tables), tables.orbits.counts / tables.orbits.counts.sum())
        for tables in layout.offset_tables
    ]
    return Densities(sites, bonds, offsets)
