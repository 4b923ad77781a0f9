"""A state of sites or small blocks, written exactly in larger blocks that hold them whole."""

import functools
import itertools

import numpy as np

from wgsflow.ansatz.layout import Layout, StateParameters
from wgsflow.support.arrays import Indices, Reals


def joined(x: Reals, source: Layout, target: Layout) -> Reals | None:
    """None unless both keep all states, and each of the target's nodes is made of the source's.

    A node's level lists its parts' levels. Its unitary is the product of theirs, a phase between
    two nodes is the sum of those between their parts, and the phases inside one go into its
    deformation. Only phases beyond the target's cutoff are lost. Its cell must hold the source's.
    """
    is_whole = all(layout.n == layout.ansatz.states for layout in (source, target))
    is_plain = source.m == target.m == 1 and not (source.ansatz.spiral or target.ansatz.spiral)
    alike = (source.ansatz.lattice, source.levels) == (target.ansatz.lattice, target.levels)
    if not (is_whole and is_plain and alike and holds_nodes(source, target)):
        return None
    old, count = source.unpack(x), target.ansatz.block // source.ansatz.block
    levels = np.indices((source.n,) * count).reshape(count, -1)

    def phases_between(first: int, second: int) -> Reals:
        found = np.zeros((target.n, target.n))
        ends = (enumerate(_parts(source, target, node)[0]) for node in (first, second))
        for (j, a), (k, b) in itertools.product(*ends):
            start, vector = target.lattice.coordinates[a], target.lattice.displacement(a, b)
            sites = source.lattice.site_at(np.array([start, start + vector]))
            # A pair that wraps further than half way around the source has no counterpart there.
            if (np.abs(source.lattice.displacement(*sites)) == np.abs(vector)).all():
                own = source.classes.between(*source.places[sites, :1])[0]
                found += old.phases[own][np.ix_(levels[j], levels[k])]
        return found

    phases = np.zeros(target.classes.slots.shape)
    for number, pair in enumerate(target.classes.examples.tolist(), start=1):
        phases[number] = phases_between(*pair)
    unitaries, deformations = [], []
    for node in target.first_nodes.tolist():
        firsts, order = _parts(source, target, node)
        cells = source.labels[_in_source(source, target, firsts)[:, 0]]
        by_site = functools.reduce(np.kron, old.unitaries[cells]).reshape(
            *(source.levels,) * len(order), -1
        )
        unitaries.append(by_site.transpose(*order.argsort(), -1).reshape(target.n, target.n))
        inside = np.exp(0.5j * np.diag(phases_between(node, node)))
        deformations.append(functools.reduce(np.kron, old.deformations[0, cells]) * inside)
    return target.pack(
        StateParameters(phases, np.array(unitaries), np.array([deformations]), old.weights)
    )


def holds_nodes(source: Layout, target: Layout) -> bool:
    """Whether no node of the source is cut by the target's."""
    nodes = (
        _in_source(source, target, sites)[:, 0] for sites in target.members[target.first_nodes]
    )
    return all(
        (np.unique(own, return_counts=True)[1] == source.ansatz.block).all() for own in nodes
    )


def _parts(source: Layout, target: Layout, node: int) -> tuple[Indices, Indices]:
    """The first site of each of a node's parts; and its sites' numbers, in the parts' order."""
    sites = target.members[node]
    order = np.lexsort(_in_source(source, target, sites).T[::-1])
    return sites[order[:: source.ansatz.block]], order


def _in_source(source: Layout, target: Layout, sites: Indices) -> Indices:
    """(sites, 2): the source's node of each of these neighbouring sites, and its number there."""
    anchor = target.lattice.coordinates[sites[0]]
    coordinates = anchor + target.lattice.displacement(sites[0], sites)
    return source.places[source.lattice.site_at(coordinates)]
