"""An infinite crystal in the smallest cell with which its Hamiltonian repeats, with short edges.

A *reduction* is the whole-number matrix that gives the user's edges in terms of the new ones. A
store records it, and `reduced` must build the same lattice from it in every release.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wgsflow.geometry import superlattices
from wgsflow.geometry.crystal import Arrows, Crystal, as_arrows, crystal_of, undirected
from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.superlattices import Matrix
from wgsflow.models.operators import nearly_equal, swapped
from wgsflow.models.terms import Term
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.invariance import holding

_ROUND_OFF = 1e-9


def reduction_of(lattice: Lattice, terms: Sequence[Term]) -> Matrix | None:
    """None if the user's cell is as good as any. A finite lattice is defined by its cell."""
    if not (lattice.custom and all(lattice.endless)) or any(term.repeat > 1 for term in terms):
        return None
    crystal, d = lattice.crystal, len(lattice.shape)
    shifts = [*_kept_shifts(lattice, terms)]
    whole = np.vstack([np.eye(d), shifts]) * len(shifts)
    spanning = superlattices.hermite(whole.round().astype(int))
    edges = superlattices.shortened(spanning, crystal.edges) / len(shifts)
    lengths = [np.linalg.norm(each @ crystal.edges, axis=1).sum() for each in (edges, np.eye(d))]
    is_compact = np.ptp(crystal.sites @ np.linalg.pinv(crystal.edges), axis=0).max() < 1
    if len(shifts) == 1 and is_compact and lengths[1] < lengths[0] * (1 + _ROUND_OFF):
        return None
    return tuple(map(tuple, np.linalg.inv(edges).round().astype(int).tolist()))


def reduced(
    lattice: Lattice, terms: Sequence[Term], reduction: Matrix
) -> tuple[Lattice, tuple[Term, ...]]:
    """The same sites and terms. Offsets and positions keep their meaning."""
    old = lattice.crystal
    edges = np.linalg.inv(reduction) @ old.edges
    cells = np.floor((old.sites - old.sites[0]) @ np.linalg.pinv(edges) + _ROUND_OFF**0.5)
    sites = old.sites - cells @ edges
    gaps = np.linalg.norm(sites - sites[:, None], axis=2)
    firsts = np.unique((gaps < _ROUND_OFF**0.5 * old.shortest).argmax(axis=0))
    crystal = crystal_of(edges, sites[firsts], old.axes)
    new = Lattice(lattice.kind, lattice.shape, lattice.periodic, lattice.endless, crystal)
    return replace(new, written=lattice), tuple(_in_cell(term, lattice, crystal) for term in terms)


def _kept_shifts(lattice: Lattice, terms: Sequence[Term]) -> Iterator[Reals]:
    """The translations by less than a cell that keep every term, in units of its edges."""
    crystal, d = lattice.crystal, len(lattice.shape)
    uneven = [(term, _weights(term, lattice)) for term in terms if not term.isotropic]
    for turn, to, further in crystal.operations:
        steps = crystal.sites[to] + further @ crystal.edges - crystal.sites
        if (turn == np.eye(d)).all() and np.ptp(steps, axis=0).max() < 1e-6 * crystal.shortest:
            shift = steps[0] @ np.linalg.pinv(crystal.edges)
            is_along = np.allclose(shift @ crystal.edges, steps[0], 0, 1e-6 * crystal.shortest)
            if is_along and all(_is_kept(term, weights, to, further) for term, weights in uneven):
                yield shift


def _weights(term: Term, lattice: Lattice) -> dict[tuple[int, ...], complex]:
    """By arrow."""
    fitted = holding(lattice, [term]).fitted("uniform", None)
    joined, arrows = term.joined(fitted), term.arrows(lattice.crystal)
    values = term.complex_weights(fitted, joined)
    numbers, first = np.unique(joined.arrows, return_index=True)
    return {arrows[k]: value for k, value in zip(numbers, values[first].tolist(), strict=True)}


def _is_kept(
    term: Term, weights: dict[tuple[int, ...], complex], to: Indices, further: Indices
) -> bool:
    arrows = np.array([*weights])
    (a, b), cells = arrows[:, :2].T, arrows[:, 2:]
    images = as_arrows(np.column_stack([to[a], to[b], cells + further[b] - further[a]]))
    own = dict(zip(_keys(term, tuple(weights)), weights.values(), strict=True))
    moved = [own.get(image, 0) for image in _keys(term, images)]
    return np.allclose(moved, [*weights.values()], 0, _ROUND_OFF * np.abs([*own.values()]).max())


def _keys(term: Term, arrows: Arrows) -> Arrows:
    """Without their direction, if that makes no difference."""
    both_ways = term.over != "sites" and all(
        nearly_equal(part.operator, swapped(part.operator)) for part in term.parts
    )
    return tuple(map(undirected, arrows)) if both_ways else arrows


def _in_cell(term: Term, lattice: Lattice, crystal: Crystal) -> Term:
    """A term that names sites by number names the new ones. Any other goes by positions."""
    if not (term.on or term.bonds or isinstance(term.weights, tuple)):
        return term
    old, weights = lattice.crystal, _weights(term, lattice)
    arrows = np.array([*weights])
    starts = old.sites[arrows[:, 0]]
    first, second = (
        np.pad(crystal.coordinates_at(each), [(0, 0), (0, crystal.size == 1)])
        for each in (starts, starts + old.vectors(arrows))
    )
    new = as_arrows(np.column_stack([first[:, -1], second[:, -1], (second - first)[:, :-1]]))
    found = {key: pair for key, *pair in zip(_keys(term, new), new, weights.values(), strict=True)}
    kept, values = zip(*found.values(), strict=True)
    places = (
        {"on": tuple(a[0] for a in kept)}
        if term.over == "sites"
        else {"over": "bonds", "bonds": kept}
    )
    keys = places | {"weights": None if term.weights is None else values}
    other = term.other_part and replace(term.other_part, **keys)
    return replace(term, **keys, other_part=other)
