"""From the fields of many states to their orders under one group."""

import functools
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.geometry.lattice import cell_from
from wgsflow.models.models import Model
from wgsflow.models.operators import LARGEST_SMALL_SITE
from wgsflow.phases.bonds import DISPARITY, on_bonds
from wgsflow.phases.densities import Charges
from wgsflow.phases.fields import Repeat
from wgsflow.phases.names import SPIRAL, Site, Traits
from wgsflow.phases.order import ALTERNATION, Order, Winding
from wgsflow.phases.patterns import PARALLEL
from wgsflow.phases.sliding import may_be_own_doing, without_own_doing
from wgsflow.phases.subgroups import LEAST_NOISE, Reading, Subgroups
from wgsflow.phases.traits import Inspection
from wgsflow.phases.waves import waves_of
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.continuous import squared
from wgsflow.symmetry.group import Group
from wgsflow.symmetry.invariants import unmoved_by
from wgsflow.symmetry.site_maps import exponential, turned
from wgsflow.symmetry.site_symmetry import as_matrices

_ENTANGLED = 0.1  # the linear entropy below which bonds have too little energy to compare
_SAME_PITCH = 0.02  # in reciprocal units


class Batch(NamedTuple):
    """States on one cell. The functions take the numbers of some, and are called only at need."""

    repeat: Repeat
    fields: Reals
    noises: Reals
    entropies: Reals
    allowance: float  # the largest squared order that is the ansatz's own, in entropies
    period: int  # the sites of their ansatz's cell
    slid: Callable[[Indices], Reals]  # the fields of their product states
    bonds: Callable[[int], Reals | None]


class Reader:
    def __init__(self, model: Model, site: Site, group: Group, locks: bool = True) -> None:
        """Unless it `locks`, densities are passed over."""
        self._model, self._site, self.group, self._locks = model, site, group, locks
        self.subgroups, self.charges = Subgroups(group), Charges(model, group)
        self.inspection = functools.lru_cache(maxsize=256)(self._inspection)

    def orders(self, batch: Batch) -> list[Order]:
        readings = self.subgroups.readings(batch.repeat, batch.fields, batch.noises)
        largest = batch.allowance * batch.entropies.clip(np.finfo(float).tiny)
        doubtful = np.flatnonzero([*map(may_be_own_doing, readings, largest)])
        if len(doubtful):
            noises = np.full(len(doubtful), LEAST_NOISE)
            products = self.subgroups.readings(batch.repeat, batch.slid(doubtful), noises)
            own, rest = (
                [readings[k] for k in doubtful],
                (largest[doubtful], batch.noises[doubtful]),
            )
            for k, each in zip(
                doubtful, without_own_doing(self.subgroups, own, products, *rest), strict=True
            ):
                readings[k] = each
        return [self._order(batch, k, reading) for k, reading in enumerate(readings)]

    def spiral(
        self, repeat: Repeat, field: Reals, noise: float, charge: Reals, q: Reals
    ) -> Order | None:
        """From its turning frame, with the `charge` (turns, D) of its axis; None if flat."""
        axis = unmoved_by(charge[None])
        if squared(field - axis(field)) <= noise:
            return None
        count = 2 * min(self._model.levels, LARGEST_SMALL_SITE)  # more than any generator's period
        turns = exponential(
            np.multiply.outer(2 * np.pi * np.arange(count) / count, as_matrices(charge))
        )
        unrolled = np.concatenate(turned(field, turns[:, None]))[None]
        [(kept, _)] = self.subgroups.kept_generators(unrolled, np.array([noise]))
        size = float(squared(field - self.subgroups.symmetric_part(repeat, field[None])[0]))
        reading = Reading(self.subgroups.whole, repeat, field, size, repeat, field, kept)
        winding = Winding(self.group.continuous.count - len(kept), (), False, False)
        order = Order(reading, noise, (), winding=winding, turning=axis)
        return self._wound(order, self._inspection(order).traits, q)

    def _order(self, batch: Batch, k: int, reading: Reading) -> Order:
        noise, period, others, bonds = float(batch.noises[k]), batch.period, {}, None
        if not self.group.unit.repeats:
            others[ALTERNATION] = self._alternation(batch.repeat, reading.field)
            period = 1 + (others[ALTERNATION] > noise)
        elif (
            reading.subgroup.is_whole
            and not reading.set_aside  # the bonds would only repeat that order
            and batch.entropies[k] >= _ENTANGLED
            and self.group.unit.by_site
            and (field := batch.bonds(k)) is not None
        ):
            [bonds] = self._of_bonds.readings(batch.repeat, field[None], np.array([DISPARITY]))
        densities = self.charges.densities(reading, period) if self._locks else ()
        order = Order(reading, noise, densities, bonds, others=others)
        winds = reading.subgroup.index.generators and len(reading.smallest.shifts) > 2
        if winds and (inspection := self._inspection(order)).traits.shape == SPIRAL:
            q = self.group.unit.lattice.crystal.edges @ inspection.star.vector / (2 * np.pi)
            return self._wound(order, inspection.traits, q)
        return order

    def _wound(self, order: Order, traits: Traits, q: Reals) -> Order:
        turns = self.group.lattice_turns

        def keeping(wave: Reals) -> tuple[tuple[int, ...], ...]:
            misses = turns @ wave - np.multiply.outer([1, -1], wave)[:, None]
            kept = (np.abs(misses - misses.round()).max(axis=2) < _SAME_PITCH).any(axis=0)
            return tuple(map(tuple, turns[kept].reshape(-1, len(wave) ** 2).tolist()))

        point_group = min(map(keeping, turns @ q))
        return replace(
            order,
            winding=Winding(
                order.broken_generators, point_group, bool(traits.moment), bool(traits.crystal)
            ),
        )

    def _alternation(self, repeat: Repeat, field: Reals) -> float:
        """Edges make sites differ by themselves, but do not make them alternate."""
        if not all(term.isotropic for term in self._model.terms):
            return 0.0
        waves = waves_of(self.group, cell_from(repeat.matrix))
        values = repeat.at(self.subgroups.symmetric_part(repeat, field[None]), waves.coordinates)
        values -= waves.even_part(values)
        return float((values**2).sum(axis=2).mean()) * bool(waves.alignments(values)[0] < -PARALLEL)

    def _inspection(self, order: Order) -> Inspection:
        return Inspection(self._model, self._site, self.subgroups, self.charges, order)

    @cached_property
    def _of_bonds(self) -> Subgroups:
        return Subgroups(on_bonds(self.group))
