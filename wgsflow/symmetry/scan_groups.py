"""The symmetry groups of a scan: the usual one, and the larger ones of special points."""

import itertools
from typing import NamedTuple

import numpy as np

from wgsflow.geometry.lattice import Lattice
from wgsflow.models.models import Model
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.group import Group, group_of, possible_moves
from wgsflow.symmetry.site_maps import Turn
from wgsflow.symmetry.turn_search import (
    TurnSearch,
    along,
    by_site,
    generator_counts,
    local_operators,
    squares,
)
from wgsflow.symmetry.unit import UnitTerms, least_box, unit_of, widened

# A symmetry may change the fields or the bonds by this share, if they are typed exactly or rounded.
EXACT, ROUNDED = 1e-6, 2e-3
_CARRIED = 1e-2  # the mismatch of a frame that is good enough to compare states in
_BATCH = 4_000_000  # numbers


class PointSymmetry(NamedTuple):
    """`usual` holds after each site is turned by its `frame`, as when a field rotates."""

    usual: Group
    frame: Turn | None
    special: Group | None  # the point's own, if that is larger


class ScanGroups:
    """`generic` are the coefficients at a few arbitrary places of the scan."""

    def __init__(self, model: Model, lattice: Lattice, generic: Reals, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        self._unit = unit_of(model, lattice, least_box(lattice))
        looks = self._looks(generic)
        self._reference, self._usual_look = (
            generic[[looks.sum(axis=1).argmin()]],
            looks[looks.sum(axis=1).argmin()].tobytes(),
        )
        self.usual = self._found_at(self._reference)
        self.is_fixed = bool((self._mismatch(self.usual, generic) < _CARRIED).all())
        self._larger: dict[bytes, list[Group]] = {self._usual_look: []}
        self._known: dict[bytes, PointSymmetry] = {}

    def at_each(self, rows: Reals) -> list[PointSymmetry]:
        new = np.array([*{r.tobytes(): r for r in rows if r.tobytes() not in self._known}.values()])
        unit = self.usual.unit
        (size, length), count = unit.directions.shape, len(unit.operators)
        numbers = max(
            len(unit.ends) * size * max(size, count**2), 8 * unit.turns**2 * size * length
        )
        for first in range(0, len(new), step := max(1, _BATCH // numbers)):
            some = new[first : first + step]
            for row, look, (frame, holds) in zip(
                some, self._looks(some), self._frames(some), strict=True
            ):
                special = self._special(row[None], look.tobytes())
                usual = self.usual if holds else special or self._found_at(row[None])
                self._known[row.tobytes()] = PointSymmetry(
                    usual, frame if holds else None, special if holds else None
                )
        return [self._known[row.tobytes()] for row in rows]

    def _special(self, row: Reals, look: bytes) -> Group | None:
        """Points that look alike have equally large groups, and mostly the same."""
        larger = self._larger.get(look)
        if larger == []:
            return None
        for group in larger or ():
            if self._mismatch(group, row)[0] < 5 * self._tolerance:
                return group
        found = self._found_at(row)
        larger = self._larger.setdefault(look, [])
        if found.size <= self.usual.size:
            return None
        larger.append(found)
        return found

    def _frames(self, rows: Reals) -> list[tuple[Turn | None, bool]]:
        """The turns that best take each Hamiltonian to the reference; and whether they serve."""
        unit, n = self.usual.unit, self._model.levels
        couplings = unit.at(rows)
        if self.is_fixed:
            return [(None, holds) for holds in self.usual.mismatch(couplings) < 5 * _CARRIED]
        search = TurnSearch(unit, _balanced(unit.at(self._reference)), self._tolerance)
        frames = np.zeros((len(rows), unit.turns, n, n), complex)
        left, rng = np.arange(len(rows)), np.random.default_rng(0)
        for attempt in range(8):
            # Not quite the identity, which is a saddle for a field that has turned right round.
            noise = rng.normal(size=(len(left), 1, len(unit.directions))) * (attempt + 1e-2)
            starts, own = along(unit, noise.repeat(unit.turns, axis=1)), couplings.chosen(left)
            unitaries = search.fitted(_balanced(own), starts, False, stalled=EXACT**2)[0]
            frames[left] = Turn(unitaries).inverse.unitaries
            left = left[self.usual.mismatch(own, Turn(frames[left])) > _CARRIED]
            if not len(left):
                break
        return [(Turn(frame), k not in left) for k, frame in enumerate(frames)]

    def _found_at(self, row: Reals) -> Group:
        """In a doubled box if a generator alternates, unless it may vary freely along an axis."""
        unit, sides = self._unit, np.array(self._unit.box)
        halves = self._halves()
        for wave in halves[1:]:
            beside = wave + 0.1 * np.eye(len(wave))[halves.any(axis=0)]
            here, *near = self._generators(unit.at(row), np.vstack([wave, beside]))[0]
            if here > max(near):
                sides = np.where(halves.any(axis=0), 2 * np.array(unit.box), sides)
        wider = unit_of(self._model, unit.lattice, tuple(sides.tolist()))
        unit = wider if wider.by_site else unit
        return group_of(unit, unit.at(row), self._tolerance)

    def _halves(self) -> Reals:
        """The wave vectors of a doubled box; first 0."""
        unit = self._unit
        doubled = (
            widened(unit.lattice, unit.box, 2 * np.array(unit.box)) if unit.by_site else unit.box
        )
        return np.array(
            [
                *itertools.product(
                    *((0, 0.5)[: new // old] for new, old in zip(doubled, unit.box, strict=True))
                )
            ]
        )

    def _generators(self, couplings: UnitTerms, waves: Reals) -> Indices:
        """(points, waves): how many there are with each wave vector."""
        unit, phases = self._unit, None
        if unit.by_site:
            boxes = unit.partners[:, : len(unit.box)] // unit.box
            phases = np.real_if_close(np.exp(2j * np.pi * waves @ boxes.T), 1e4)
        return generator_counts(unit, couplings, phases, self._tolerance)

    def _looks(self, rows: Reals) -> Indices:
        """(points, ...): cheap counts, of which some rise where a symmetry is gained."""
        unit, tolerance = self._unit, self._tolerance
        couplings = unit.at(rows)
        fields = by_site(unit, unit.field_sites, couplings.fields)[..., None]
        square = squares(unit, couplings)
        passed = by_site(unit, unit.ends[:, 0], couplings.bonds @ fields[:, unit.ends[:, 1]])
        # A symmetry of one site keeps all of these, so they span less.
        vectors = np.concatenate([fields, passed, square @ fields, square @ passed], axis=3)
        levels = np.linalg.eigvalsh(
            np.tensordot(local_operators(unit, couplings), [1, 2**-0.5], (2, 0))
        )
        return np.column_stack(
            [
                unit.vanishing(rows),
                possible_moves(unit, couplings, tolerance),
                self._generators(couplings, self._halves()),
                (np.linalg.svd(vectors, compute_uv=False) < tolerance).sum(axis=2),
                (np.diff(levels) < tolerance).sum(axis=2),
            ]
        ).astype(int)

    def _mismatch(self, group: Group, rows: Reals) -> Reals:
        return group.mismatch(group.unit.at(rows))


def _balanced(couplings: UnitTerms) -> UnitTerms:
    """With fields of norm 1, unless they vanish."""
    norms = np.linalg.norm(couplings.fields, axis=(1, 2), keepdims=True)
    return couplings._replace(fields=couplings.fields / np.where(norms > EXACT, norms, 1))
