"""The conserved densities that a state locks."""

import functools
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from wgsflow.models.models import Model
from wgsflow.models.species import within_species
from wgsflow.phases.subgroups import Reading
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.symmetry.group import Group
from wgsflow.symmetry.site_symmetry import as_matrices, as_vectors
from wgsflow.symmetry.unit import Unit

_OFF_A_PLATEAU = 0.04  # quanta per site: the ansatz conserves no charge exactly
_INSIDE = 0.99  # the share of an operator that makes it one of some generators


class Conserved(NamedTuple):
    """A charge. A site has x . vector + offset quanta more than its least."""

    name: str  # "" for the site's spin or number; a part's name; or "charge"
    vectors: Reals  # (turns, D)
    offsets: Reals  # for the sites of the unit's box
    lowest: Fraction  # of the density
    highest: Fraction


class Density(NamedTuple):
    name: str
    values: tuple[Fraction, ...]  # in all domains, rising; none if it is not locked
    saturated: bool


class Charges:
    """Of a group's generators that commute with all others: familiar ones, or else any one."""

    def __init__(self, model: Model, group: Group) -> None:
        self._group, self._spins, centre = group, model.spins, group.continuous.centre
        quanta = {
            name: model.operators[f"{name}.{'Sz' if part.is_spin else 'n'}"]
            for name, part in model.site.items()
        }
        uniform = [_conserved(name, each, group) for name, each in quanta.items()]
        self.parts = uniform if all(_lies_in(each.vectors, centre) for each in uniform) else []
        self.main = self._main(model.natural) if len(centre) else None
        self.saturation = (self.main or _conserved("", model.natural[-1], group)).highest

    def densities(self, reading: Reading, period: int) -> tuple[Density, ...]:
        """First the main charge's, if the state keeps it. It repeats after `period` sites."""
        kept, count = reading.generators, self._group.continuous.count
        whole = len(kept) == count
        charges = [self.main] * bool(self.main) + self.parts
        found = [c for c in charges if c and (whole or (len(kept) and _lies_in(c.vectors, kept)))]
        densities = [
            self._density(each, reading, period, self._images(each.name)) for each in found
        ]
        if len(kept) == 1 < count and not found:
            # Its axis is the state's own, and so has no sign.
            own = _in_quanta("" if self._spins else "charge", kept[0], self._spins, self._group)
            densities.append(
                self._density(own, reading, period, np.array([own.vectors, -own.vectors]))
            )
        return tuple(densities)

    def flowing(self, reading: Reading) -> Iterator[str]:
        """The parts whose number is not kept."""
        return (each.name for each in self.parts if not _lies_in(each.vectors, reading.generators))

    def _main(self, natural: Complexes) -> Conserved:
        group, vectors = self._group, as_vectors(within_species(natural, self._group.unit.species))
        centre = group.continuous.centre
        inside = np.einsum("kd,cwd->kc", vectors, centre) / centre.shape[1]
        mixtures = np.linalg.eigh(inside @ inside.T)[1]
        mixture = mixtures[:, -1] * np.sign(mixtures[np.abs(mixtures[:, -1]).argmax(), -1])
        own = _conserved("", np.tensordot(mixture, natural, 1), group)
        if _lies_in(own.vectors, centre):
            return own
        probe = np.sqrt(np.arange(2, 2 + centre[0].size)).reshape(centre[0].shape)
        any_one = np.tensordot(np.tensordot(centre, probe), centre, 1)
        # In a frame that differs between sites, a familiar charge is still that.
        is_familiar = all(_lies_in(each[None], _orthonormal(vectors)[:, None]) for each in any_one)
        return _in_quanta(
            "" if is_familiar else "charge", any_one, self._spins and is_familiar, group
        )

    @functools.lru_cache(maxsize=64)  # noqa: B019
    def _images(self, name: str) -> Reals:
        """What the charge is in each domain."""
        [charge] = (each for each in (self.main, *self.parts) if each and each.name == name)
        moves = self._group.unit.moves
        images = [
            turn.inverse(charge.vectors[moves[move].turned])
            for move, turn, _ in self._group.elements
        ]
        return np.array([*{(each.round(2) + 0.0).tobytes(): each for each in images}.values()])

    def _density(self, charge: Conserved, reading: Reading, period: int, images: Reals) -> Density:
        """A whole number of quanta in the state's smallest cell, or else in its ansatz's."""
        quanta = np.einsum("cwd,iwd->icw", reading.symmetrised, images).reshape(len(images), -1)
        copies = quanta.shape[1] // len(charge.offsets)
        quanta += np.tile(charge.offsets, copies)
        means, counts = quanta.mean(axis=1), [len(reading.smallest.coordinates), period]
        if self._group.unit.repeats:
            misses = (np.abs(means * count - (means * count).round()).max() for count in counts)
            counts = [
                n
                for n, miss in zip(counts, misses, strict=True)
                if miss < min(_OFF_A_PLATEAU * n, 0.25)
            ]
        elif period > 1:
            counts = [period]
        else:  # edges and traps move quanta, so only what the sites of a species agree on counts
            species = np.tile(self._group.unit.own_levels.argmax(axis=1), copies)
            agreed = np.zeros_like(quanta)
            for alike in (species == each for each in np.unique(species)):
                agreed[:, alike] = quanta[:, alike].mean(axis=1, keepdims=True).round()
            means, counts = agreed.mean(axis=1), [len(species)]
            counts *= bool(np.abs(quanta - agreed).max() < 0.25)
        values = {
            charge.lowest + Fraction(round(mean * n), n)
            for n in counts[:1]
            for mean in means.tolist()
        }
        saturated = bool(values) and values <= {charge.lowest, charge.highest}
        return Density(charge.name, (*sorted(values),), saturated)


def _conserved(name: str, operator: Complexes, group: Group) -> Conserved:
    unit = group.unit
    vectors = np.tile(as_vectors(within_species(operator, unit.species)), (unit.turns, 1))
    lowest, highest = _ends(operator[None], unit).T
    return Conserved(name, vectors, _offsets(vectors, unit), _halves(lowest), _halves(highest))


def _in_quanta(name: str, vectors: Reals, centred: bool, group: Group) -> Conserved:
    """Scaled on each site to a step of 1 between levels; from 0, unless it is a spin."""
    unit, steps = group.unit, np.full(len(vectors), np.inf)
    for site, levels in enumerate(_own_spectra(as_matrices(vectors), unit)):
        gaps, turn = np.diff(levels), site % len(vectors)
        steps[turn] = gaps[gaps > gaps.max() / 4].min(initial=steps[turn])
    vectors = vectors / steps[:, None]
    spans, species = np.ptp(_ends(as_matrices(vectors), unit), axis=1), unit.own_levels.argmax(1)
    widest = np.zeros(unit.levels)
    np.maximum.at(widest, species, spans.round())
    span = _halves(widest[species])
    lowest = -span / 2 if centred else Fraction(0)
    return Conserved(name, vectors, _offsets(vectors, unit), lowest, lowest + span)


def _own_spectra(matrices: Complexes, unit: Unit) -> list[Reals]:
    """For each site of the box, from one matrix for each or for all."""
    each = np.broadcast_to(matrices, (len(unit.own_levels), *matrices.shape[1:]))
    return [
        np.linalg.eigvalsh(matrix[own][:, own])
        for matrix, own in zip(each, unit.own_levels, strict=True)
    ]


def _ends(matrices: Complexes, unit: Unit) -> Reals:
    """(sites of the box, 2)"""
    return np.array([levels[[0, -1]] for levels in _own_spectra(matrices, unit)])


def _offsets(vectors: Reals, unit: Unit) -> Reals:
    return -_ends(as_matrices(vectors), unit)[:, 0]


def _halves(values: Reals) -> Fraction:
    """The mean of multiples of 1/2."""
    return Fraction(int((2 * values).round().sum()), 2 * len(values))


def _lies_in(vectors: Reals, generators: Reals) -> bool:
    shares = np.tensordot(generators, vectors) / len(vectors)
    return bool(shares @ shares >= _INSIDE * (vectors**2).sum() / len(vectors))


def _orthonormal(vectors: Reals) -> Reals:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
