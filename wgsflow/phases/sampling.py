"""The one-site density matrices of a stored state, in the cell in which it repeats."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.ansatz.pair_tables import PairTables, pairs_of
from wgsflow.ansatz.turning_frame import period_of
from wgsflow.geometry.cells import kept_turns
from wgsflow.geometry.lattice import Cell, Lattice, cell_from
from wgsflow.geometry.superlattices import common, holding_waves, of_box, periods_of
from wgsflow.meanfield.placing import bonds_of
from wgsflow.models.models import Model
from wgsflow.phases.fields import Repeat
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.site_maps import SiteMap
from wgsflow.symmetry.site_symmetry import as_vectors

_FAR_PAIRS = 8
_MOST_GROWTH = 4.0
# A spiral that is this close, in radians, to closing within so many cells has that order's name.
_LOCKED, _LONGEST_LOCKED = 3e-3, 3
# Radians per unit cell. If the Hamiltonian has no handedness, a slower twist is the ansatz's doing.
_SLOW_TWIST = 0.03


def linear_entropies_of(vectors: Reals) -> Reals:
    """The site mean of 1 - tr(rho^2), for (..., sites, n^2 - 1)."""
    return (1 - (vectors.shape[-1] + 1) ** -0.5 - (vectors**2).sum(axis=-1)).mean(axis=-1).clip(0)


def real_pitch(model: Model, lattice: Lattice, pitch: Reals) -> Reals:
    """Without a twist that means nothing: between uncoupled layers, or one that is very slow."""
    if not len(pitch):
        return pitch
    pitch = pitch * _coupled_axes(model, lattice)[np.array(lattice.endless)]
    has_inversion = (kept_turns(lattice) == -np.eye(len(lattice.shape))).all(axis=(1, 2)).any()
    is_slow = has_inversion and np.abs(np.angle(np.exp(1j * pitch))).max() < _SLOW_TWIST
    return 0 * pitch if is_slow else pitch


def repeating(lattice: Lattice, cell: Cell, pitch: Reals) -> tuple[Cell, bool]:
    """The cell in which a state repeats, and whether it does so only in a turning frame."""
    if not pitch.any():
        return cell, False
    if not (period := period_of(lattice, cell, pitch, _LONGEST_LOCKED, _LOCKED)):
        return cell, True
    repeat = np.array(lattice.repeat_of(cell))
    turns = repeat[:, np.array(lattice.endless)] @ pitch * period / (2 * np.pi)
    return cell_from(np.array(holding_waves(turns.round().astype(int), period)) @ repeat), False


@functools.lru_cache(maxsize=256)
def one_layer(model: Model, lattice: Lattice, cell: Cell) -> Cell:
    """Uncoupled layers or chains order each on their own, so one stands for all."""
    uncoupled = ~_coupled_axes(model, lattice) & lattice.endless
    if not uncoupled.any() or max(lattice.translations("uniform")) > 1:
        return cell
    whole = lattice.repeat_of(cell)
    within = common(whole, of_box(tuple(np.where(uncoupled, periods_of(whole), 1).tolist())))
    return cell_from(np.vstack([within, np.eye(len(whole), dtype=int)[uncoupled]]))


def site_vectors(layout: Layout, x: Reals, repeat: Repeat) -> Reals:
    """(sites, n^2 - 1); of a spiral, in its turning frame."""
    return as_vectors(Densities(layout, x).each_site[repeat.sites_on(layout.lattice)])


def order_behind(
    layout: Layout,
    x: Reals,
    repeat: Repeat,
    symmetric: Callable[[Reals], Reals],
    invariants: SiteMap,
) -> tuple[Reals, Reals]:
    """Superpositions can restore a symmetry, and hide the order. Its pattern is then that of one of
    them, and its size is that of the whole state's correlations between the farthest sites.

    Gives the sites' vectors with that order, and that one superposition's. `symmetric` projects on
    what the group keeps, and `invariants` on what its generators do.
    """
    even = symmetric(site_vectors(layout, x, repeat))
    pattern = _most_ordered_term(layout, x, repeat, even)
    pairs, tables = _far_pairs(layout)
    far = Densities(layout, x).of(tables).both_ways().chosen(tables.orbits.members)
    a, b = repeat.index(layout.lattice.coordinates[pairs.T])
    # The correlations about the `even` part, as sums of products of these.
    (first, second), ends = map(as_vectors, far.factors), as_vectors(far.ends)
    first = np.hstack([first, (even[a] - ends[:, 0])[:, None], -even[a, None]])
    second = np.hstack([second, even[b, None], ends[:, 1:]])

    vectors = even.copy()
    kept = invariants.on_the_first_site
    for projected in (kept, lambda some: some - kept(some)):
        part = projected(pattern - even)
        expected = (part[a] * part[b]).sum(axis=1)
        found = (projected(first) * second).sum(axis=(1, 2))
        vectors += part * np.sqrt(
            np.clip(found @ expected / (expected @ expected + 1e-12), 0, _MOST_GROWTH)
        )
    return vectors, pattern


def _most_ordered_term(layout: Layout, x: Reals, repeat: Repeat, even: Reals) -> Reals:
    single, whole = layout_of(replace(layout.ansatz, superpositions=1)), layout.unpack(x)
    patterns = []
    for d in whole.deformations:
        alone = whole._replace(deformations=d[None], weights=np.ones(1, complex))
        patterns.append(site_vectors(single, single.pack(alone), repeat))
    orders = ((np.array(patterns) - even) ** 2).sum(axis=(1, 2))
    return patterns[(np.abs(whole.weights) ** 2 * orders).argmax()]


@functools.lru_cache(maxsize=8)
def _far_pairs(layout: Layout) -> tuple[Indices, PairTables]:
    """From the first site to the farthest, and to those a step closer."""
    steps = layout.lattice.steps(0, np.arange(layout.lattice.sites))
    steps = np.where(steps < layout.lattice.sites, steps, 0)
    far = np.argsort(-steps, kind="stable")[:_FAR_PAIRS]
    far = far[steps[far] >= min(max(2, steps.max() - 1), steps.max())]
    pairs = np.column_stack([0 * far, far])[far > 0]
    return pairs, pairs_of(layout).tables(pairs)


@functools.lru_cache(maxsize=8)
def _coupled_axes(model: Model, lattice: Lattice) -> Any:
    steps = np.concatenate([each.ends - each.starts for each in bonds_of(model, lattice)])
    return steps[:, : len(lattice.shape)].any(axis=0)
