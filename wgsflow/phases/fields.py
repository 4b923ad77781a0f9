"""Vectors on the sites of a superlattice's cell, and what a group's elements make of them."""

import functools
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from wgsflow.geometry import superlattices
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.geometry.space_group import Operation
from wgsflow.geometry.superlattices import Matrix
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.group import Group
from wgsflow.symmetry.site_maps import SiteMap, is_small
from wgsflow.symmetry.unit import Unit

_LARGEST_DENSE = 1400  # the side of a projector


class Repeat:
    """A cell of whole boxes of the unit. Its fields are as in `symmetry.continuous`."""

    def __init__(self, unit: Unit, matrix: Matrix) -> None:
        self.unit, self.matrix = unit, matrix
        counts = np.array(superlattices.diagonal(matrix)) // unit.box
        shifts = np.indices(counts.tolist()).reshape(len(counts), -1).T * unit.box
        self.shifts = np.pad(shifts, [(0, 0), (0, unit.coordinates.shape[1] - len(counts))])
        self.coordinates = np.concatenate(self.shifts[:, None] + unit.coordinates)
        self._numbers = np.argsort(unit.lattice.classes_of(self.coordinates, matrix))

    def index(self, coordinates: Indices) -> Indices:
        """Of the site that each repeats."""
        return self._numbers[self.unit.lattice.classes_of(coordinates, self.matrix)]

    def sites_on(self, lattice: Lattice, coordinates: Indices | None = None) -> Indices:
        """Its own or these, on a lattice that may cut the crystal into other cells."""
        own = self.coordinates if coordinates is None else coordinates
        return lattice.site_at(lattice.from_lattice(self.unit.lattice, own))

    def field(self, vectors: Reals) -> Reals:
        """From (..., sites, D)."""
        return vectors.reshape(*vectors.shape[:-2], -1, self.unit.turns, vectors.shape[-1])

    def at(self, fields: Reals, coordinates: Indices) -> Reals:
        """(..., sites, D)"""
        return by_site(fields)[..., self.index(coordinates), :]

    def folded(self, fields: Reals, smaller: "Repeat") -> Reals:
        """The mean over the translations of a cell that this one holds."""
        members = np.argsort(smaller.index(self.coordinates), kind="stable")
        return smaller.field(
            by_site(fields)[:, members.reshape(len(smaller.coordinates), -1)].mean(axis=2)
        )

    @cached_property
    def translated(self) -> Indices:
        """(shifts, sites)"""
        return self.index(self.shifts[:, None] + self.coordinates)


repeat_with = functools.lru_cache(maxsize=256)(Repeat)


def repeat_holding(unit: Unit, cell: Cell | Matrix) -> Repeat:
    box = superlattices.of_box(unit.box)
    return repeat_with(unit, superlattices.common(unit.lattice.repeat_of(cell), box))


def by_site(fields: Reals) -> Reals:
    return fields.reshape(*fields.shape[:-3], -1, fields.shape[-1])


class Action:
    """Each element with each translation, from one cell to another. Equal ones count once.

    An image that does not repeat with the target is averaged until it does.
    """

    def __init__(self, group: Group, source: Repeat, target: Repeat) -> None:
        self._target, sites, moves = target, len(source.coordinates), group.unit.moves
        numbers: dict[bytes, int] = {}
        self.turns: list[SiteMap] = []
        found: dict[tuple[int, bytes], int] = {}
        self._maps: list[tuple[int, Indices]] = []
        self.items = np.empty((len(group.elements), len(target.shifts)), int)
        sources = functools.cache(lambda move: _sources(moves[move].operation, source, target))
        for element, (move, turn, _) in enumerate(group.elements):
            number = numbers.setdefault((turn.table.round(6) + 0.0).tobytes(), len(numbers))
            self.turns += [turn] * (number == len(self.turns))
            for shift, own in enumerate(sources(move)):
                item = found.setdefault((number, own.tobytes()), len(found))
                self._maps += [(number, own)] * (item == len(self._maps))
                self.items[element, shift] = item
        self.weights = np.bincount(self.items.ravel()) / self.items.size
        columns = np.concatenate([(number * sites + own).ravel() for number, own in self._maps])
        copies = np.repeat([own.shape[1] for _, own in self._maps], len(target.coordinates))
        self._gather = sparse.csr_matrix(
            (1 / copies.repeat(copies), columns, np.append(0, copies.cumsum())),
            (len(copies), len(self.turns) * sites),
        )

    def __call__(self, fields: Reals) -> Reals:
        """(states, items, ...) from (states, ...)"""
        each = np.array([by_site(turn(fields)) for turn in self.turns]).swapaxes(1, 2)
        images = self._gather @ each.reshape(-1, len(fields) * fields.shape[-1])
        images = images.reshape(len(self.weights), -1, len(fields), fields.shape[-1])
        return self._target.field(images.transpose(2, 0, 1, 3))

    def mean(
        self, items: Indices, after: Sequence[SiteMap], last: SiteMap
    ) -> Callable[[Reals], Reals]:
        """Within one cell: the mean of these items, each followed by its own map and the `last`."""
        weights = self.weights[items] / self.weights[items].sum()
        shape = len(self._target.shifts), *last.shape

        def of(fields: Reals) -> Reals:
            images = self(fields.reshape(-1, *shape)).swapaxes(0, 1)[items]
            each = [turn(image) for turn, image in zip(after, images, strict=True)]
            return last(np.tensordot(weights, each, 1)).reshape(fields.shape)

        if is_small(shape):
            matrix = self._as_matrix(items, [each.table @ last.table for each in after], weights)
        elif math.prod(shape) <= _LARGEST_DENSE:
            matrix = np.vstack([*map(of, np.array_split(np.eye(math.prod(shape)), len(items)))])
        else:
            return of
        return lambda x: np.asarray(x.reshape(-1, matrix.shape[0]) @ matrix).reshape(x.shape)

    def _as_matrix(self, items: Indices, after: Sequence[Reals], weights: Reals) -> Any:
        """Of their sum, on flat fields x @."""
        (turns, size, _), sites = after[0].shape, len(self._target.coordinates)
        found = sparse.csr_matrix((sites * size,) * 2)
        for item, last, weight in zip(items, after, weights, strict=True):
            number, own = self._maps[item]
            blocks = self.turns[number].table[own % turns] @ last[np.arange(sites) % turns, None]
            blocks = blocks.reshape(-1, size, size) * weight / own.shape[1]
            starts = np.arange(sites + 1) * own.shape[1]
            found += sparse.bsr_matrix((blocks.swapaxes(1, 2), own.ravel(), starts), found.shape).T
        return found.toarray() if found.shape[0] <= _LARGEST_DENSE else found.tocsr()


action_of = functools.lru_cache(maxsize=128)(Action)


def moved(operation: Operation, coordinates: Indices) -> Indices:
    turn, sites, shifts = operation
    own = coordinates[:, -1] if len(sites) > 1 else 0
    found = coordinates.copy()
    found[:, -1] = sites[own]
    found[:, : len(turn)] = coordinates[:, : len(turn)] @ turn + shifts[own]
    return found


def _sources(operation: Operation, source: Repeat, target: Repeat) -> Indices:
    """(shifts, target's sites, copies): the source's sites that land on each."""
    back = np.array(target.matrix) @ np.linalg.inv(operation.turn).round().astype(int)
    both = repeat_with(
        source.unit, superlattices.common(source.matrix, superlattices.hermite(back))
    )
    landing = np.argsort(target.index(moved(operation, both.coordinates)), kind="stable")
    own = np.sort(source.index(both.coordinates)[landing].reshape(len(target.coordinates), -1))
    return own[target.translated]
