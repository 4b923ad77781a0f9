"""The whole symmetry group of a Hamiltonian at one point.

An element moves the lattice, and turns each site's state by a unitary or an antiunitary map.
The group is kept as its connected part, and one element of each other part up to translations by
the unit's box.
"""

import functools
import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.continuous import Continuous
from wgsflow.symmetry.site_maps import Turn, is_small
from wgsflow.symmetry.site_symmetry import possible_entries
from wgsflow.symmetry.turn_search import TurnSearch, pulled_back, pulls, squares
from wgsflow.symmetry.unit import Move, Unit, UnitTerms

_STARTS = 36
_STARTS_FOR_A_DIRECTION = 8  # of a large site
_MOST_ON_SITE = 128  # parts of the group; only local symmetries have more
_SAME_TURN = 1e-2  # squared; those of different parts are a finite angle apart


class Element(NamedTuple):
    move: int  # among the unit's
    turn: Any  # a `Turn`, by the site that it moves; for a field of bonds, any `SiteMap`
    antiunitary: bool


@dataclass(frozen=True, eq=False)
class Group:
    unit: Unit
    continuous: Continuous
    elements: list[Element]  # first the identity
    generating: list[Element]  # a few that make all, the connected part included

    @property
    def size(self) -> tuple[int, float]:
        """It rises with the group."""
        return self.continuous.count, len(self.elements) / len(self.unit.coordinates)

    @cached_property
    def lattice_turns(self) -> Indices:
        """(count, d, d): its point group, acting on the cells."""
        return np.unique([self.unit.moves[e.move].operation.turn for e in self.elements], axis=0)

    def mismatch(self, couplings: UnitTerms, frames: Turn | None = None) -> Reals:
        """At each point, how far its elements change H, after turning each site by its frame."""
        found = np.zeros(len(couplings.fields))
        for move, turn, _ in self.generating:
            own = self.unit.moves[move]
            if frames is not None:
                turn = frames.followed_by(turn).followed_by(frames.at(own.turned).inverse)
            found = np.maximum(found, _mismatch(self.unit, couplings, own, turn))
        return found


def group_of(unit: Unit, couplings: UnitTerms, tolerance: float) -> Group:
    """`couplings` are those of one point."""
    return _Finder(TurnSearch(unit, couplings, tolerance)).group()


def possible_moves(unit: Unit, couplings: UnitTerms, tolerance: float) -> NDArray[np.bool_]:
    """(points, moves): whether it keeps some numbers that no turn changes."""
    bonds, (a, b) = couplings.bonds, unit.ends.T
    if not unit.by_site:
        return np.ones((len(bonds), len(unit.moves)), bool)
    fields, square = couplings.fields[..., None], squares(unit, couplings)
    pulled = bonds @ fields[:, b]
    numbers = [
        np.linalg.norm(bonds, axis=(2, 3)),
        np.linalg.norm(bonds @ bonds.swapaxes(2, 3), axis=(2, 3)) ** 0.5,
        np.linalg.norm(square[:, a] @ bonds, axis=(2, 3)),
        np.linalg.norm(pulled, axis=(2, 3)),
        (fields[:, a] * pulled).sum(axis=(2, 3)),
    ]
    of_bonds, of_sites = np.stack(numbers, axis=2), np.linalg.norm(fields, axis=(2, 3))
    changes = [
        np.maximum(
            np.abs(of_bonds[:, move.bonds] - of_bonds).max(axis=(1, 2)),
            np.abs(of_sites[:, move.fields] - of_sites).max(axis=1),
        )
        for move in unit.moves
    ]
    return np.transpose(changes) < 2 * tolerance


class _Finder:
    def __init__(self, search: TurnSearch) -> None:
        self._search, self._unit, self._rng = search, search.unit, np.random.default_rng(0)
        possible = possible_entries(self._unit.species)
        self._continuous = Continuous(search.generators, possible, search.used)
        self._one = Turn(
            np.tile(np.eye(self._unit.levels, dtype=complex), (self._unit.turns, 1, 1))
        )
        self._numbers = {
            _key(m.operation.turn, m.turned): k for k, m in enumerate(self._unit.moves)
        }
        self._images = functools.cache(lambda element: element.turn(search.used))
        self._generating = [Element(0, turn, False) for turn in self._continuous.some(3)[1:]]

    def group(self) -> Group:
        on_site = self._on_site()
        # With an antiunitary element that moves nothing, every move has a unitary one.
        kinds = [False] if any(each.antiunitary for each in on_site) else [False, True]
        elements = [
            Element(each.move, own.turn.followed_by(each.turn), own.antiunitary ^ each.antiunitary)
            for each in self._moving(kinds)
            for own in on_site
        ]
        return Group(self._unit, self._continuous, elements, self._generating)

    def _on_site(self) -> list[Element]:
        found, generating = [Element(0, self._one, False)], []
        left = [*self._solutions(0, False), *self._solutions(0, True)]
        while (left := self._new(left, found)) and len(found) < _MOST_ON_SITE:
            generating.append(left.pop(0))
            # Whole cosets of the group so far, until the generators lead to no new one.
            known, firsts = found.copy(), found[:1]
            for first, step in ((first, step) for first in firsts for step in generating):
                product = self._product(first, step)
                if len(found) < _MOST_ON_SITE and self._new([product], found):
                    firsts.append(product)
                    found += [self._product(each, product) for each in known]
        self._generating += generating
        return found

    def _moving(self, kinds: list[bool]) -> list[Element]:
        """One element for each move that has any; without a turn if it needs none."""
        unit, source, tolerance = self._unit, self._search.source, self._search.tolerance
        if not unit.by_site:
            return [Element(move, self._one, False) for move in range(len(unit.moves))]
        possible = np.flatnonzero(possible_moves(unit, source, tolerance)[0]).tolist()
        bare = [
            k for k in possible if _mismatch(unit, source, unit.moves[k], self._one) < tolerance
        ]
        found, generating = {0: Element(0, self._one, False)}, []
        failed: set[int] = set()
        for move in (*bare, *possible):
            if move in found or move in failed:
                continue
            bare_one = [Element(move, self._one, False)] * (move in bare)
            solved = itertools.chain.from_iterable(self._solutions(move, kind) for kind in kinds)
            if (element := next(itertools.chain(bare_one, solved), None)) is None:
                failed |= {self._then(known, move) for known in found}
                continue
            generating.append(element)
            reached = [*found.values()]
            for first, step in ((first, step) for first in reached for step in generating):
                if self._then(first.move, step.move) not in found:
                    reached.append(product := self._product(first, step))
                    found[product.move] = product
        self._generating += generating
        return [*found.values()]

    def _solutions(self, move: int, antiunitary: bool) -> list[Element]:
        search = self._search
        target = self._unit.moves[move].pulled_back(search.source)
        count, directions = _STARTS, self._unit.directions
        if not is_small(directions.shape):
            count = min(count, _STARTS_FOR_A_DIRECTION * len(directions))
        starts = search.starts(target, antiunitary, self._rng, count)
        starts[0] = np.eye(self._unit.levels)
        unitaries, left = search.fitted(target, starts, antiunitary)
        solved = unitaries[left < search.tolerance]
        return [Element(move, Turn(each, antiunitary), antiunitary) for each in solved]

    def _new(self, elements: list[Element], found: list[Element]) -> list[Element]:
        """Those that no continuous turn makes one of the found."""
        ours, theirs = ([*map(self._images, some)] for some in (elements, found))
        pairs = [
            (k, other)
            for k, one in enumerate(elements)
            for other, each in enumerate(found)
            if one.antiunitary == each.antiunitary
        ]
        if not pairs:
            return elements
        first, second = np.transpose(pairs)
        moved, targets = np.array(ours)[first], np.array(theirs)[second]
        # What no generator moves must agree as it is, and often that is all.
        close = _is_close(self._continuous.invariants(moved - targets))
        if (turning := close & ~_is_close(moved - targets)).any():
            aligned = self._continuous.aligned(moved[turning], targets[turning]).fields
            close[turning] = _is_close(aligned - targets[turning])
        return [each for k, each in enumerate(elements) if k not in first[close]]

    def _product(self, first: Element, second: Element) -> Element:
        turn = first.turn.followed_by(second.turn.at(self._unit.moves[first.move].turned))
        move = self._then(first.move, second.move) if first.move or second.move else 0
        return Element(move, turn, first.antiunitary ^ second.antiunitary)

    def _then(self, first: int, second: int) -> int:
        one, other = self._unit.moves[first], self._unit.moves[second]
        return self._numbers[
            _key(one.operation.turn @ other.operation.turn, other.turned[one.turned])
        ]


def _is_close(differences: Reals) -> NDArray[np.bool_]:
    return (differences**2).sum(axis=(1, 2, 3)) < _SAME_TURN


def _key(turn: Indices, sites: Indices) -> tuple[int, ...]:
    return *turn.ravel().tolist(), *sites.tolist()


def _mismatch(unit: Unit, couplings: UnitTerms, move: Move, turn: Turn) -> Reals:
    overlaps = unit.operators @ pulled_back(unit, turn).swapaxes(-1, -2)
    overlaps = overlaps.reshape(-1, *overlaps.shape[-3:])
    of_fields, of_bonds = pulls(unit, couplings, move.pulled_back(couplings), overlaps)
    shared = ((of_fields + of_bonds / 2) * overlaps).sum(axis=(1, 2, 3))
    return np.sqrt(2 * (couplings.squared_norms - shared).clip(0))
