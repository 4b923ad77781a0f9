"""The correlation energies of a state's bonds, as a field on which the group's moves act.

Blocks make bonds differ by themselves, but far less than a valence-bond solid does.
"""

import functools
from dataclasses import replace

import numpy as np

from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.pair_tables import pairs_of
from wgsflow.models.models import Model
from wgsflow.models.scales import scales_of
from wgsflow.phases.fields import Repeat
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.continuous import Continuous, squared
from wgsflow.symmetry.group import Element, Group
from wgsflow.symmetry.site_maps import SiteMap
from wgsflow.symmetry.unit import Unit

DISPARITY = 0.3**2  # the noise of a field of bonds; docs/blocks.md has the measured values


def on_bonds(group: Group) -> Group:
    """Each site has a slot for each of its bonds, and a move's turn permutes those."""
    unit, slots, elements = group.unit, _slots(group.unit), []
    size = slots.max() + 1
    for move in dict.fromkeys(each.move for each in group.elements):
        turn = np.zeros((unit.turns, size, size + 1))
        turn[unit.ends[:-1, 0], slots[:-1], slots[unit.moves[move].bonds[:-1]]] = 1
        elements.append(Element(move, SiteMap.of(turn[..., :size]), False))
    return replace(group, continuous=Continuous(np.zeros((0, unit.turns, size))), elements=elements)


def bond_field(model: Model, row: Reals, layout: Layout, x: Reals, repeat: Repeat) -> Reals:
    """Of size 1."""
    terms, tables = pairs_of(layout).term_tables(scales_of(model, layout.ansatz.lattice).centred)
    means = Densities(layout, x).means(tables, terms.basis)
    connected = means - means[:, :, :1] * means[:, :1] / means[:, :1, :1]
    energies = (terms.at(row).couplings * connected).sum(axis=(1, 2)) / terms.counts
    unit, lattice, slots = repeat.unit, layout.lattice, _slots(repeat.unit)[:-1]
    pairs, members = terms.members
    codes, first = np.unique(np.sort(pairs) @ [lattice.sites, 1], return_index=True)
    ends = np.stack([unit.coordinates[unit.ends[:-1, 0]], unit.partners[:-1]], axis=1)
    wanted = np.sort(repeat.sites_on(lattice, repeat.shifts[:, None, None] + ends)) @ [
        lattice.sites,
        1,
    ]
    found = np.zeros((len(repeat.shifts), unit.turns, slots.max() + 1))
    found[:, unit.ends[:-1, 0], slots] = energies[members[first[codes.searchsorted(wanted)]] // 2]
    return found / squared(found).clip(1e-300) ** 0.5


def has_dimers(field: Reals) -> bool:
    """Whether one bond of each site has more energy than all its others, by more than the noise."""
    sizes = np.abs(field)
    return bool(
        (2 * sizes.max(axis=2) - sizes.sum(axis=2) > DISPARITY**0.5 * sizes.max(axis=2)).all()
    )


@functools.lru_cache(maxsize=8)
def _slots(unit: Unit) -> Indices:
    """Of each bond, and -1 for the empty one."""
    starts = unit.ends[:-1, 0]
    return np.append(np.arange(len(starts)) - starts.searchsorted(starts), -1)
