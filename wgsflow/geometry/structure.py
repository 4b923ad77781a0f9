"""A crystal with all of its atoms, and the motions in space that keep them.

Only the magnetic atoms are sites of the lattice. The others, and a space group that the user names,
lower its symmetry. Positions here have three coordinates, whatever the crystal's dimension.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.geometry import space_group, superlattices
from wgsflow.geometry.crystal import Crystal, crystal_of
from wgsflow.support.arrays import Indices, Reals

Arrow = tuple[int, ...]  # (from site, to site, *cells on); a site's leads to itself

_AROUND_A_CHAIN = 24  # turns that stand for all angles, for couplings of up to rank 23
_EXACT = 1e-6


class Motion(NamedTuple):
    """r -> r @ turn + shift; or the same in fractions of the cell, for a space group's."""

    turn: Reals
    shift: Reals

    @property
    def of_spins(self) -> Reals:
        """The proper rotation of an axial vector, as a matrix that acts on columns."""
        return self.turn.T * np.linalg.det(self.turn)


class Image(NamedTuple):
    """Of an arrow, which a motion may have turned round."""

    arrow: Arrow
    rotation: Reals  # of the spins
    is_reversed: bool


@dataclass(frozen=True, eq=False)
class Structure:
    crystal: Crystal
    species: tuple[str, ...] = ()  # of the sites and then of the `others`, if they have names
    others: Reals | None = None  # (atoms, 3)
    group: Sequence[Motion] = ()  # if one is named, no other motion counts
    kinds: tuple[int, ...] = ()  # of the sites, where more than their names tells them apart

    @property
    def is_bare(self) -> bool:
        """Whether nothing but its sites' positions is known."""
        return not (self.group or self.species)

    @cached_property
    def motions(self) -> list[Motion]:
        """One for each symmetry, up to shifts by whole cells."""
        found = [*filter(self._is_kept, _motions_of(self.crystal))]
        shifts = [each.shift for each in found if np.allclose(each.turn, np.eye(3), 0, _EXACT)]
        if self.group or len(shifts) == 1:
            return found
        # A rotation of the crystal need not keep a cell that is larger than the primitive one.
        found = [*filter(self._is_kept, _motions_of(_primitive(self.crystal, np.array(shifts))))]
        return [Motion(turn, shift + more) for turn, shift in found for more in shifts]

    def images(self, arrow: Arrow) -> list[Image]:
        """One for each motion. Parallel bonds point the same way; the given one keeps its own."""
        crystal, width = self.crystal, self.crystal.edges.shape[1]
        turns, shifts = (np.array(each) for each in zip(*self.motions, strict=True))
        start = crystal.sites[arrow[0]]
        ends = in_space(np.array([start, start + crystal.vectors((arrow,))[0]]))
        moved = (ends @ turns + shifts[:, None])[..., :width]
        is_reversed = _points_back(moved[:, 1] - moved[:, 0]) != _points_back(np.diff(ends, axis=0))
        moved[is_reversed] = moved[is_reversed, ::-1]
        places = np.pad(crystal.coordinates_at(moved), [(0, 0), (0, 0), (0, crystal.size == 1)])
        arrows = np.column_stack([places[:, :, -1], np.diff(places[:, :, :-1], axis=1)[:, 0]])
        return [
            Image(tuple(own), motion.of_spins, way)
            for own, motion, way in zip(
                arrows.tolist(), self.motions, is_reversed.tolist(), strict=True
            )
        ]

    def site(self, number: int) -> Arrow:
        return (number, number) + (0,) * self.crystal.dimension

    def _is_kept(self, motion: Motion) -> bool:
        edges = in_space(self.crystal.edges)
        if self.group:
            turn = edges @ motion.turn @ np.linalg.inv(edges)
            turns, shifts = (np.array(each) for each in zip(*self.group, strict=True))
            gaps = shifts - motion.shift @ np.linalg.inv(edges)
            misses = np.abs(turns - turn).max(axis=(1, 2)) + np.abs(gaps - gaps.round()).max(axis=1)
            if misses.min() >= _EXACT:
                return False
        for atoms in self._by_species:
            moved = atoms @ motion.turn + motion.shift
            gaps = space_group.less_whole_cells(moved[:, None] - atoms, edges)
            if (
                np.linalg.norm(gaps, axis=2).min(axis=1).max()
                > space_group.ROUNDED * self.crystal.shortest
            ):
                return False
        return True

    @cached_property
    def _by_species(self) -> list[Reals]:
        """The fewest first, as they rule out a motion at the least cost."""
        atoms = in_space(self.crystal.sites)
        found = [atoms[np.equal(self.kinds, kind)] for kind in {*self.kinds}]
        if not self.group:
            atoms = atoms if self.others is None else np.vstack([atoms, self.others])
            found += [atoms[np.equal(self.species, name)] for name in {*self.species}]
        return sorted(found, key=len)


def in_space(vectors: Reals) -> Reals:
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - vectors.shape[-1])])


def _points_back(vectors: Reals) -> Indices:
    """Whether the first component that is not 0 is negative."""
    is_used = np.abs(vectors) > _EXACT * np.abs(vectors).max(axis=1, keepdims=True)
    return vectors[np.arange(len(vectors)), is_used.argmax(axis=1)] < 0


def _motions_of(crystal: Crystal) -> Iterator[Motion]:
    """A plane may also be turned over, and a chain about its axis."""
    edges, sites = in_space(crystal.edges), in_space(crystal.sites)
    normals = space_group.normals(edges)
    flips = [normals.T @ flip @ normals for flip in _flips(sites @ normals.T)]
    for (turn, to, cells), flip in itertools.product(crystal.operations, flips):
        whole = np.linalg.pinv(edges) @ turn @ edges + flip
        shifts = sites[to] + cells @ edges - sites @ whole
        if np.ptp(shifts, axis=0).max() < _EXACT * crystal.shortest:
            yield Motion(whole, shifts[0])


def _flips(across: Reals) -> list[Reals]:
    """Orthogonal maps of the normals, among which are all that may keep the sites."""
    if (count := across.shape[1]) < 2:
        return [np.eye(count), -np.eye(count)][: count + 1]
    x, y = (across - across.mean(axis=0)).T
    if np.hypot(x, y).max() < _EXACT:
        first, angles = 0.0, 2 * np.pi * np.arange(_AROUND_A_CHAIN) / _AROUND_A_CHAIN
    else:
        outermost = np.hypot(x, y) > np.hypot(x, y).max() - _EXACT
        angles = np.unique(np.angle(x + 1j * y)[outermost].round(12))
        first = float(angles[0])

    def frame(angle: float, hand: int = 1) -> Reals:
        return np.array(
            [[np.cos(angle), np.sin(angle)], [-hand * np.sin(angle), hand * np.cos(angle)]]
        )

    return [frame(first).T @ frame(angle, hand) for angle in angles for hand in (1, -1)]


def _primitive(crystal: Crystal, shifts: Reals) -> Crystal:
    """In a cell that has these translations too."""
    d, count = crystal.dimension, len(shifts)
    fractions = shifts @ np.linalg.pinv(in_space(crystal.edges))
    spanning = superlattices.hermite(
        (np.vstack([np.eye(d), fractions]) * count).round().astype(int)
    )
    edges = superlattices.shortened(spanning, crystal.edges) / count @ crystal.edges
    gaps = space_group.less_whole_cells(crystal.sites - crystal.sites[:, None], edges)
    firsts = np.unique((np.linalg.norm(gaps, axis=2) < _EXACT * crystal.shortest).argmax(axis=0))
    return crystal_of(edges, crystal.sites[firsts])
