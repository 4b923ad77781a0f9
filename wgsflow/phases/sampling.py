"""What of a stored state shows its order: its sites, and failing that its bonds."""

import functools
from dataclasses import replace

import numpy as np

from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.ansatz.pair_tables import PairTables, pairs_of
from wgsflow.ansatz.turning_frame import period_of
from wgsflow.geometry.cells import kept_turns
from wgsflow.geometry.lattice import Cell, Kept, Lattice, cell_from
from wgsflow.geometry.superlattices import holding_waves
from wgsflow.geometry.symmetry import Symmetry
from wgsflow.models.models import Model
from wgsflow.models.operators import products, swapped, traced
from wgsflow.models.scales import scales_of
from wgsflow.phases.order import SiteDensities
from wgsflow.phases.waves import Waves
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.lattice_symmetry import lattice_symmetry_of
from wgsflow.symmetry.site_symmetry import SiteSymmetry, as_vectors, pair_vectors

_FAR_PAIRS = 8
_MOST_GROWTH = 4.0
# A spiral that is this close, in radians, to closing within so many cells has that order's name.
_LOCKED, _LONGEST_LOCKED = 3e-3, 3
# Radians per unit cell. If the Hamiltonian has no handedness, a slower twist is the ansatz's doing.
_SLOW_TWIST = 0.03


def linear_entropies_of(vectors: Reals) -> Reals:
    """The site mean of 1 - tr(rho^2), for (..., sites, n^2 - 1)."""
    return (1 - (vectors.shape[-1] + 1) ** -0.5 - (vectors**2).sum(axis=-1)).mean(axis=-1).clip(0)


def repeating(lattice: Lattice, cell: Cell, pitch: Reals) -> tuple[Cell, bool]:
    """The cell in which a state repeats, and whether it does so only in a turning frame."""
    if not len(pitch):
        return cell, False
    repeat = np.array(lattice.repeat_of(cell))
    has_inversion = (kept_turns(lattice) == -np.eye(len(repeat))).all(axis=(1, 2)).any()
    if has_inversion and np.abs(np.angle(np.exp(1j * pitch))).max() < _SLOW_TWIST:
        return cell, False
    if not (period := period_of(lattice, cell, pitch, _LONGEST_LOCKED, _LOCKED)):
        return cell, True
    turns = repeat[:, np.array(lattice.endless)] @ pitch * period / (2 * np.pi)
    return cell_from(np.array(holding_waves(turns.round().astype(int), period)) @ repeat), False


def cell_of(layout: Layout, x: Reals) -> tuple[Cell, bool]:
    return repeating(layout.ansatz.lattice, layout.ansatz.cell, x[layout.graph_size :])


def site_vectors(layout: Layout, x: Reals, waves: Waves, symmetry: SiteSymmetry) -> SiteDensities:
    """The density matrices of the sites of `waves`, and how mixed they are.

    Superpositions can restore a symmetry, and hide the order. Its pattern is then that of one of
    them, and its size is that of the whole state's correlations between the farthest sites.
    """
    sites = layout.lattice.site_at(waves.coordinates)
    if layout.m == 1:
        densities = Densities(layout, x)
        is_turning = cell_of(layout, x)[1]
        vectors = as_vectors(
            densities.each_site[sites] if is_turning else densities.at(waves.coordinates)
        )
        return SiteDensities(
            vectors, linear_entropies_of(vectors), blurred=False, tiled=layout.ansatz.block > 2
        )
    whole, size = Densities(layout, x), layout.levels**2 - 1
    even = waves.even_part(as_vectors(whole.each_site[sites])[None])[0]
    even = even @ symmetry.invariants.T @ symmetry.invariants
    pattern = _most_ordered_term(layout, x, sites, even)
    pairs, tables = _far_pairs(layout)
    far = whole.of(tables)
    far = np.stack([far, swapped(far)], axis=1).reshape(-1, *far.shape[1:])[tables.orbits.members]
    box = layout.lattice.with_basis(layout.lattice.translations(layout.ansatz.cell))
    a, b = np.ravel_multi_index(tuple(layout.lattice.coordinates[pairs].T), box, mode="wrap")
    ends = [as_vectors(end) for end in traced(far)]
    correlations = pair_vectors(far) + even[a, :, None] * even[b, None]
    correlations -= ends[0][:, :, None] * even[b, None] + even[a, :, None] * ends[1][:, None]

    vectors, kept = even.copy(), symmetry.harmonics[0].T @ symmetry.harmonics[0]
    for projector in (kept, np.eye(size) - kept):
        part = (pattern - even) @ projector
        expected = (part[a] * part[b]).sum(axis=1)
        found = np.einsum("pxy,xy->p", correlations, projector)
        vectors += part * np.sqrt(
            np.clip(found @ expected / (expected @ expected + 1e-12), 0, _MOST_GROWTH)
        )
    return SiteDensities(
        vectors, linear_entropies_of(pattern), blurred=True, tiled=layout.ansatz.block > 2
    )


def _most_ordered_term(layout: Layout, x: Reals, sites: Indices, even: Reals) -> Reals:
    single, whole = layout_of(replace(layout.ansatz, superpositions=1)), layout.unpack(x)
    patterns = []
    for d in whole.deformations:
        alone = whole._replace(deformations=d[None], weights=np.ones(1, complex))
        patterns.append(as_vectors(Densities(single, single.pack(alone)).each_site[sites]))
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


def bond_disparity(model: Model, row: Reals, layout: Layout, x: Reals) -> float:
    """How far the correlation energies of alike bonds differ, relative to their size."""
    lattice_symmetry = lattice_symmetry_of(model, layout.ansatz.lattice)
    if not lattice_symmetry.repeats:
        return 0.0
    terms, tables = pairs_of(layout).term_tables(scales_of(model, layout.ansatz.lattice).centred)
    pairs, counts = Densities(layout, x).for_terms(tables), terms.counts
    connected = pairs - products(*traced(pairs))
    energies = np.einsum("prs,psr->p", terms.matrices(row), connected).real / counts
    kept = Kept(layout.lattice.translations("uniform"), lattice_symmetry.moves)
    symmetry = Symmetry(replace(layout.lattice, kept=kept), "uniform")
    kinds = symmetry.orbits(terms.orbits.pairs).members // 2
    means = np.bincount(kinds, counts * energies) / np.bincount(kinds, counts)
    return float(np.sqrt(counts @ (energies - means[kinds]) ** 2 / (counts @ energies**2 + 1e-300)))
