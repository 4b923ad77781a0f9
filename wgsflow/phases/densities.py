"""The conserved densities that a state locks."""

import functools
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from wgsflow.models.models import Model
from wgsflow.phases.subgroups import Reading
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.symmetry.group import Group
from wgsflow.symmetry.site_symmetry import as_matrices, as_vectors

_OFF_A_PLATEAU = 0.04  # quanta per site: the ansatz conserves no charge exactly
_INSIDE = 0.99  # the share of an operator that makes it one of some generators


class Conserved(NamedTuple):
    """A charge, in quanta. Its density is `centre` plus the mean of x . vector."""

    name: str  # "" for the site's spin or number; a part's name; or "charge"
    vectors: Reals  # (turns, D)
    lowest: Fraction
    highest: Fraction
    centre: float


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
            own = _in_quanta("" if self._spins else "charge", kept[0], self._spins)
            densities.append(
                self._density(own, reading, period, np.array([own.vectors, -own.vectors]))
            )
        return tuple(densities)

    def flowing(self, reading: Reading) -> Iterator[str]:
        """The parts whose number is not kept."""
        return (each.name for each in self.parts if not _lies_in(each.vectors, reading.generators))

    def _main(self, natural: Complexes) -> Conserved:
        group, vectors = self._group, as_vectors(natural)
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
        return _in_quanta("" if is_familiar else "charge", any_one, self._spins and is_familiar)

    @functools.lru_cache(maxsize=64)  # noqa: B019
    def _images(self, name: str) -> Reals:
        """What the charge is in each domain."""
        [charge] = (each for each in (self.main, *self.parts) if each and each.name == name)
        moves = self._group.unit.moves
        images = [
            np.einsum("wde,we->wd", turn, charge.vectors[moves[move].turned])
            for move, turn, _ in self._group.elements
        ]
        return np.array(images)[np.unique(np.round(images, 2) + 0.0, True, axis=0)[1]]

    def _density(self, charge: Conserved, reading: Reading, period: int, images: Reals) -> Density:
        """A whole number of quanta in the state's smallest cell, or else in its ansatz's."""
        quanta = np.einsum("cwd,iwd->icw", reading.symmetrised, images).reshape(len(images), -1)
        quanta += charge.centre - float(charge.lowest)
        means, counts = quanta.mean(axis=1), [len(reading.smallest.coordinates), period]
        if self._group.unit.repeats:
            misses = (np.abs(means * count - (means * count).round()).max() for count in counts)
            counts = [
                n
                for n, miss in zip(counts, misses, strict=True)
                if miss < min(_OFF_A_PLATEAU * n, 0.25)
            ]
        else:  # edges and traps move quanta, so only what most sites agree on counts
            counts = [period] * bool(
                period > 1 or np.abs(quanta - means.round()[:, None]).max() < 0.25
            )
        values = {
            charge.lowest + Fraction(round(mean * n), n)
            for n in counts[:1]
            for mean in means.tolist()
        }
        saturated = bool(values) and values <= {charge.lowest, charge.highest}
        return Density(charge.name, (*sorted(values),), saturated)


def _conserved(name: str, operator: Complexes, group: Group) -> Conserved:
    levels = np.linalg.eigvalsh(operator)
    lowest, highest = (Fraction(round(2 * level), 2) for level in levels[[0, -1]].tolist())
    vectors = np.tile(as_vectors(operator), (group.unit.turns, 1))
    return Conserved(name, vectors, lowest, highest, float(levels.mean()))


def _in_quanta(name: str, vectors: Reals, centred: bool) -> Conserved:
    """Scaled on each site to a step of 1 between levels; from 0, unless it is a spin."""
    gaps = np.diff(np.linalg.eigvalsh(as_matrices(vectors)))
    steps = np.where(gaps > gaps.max(axis=1, keepdims=True) / 4, gaps, np.inf).min(axis=1)
    vectors = vectors / steps[:, None]
    levels = np.linalg.eigvalsh(as_matrices(vectors))
    span = Fraction(round(np.ptp(levels, axis=1).max()))
    lowest = -span / 2 if centred else Fraction(0)
    return Conserved(name, vectors, lowest, lowest + span, float(lowest) - levels[:, 0].mean())


def _lies_in(vectors: Reals, generators: Reals) -> bool:
    shares = np.tensordot(generators, vectors) / len(vectors)
    return bool(shares @ shares >= _INSIDE * (vectors**2).sum() / len(vectors))


def _orthonormal(vectors: Reals) -> Reals:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
