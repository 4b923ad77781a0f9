"""The subgroup that a state keeps: the largest whose symmetric states come within its noise.

For a group K, the squared distance of x from the states that K keeps is the mean of
|k x - x|^2 / 2 over its elements.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wgsflow.geometry import superlattices
from wgsflow.phases.fields import Repeat, action_of, by_site, repeat_with
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.continuous import squared
from wgsflow.symmetry.group import Group
from wgsflow.symmetry.invariants import unmoved_by
from wgsflow.symmetry.site_maps import SiteMap, Turn, probes

LEAST_NOISE = 0.02**2  # the squared order that a minimisation leaves, also without entanglement
_BESIDE_AN_ORDER = (
    0.1  # a weak order has its symmetry too, so the noise is at most this share of it
)
_ROUND_OFF = 1e-8  # of a squared distance
_BATCH = 2_000_000  # numbers


class Index(NamedTuple):
    """How much of the group is broken. Conjugate subgroups agree in it."""

    domains: int = 1
    generators: int = 0
    parts: int = 1  # of what is kept of the connected group, as 2 for a condensate of pairs


@dataclass(frozen=True, eq=False)
class Subgroup:
    """One of a class of conjugate ones, with a state that has just this symmetry."""

    group: Group
    index: Index
    repeat: Repeat
    state: Reals
    kept: NDArray[np.bool_]  # (elements, translations), each with some continuous turn
    symmetrised: Callable[[Reals], Reals]  # the projector on the fields that it keeps

    @property
    def is_whole(self) -> bool:
        return self.index[:2] == (1, 0)

    def nearest(self, repeat: Repeat, fields: Reals) -> tuple[Reals, Reals]:
        """The squared distances from the states that keep any conjugate of this; and those states,
        moved to keep this one."""
        images = action_of(self.group, repeat, self.repeat)(fields)
        lost = squared(fields)[:, None] - squared(images)

        def outside(some: Reals) -> Reals:
            return some - self.symmetrised(some)

        if self.index.generators:
            flat = images.reshape(-1, *images.shape[2:])
            images = self.group.continuous.aligned(flat, 0 * flat, outside)[0].reshape(images.shape)
        distances = (lost + squared(outside(images))).clip(0)
        best = np.arange(len(fields)), distances.argmin(axis=1)
        return distances[best], self.symmetrised(images[best])

    def is_kept_by(self, repeat: Repeat, symmetrised: Reals, noises: Any) -> NDArray[np.bool_]:
        """For states that are rid of their noise, and so come far closer than that."""
        return self.nearest(repeat, symmetrised)[0] < noises / 4

    @functools.lru_cache(maxsize=1024)  # noqa: B019
    def lies_in(self, other: "Subgroup") -> bool:
        """Or in a conjugate of it."""
        if other.is_whole or self.is_whole:
            return other.is_whole
        fewer = other.index.generators <= self.index.generators
        return fewer and bool(self.is_kept_by(other.repeat, other.state[None], LEAST_NOISE)[0])


@dataclass(frozen=True, eq=False)
class Reading:
    """Of one state, under one group."""

    subgroup: Subgroup
    repeat: Repeat
    field: Reals
    order: float  # its squared distance from the states that break nothing
    smallest: Repeat
    symmetrised: Reals  # on that, and without what the ansatz breaks by itself
    generators: Reals  # those that it keeps
    weakest: float = (
        math.inf
    )  # it is no closer than this to a state that keeps more discrete symmetries
    set_aside: float = 0.0  # a squared order that was taken for the ansatz's doing


class Subgroups:
    """Of one group. Conjugate ones are one object."""

    def __init__(self, group: Group) -> None:
        self.group, self._continuous, unit = group, group.continuous, group.unit
        self._box = repeat_with(unit, superlattices.of_box(unit.box))
        self._known: dict[Index, list[Subgroup]] = defaultdict(list)
        action, invariants = action_of(group, self._box, self._box), self._continuous.invariants
        items = np.arange(len(action.weights))
        self._one = SiteMap.identity(invariants.shape)
        projector = action.mean(items, [self._one] * len(items), invariants)
        state = self._box.field(np.zeros((len(unit.coordinates), invariants.shape[1])))
        self.whole = Subgroup(group, Index(), self._box, state, action.items >= 0, projector)

    def symmetric_part(self, repeat: Repeat, fields: Reals) -> Reals:
        """(states, ...), on the same cell."""
        found = self.whole.symmetrised(repeat.folded(fields, self._box))
        return repeat.field(self._box.at(found, repeat.coordinates))

    def readings(self, repeat: Repeat, fields: Reals, noises: Reals) -> list[Reading]:
        even = self.symmetric_part(repeat, fields)
        orders, on_box = squared(fields - even).tolist(), repeat.folded(even, self._box)
        found = [
            Reading(self.whole, repeat, field, order, self._box, own, self._continuous.generators)
            for field, order, own in zip(fields, orders, on_box, strict=True)
        ]
        ordered, noises = (
            np.flatnonzero(orders > noises),
            np.minimum(noises, _BESIDE_AN_ORDER * np.array(orders)),
        )
        for smallest, some, slightest in _by_translations(repeat, fields, noises, ordered):
            size = (
                len(action_of(self.group, smallest, smallest).weights) * smallest.coordinates.size
            )
            size *= fields.shape[-1] * (1 + self._continuous.count)
            for batch in np.array_split(some, min(len(some), 1 + len(some) * size // _BATCH)):
                own = self._on_smallest(
                    smallest, repeat.folded(fields[batch], smallest), noises[batch]
                )
                for k, (subgroup, state, generators, least) in zip(
                    batch.tolist(), own, strict=True
                ):
                    if not subgroup.is_whole:
                        found[k] = Reading(
                            subgroup,
                            repeat,
                            fields[k],
                            orders[k],
                            smallest,
                            state,
                            generators,
                            min(least, slightest[k]),
                        )
        return found

    def moves(
        self, repeat: Repeat, fields: Reals, turning: NDArray[np.bool_]
    ) -> tuple[Reals, Reals]:
        """The squared distance by which each item moves each field, and its nearest image."""
        images = action_of(self.group, repeat, repeat)(fields)
        lost = squared(fields)[:, None] - squared(images)
        if turning.any() and self._continuous.count:
            some = images[turning]
            targets = fields[turning].repeat(some.shape[1], axis=0)
            aligned = self._continuous.aligned(some.reshape(targets.shape), targets)
            images[turning] = aligned.fields.reshape(some.shape)
        return (lost + squared(images - fields[:, None])).clip(0), images

    def _on_smallest(
        self, repeat: Repeat, fields: Reals, noises: Reals
    ) -> Iterator[tuple[Subgroup, Reals, Reals, float]]:
        weights, count = action_of(self.group, repeat, repeat).weights, self._continuous.count
        generators, projectors = zip(*self.kept_generators(fields, noises), strict=True)
        fields = np.array([own(field) for own, field in zip(projectors, fields, strict=True)])
        broken = np.array([count - len(each) for each in generators])
        moves, images = self.moves(repeat, fields, broken > 0)
        kept = closed_subset(moves, weights, noises)
        shares = kept @ weights
        states = np.einsum("si,si...->s...", kept * weights / shares[:, None], images)
        parts = self._parts(states, noises, projectors, broken > 0)
        indices = [
            Index(round(1 / share), own, len(turns))
            for share, own, turns in zip(shares.tolist(), broken.tolist(), parts, strict=True)
        ]
        found: list[Subgroup] = [self.whole] * len(fields)
        for index in set(indices) - {self.whole.index}:
            left, known = np.flatnonzero([each == index for each in indices]), self._known[index]
            for number in range(len(known) + len(left)):
                if number == len(known):
                    k = left[0]
                    local = projectors[k].then(SiteMap.mean(parts[k]))
                    known.append(self._subgroup(index, repeat, states[k], kept[k], local))
                    found[k], left = known[-1], left[1:]
                if len(left):
                    same = known[number].is_kept_by(repeat, states[left], noises[left])
                    for k in left[same]:
                        found[k] = known[number]
                    left = left[~same]
                if not len(left):
                    break
        return zip(found, states, generators, _least_broken(moves, kept).tolist(), strict=True)

    def kept_generators(self, fields: Reals, noises: Reals) -> Iterator[tuple[Reals, SiteMap]]:
        """For each field: those that it keeps, and the projector on what they do not move."""
        continuous = self._continuous
        orders = squared(fields - continuous.invariants(fields))
        for field, order, noise in zip(fields, orders, noises, strict=True):
            if order <= noise:
                yield continuous.generators, continuous.invariants
            elif continuous.count == 1:
                yield continuous.generators[:0], self._one
            else:
                torques = continuous.torques(field).reshape(continuous.count, -1)
                sizes, mixtures = np.linalg.eigh(torques @ torques.T)
                # A commutator's torque is at most the sum of two, so a gap closes an algebra too.
                closed = (sizes[1:] > 4 * sizes[:-1] + _ROUND_OFF) & (
                    sizes[:-1] * order <= noise * sizes[-1]
                )
                count = 1 + np.flatnonzero(closed).max(initial=-1)
                kept = np.tensordot(mixtures.T[:count], continuous.generators, 1)
                yield kept, unmoved_by(kept, still=1) if count else self._one

    def _parts(
        self,
        fields: Reals,
        noises: Reals,
        projectors: tuple[SiteMap, ...],
        turning: NDArray[np.bool_],
    ) -> list[list[SiteMap]]:
        """For each field, one turn from each part of what it keeps of the connected group."""
        continuous = self._continuous
        found = [[self._one] for _ in fields]
        if not turning.any():
            return found
        orders = squared(fields - continuous.invariants(fields))
        moves = 2 * (squared(fields)[:, None] - continuous.overlaps(fields, fields))
        dips = (moves <= moves[:, continuous.neighbours].min(axis=2)) & (moves < orders[:, None])
        dips[:, 0] = False
        states, samples = np.nonzero(dips & turning[:, None])
        if not len(states):
            return found
        ends = continuous.refined(continuous.sampled(fields[states], samples), fields[states])
        for k, end, turn in zip(
            states.tolist(), ends.fields, map(Turn, ends.unitaries), strict=True
        ):
            if squared(end - fields[k]) > min(noises[k], orders[k] / 4):
                continue
            # Turns of different parts are a finite angle apart, on what the connected part keeps.
            kept = projectors[k](probes(turn.shape)) * continuous.possible
            if all(np.abs(turn(kept) - other(kept)).max() > 0.5 for other in found[k]):
                found[k].append(turn)
        return found

    def _subgroup(
        self, index: Index, repeat: Repeat, state: Reals, kept: NDArray[np.bool_], local: SiteMap
    ) -> Subgroup:
        """`local` projects on what its continuous turns keep."""
        action, items = action_of(self.group, repeat, repeat), np.flatnonzero(kept)
        images = action(state[None])[0, items]
        after = [self._one] * len(items)
        if index.generators:
            ends = self._continuous.aligned(images, np.broadcast_to(state, images.shape))
            after = [*map(Turn, ends.unitaries)]
        projector = action.mean(items, after, local)
        return Subgroup(self.group, index, repeat, state, kept[action.items], projector)


def closed_subset(moves: Reals, weights: Reals, noises: Reals) -> NDArray[np.bool_]:
    """(states, items): the largest subgroup within the noise, from the elements' squared moves.

    A product moves a state by at most the sum of its factors' moves. So those that move it least
    are a group if the next moves it more than twice as far.
    """
    order = np.argsort(moves, axis=1)
    rising, shares = np.take_along_axis(moves, order, axis=1) + _ROUND_OFF, weights[order]
    means = (rising * shares).cumsum(axis=1) / shares.cumsum(axis=1)
    closed = np.append(rising[:, 1:] > 4 * rising[:, :-1], np.ones((len(moves), 1), bool), axis=1)
    most = (rising * (closed & (means / 2 <= noises[:, None]))).max(axis=1, initial=2 * _ROUND_OFF)
    return moves + _ROUND_OFF <= most[:, None]


def _by_translations(
    repeat: Repeat, fields: Reals, noises: Reals, some: Indices
) -> Iterator[tuple[Repeat, Indices, Reals]]:
    """These states, by the smallest cell with which each repeats; and `_least_broken` of all."""
    flat = by_site(fields)
    moves = np.transpose(
        [((flat[:, each] - flat) ** 2).sum(axis=2).mean(axis=1) for each in repeat.translated]
    )
    kept = closed_subset(moves, np.ones(len(repeat.shifts)), noises)
    patterns, members = np.unique(kept[some], axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        edges = np.vstack([repeat.matrix, repeat.shifts[pattern, : len(repeat.matrix)]])
        smallest = repeat_with(repeat.unit, superlattices.hermite(edges))
        yield smallest, some[members.ravel() == number], _least_broken(moves, kept)


def _least_broken(moves: Reals, kept: NDArray[np.bool_]) -> Reals:
    return np.where(kept, np.inf, moves).min(axis=1) / 4
