"""What a Hamiltonian keeps of its lattice, however the user has cut that into cells.

A map counts if it keeps the spectrum of every site and bond, as it may also turn the spins.
Kitaev's three bonds are alike in that sense, and its three zigzags are one phase.
"""

import functools
import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wgsflow.geometry.crystal import Crystal, as_arrows, crystal_of
from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.symmetry import Symmetry, isometries
from wgsflow.models.models import Model
from wgsflow.models.pair_terms import PairTerms
from wgsflow.models.scales import scales_of
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.site_symmetry import pair_vectors

_ALIKE = 7  # digits
_MOST_SITES = 64  # of a unit whose turns are sought


class PrimitiveCell(NamedTuple):
    """The smallest cell with which the Hamiltonian repeats."""

    edges: Reals  # Cartesian
    sites: Reals
    turns: Indices  # (count, d, d), acting on its wave vectors


class LatticeSymmetry(NamedTuple):
    turns: Indices  # as in `PrimitiveCell`, for the lattice's own cell
    moves: frozenset[tuple[int, ...]]  # as in `isometries`
    repeats: bool  # whether it has any translation
    primitive: PrimitiveCell


@functools.lru_cache(maxsize=4)
def lattice_symmetry_of(model: Model, lattice: Lattice) -> LatticeSymmetry:
    fitted, crystal = lattice.fitted("uniform", None), lattice.crystal
    own, unturned = fitted.translations("uniform"), np.eye(crystal.dimension, dtype=np.int64)[None]
    inside = (fitted.coordinates[:, : len(own)] < own).all(axis=1)
    box = PrimitiveCell(
        np.diag(own) @ crystal.edges, fitted.cartesian(fitted.coordinates[inside]), unturned
    )
    if own == fitted.shape:
        return LatticeSymmetry(unturned, frozenset(), False, box)
    codes, colours = _colours(model, fitted)
    # Every turn keeps the translations by this cube, so its pairs stand for all.
    cube = np.where(fitted.periodic, math.lcm(*own), fitted.shape)
    some = (fitted.coordinates[codes // fitted.sites, : len(own)] < cube).all(axis=1)
    a, b = np.divmod(codes[some], fitted.sites)

    def keeps(image: Indices) -> bool:
        moved = image[a] * fitted.sites + image[b]
        found = np.searchsorted(codes, moved).clip(max=len(codes) - 1)
        return np.array_equal(codes[found], moved) and np.array_equal(colours[found], colours[some])

    everything = isometries(replace(fitted, kept=None), own, np.zeros(fitted.sites, int))
    moves = frozenset(move for move, image in everything if keeps(image))
    turns = crystal.turns(moves) if max(own) == 1 else unturned
    unit = box._replace(turns=turns)
    if all(lattice.endless) and (lattice.custom or max(own) > 1):
        unit = _primitive_cell(fitted, unit, np.column_stack([a, b]), colours[some])
    return LatticeSymmetry(turns, moves, True, unit)


def has_flux(model: Model) -> bool:
    return any(term.other_part and term.over != "sites" for term in model.terms)


def coordinates_at(edges: Reals, sites: Reals, positions: Reals) -> Indices:
    """The cell and the site of each position."""
    inverse = np.linalg.pinv(edges)
    found, least = (
        np.zeros((len(positions), len(edges) + 1), np.int64),
        np.full(len(positions), np.inf),
    )
    for number, site in enumerate(sites):
        cells = ((positions - site) @ inverse).round()
        misses = np.linalg.norm(positions - site - cells @ edges, axis=1)
        found[misses < least] = np.column_stack([cells, 0 * misses + number])[misses < least]
        least = np.minimum(least, misses)
    return found


def _primitive_cell(
    lattice: Lattice, box: PrimitiveCell, pairs: Indices, colours: Reals
) -> PrimitiveCell:
    if len(box.sites) > _MOST_SITES**2 // 4:
        return box
    edges = _shortest_edges(lattice, box)
    gaps = box.sites - box.sites[:, None]
    misses = np.linalg.norm(gaps - (gaps @ np.linalg.pinv(edges)).round() @ edges, axis=2)
    sites = box.sites[np.unique((misses < 1e-6 * lattice.crystal.shortest).argmax(axis=0))]
    if len(sites) > _MOST_SITES:
        return box
    starts = lattice.coordinates[pairs[:, 0]]
    first, second = (
        coordinates_at(edges, sites, lattice.cartesian(each))
        for each in (starts, starts + lattice.displacement(*pairs.T))
    )
    arrows = np.column_stack([first[:, -1], second[:, -1], (second - first)[:, :-1]])
    coloured = dict(zip(as_arrows(arrows), colours.tolist(), strict=True))
    return PrimitiveCell(edges, sites, _turns(crystal_of(edges, sites), coloured))


def _shortest_edges(lattice: Lattice, box: PrimitiveCell) -> Reals:
    """In up to three dimensions, the shortest independent translations span all others."""
    crystal, d = lattice.crystal, len(box.edges)
    shifts = []
    own, no_colours = lattice.translations("uniform"), np.zeros(lattice.sites, int)
    for (number, *cells), _ in isometries(lattice, own, no_colours):
        turn, to, further = crystal.operations[number]
        steps = crystal.sites[to] + (further + cells) @ crystal.edges - crystal.sites
        if (turn == np.eye(d)).all() and np.ptp(steps, axis=0).max() < 1e-6 * crystal.shortest:
            shifts.append(steps[0])
    if len(shifts) == 1:
        return box.edges
    around = np.array([*itertools.product(range(-2, 3), repeat=d)]) @ box.edges
    candidates = (np.array(shifts)[:, None] + around).reshape(-1, around.shape[1])
    edges = candidates[:0]
    for vector in candidates[np.argsort(np.linalg.norm(candidates, axis=1), kind="stable")]:
        longer = np.vstack([edges, vector])
        if np.linalg.matrix_rank(longer, 1e-6 * crystal.shortest) == len(longer):
            edges = longer
    return edges


def _turns(crystal: Crystal, coloured: dict[tuple[int, ...], float]) -> Indices:
    arrows, kept = np.array([*coloured]).reshape(-1, 2 + crystal.dimension), []
    (a, b), cells = arrows[:, :2].T.astype(int), arrows[:, 2:]
    for number, (turn, to, shifts) in enumerate(crystal.operations):
        images = as_arrows(np.column_stack([to[a], to[b], cells @ turn + shifts[b] - shifts[a]]))
        if [*map(coloured.get, images)] == [*coloured.values()]:
            kept.append((number,))
    return crystal.turns(kept)


def _colours(model: Model, lattice: Lattice) -> tuple[Indices, Reals]:
    """The rising codes a * N + b of sites and pairs, and their colours at arbitrary parameters."""
    rng, scales = np.random.default_rng(0), scales_of(model, lattice)
    probes = dict(zip(model.parameters, rng.uniform(0.3, 0.9, len(model.parameters)), strict=True))
    row = model.coefficients(probes)
    row = scales.softened(np.where(np.isfinite(row), row, 1.0))
    terms = PairTerms(scales.centred, Symmetry(lattice, "uniform"))
    tensors = pair_vectors(terms.matrices(row)) / terms.counts[:, None, None]
    of_pairs = _digest(np.linalg.svd(tensors, compute_uv=False))[terms.orbits.members // 2]
    pairs, of_pairs = terms.pairs[of_pairs != 0], of_pairs[of_pairs != 0]

    fields = np.zeros((lattice.sites, model.levels, model.levels), complex)
    for number, part in scales.centred.parts:
        if part.over == "sites" and not part.isotropic:
            sites, weights = part.placed(lattice)
            fields[sites[:, 0]] += row[number] * weights[:, None, None] * part.operator
    of_sites = _digest(np.linalg.eigvalsh(fields))

    own = np.arange(lattice.sites) * (lattice.sites + 1)
    codes = np.concatenate([pairs @ [lattice.sites, 1], pairs @ [1, lattice.sites], own])
    codes, first = np.unique(codes, return_index=True)
    return codes, np.concatenate([of_pairs, of_pairs, of_sites])[first]


def _digest(spectra: Any) -> Reals:
    mixed = spectra @ np.sqrt(np.arange(2, 2 + spectra.shape[1]))
    return (mixed / (np.abs(spectra).max() or 1.0)).round(_ALIKE)
