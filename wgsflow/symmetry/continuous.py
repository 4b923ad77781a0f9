"""The connected part of a symmetry group, and the element of it that best aligns two fields.

Fields are (..., cells, turns, D), as in `site_maps`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.symmetry.invariants import STILL, casimir, unmoved_by
from wgsflow.symmetry.site_maps import SiteMap, Turn, exponential, is_small, times, turned
from wgsflow.symmetry.site_symmetry import as_matrices, commutators

_SAMPLES = 24  # for each of up to four generators; for a large site, in all
_FEW_SAMPLES = 6  # from which a large site is aligned
_STEPS, _SETTLED = 25, 1e-4  # radians

Part = Callable[[Reals], Reals]


class Aligned(NamedTuple):
    fields: Reals
    unitaries: Complexes  # (count, turns, n, n), which turned them


class Continuous:
    """`generators` are (count, turns, D), and orthonormal in the mean over the sites.

    Where sites differ, only the `possible` entries (D,) of a vector can be other than 0 in a state.
    `used` is a field whose cells span the operators of the Hamiltonian.
    """

    def __init__(
        self, generators: Reals, possible: Reals | float = 1.0, used: Reals | None = None
    ) -> None:
        self.generators, self.count, self.possible = generators, len(generators), possible
        self._is_small, self._used = is_small(generators.shape), used

    @cached_property
    def invariants(self) -> SiteMap:
        """The projector on what no generator moves."""
        return unmoved_by(self.generators)

    @cached_property
    def centre(self) -> Reals:
        """The generators that commute with all others."""
        if not self.count:
            return self.generators
        overlaps = np.einsum("awd,bwd->ab", self.invariants(self.generators), self.generators)
        shares, mixtures = np.linalg.eigh(overlaps / self.generators.shape[1])
        return np.tensordot(mixtures.T[shares > 0.5], self.generators, 1)

    def name_of(self, kept: Reals) -> str:
        """Of the factors that a state with these generators breaks."""
        inside = np.tensordot(kept, self.centre, ((1, 2), (1, 2))) / self.generators.shape[1]
        simple, rank = (
            self.count - len(self.centre),
            round((self.count - len(self.centre) + 1) ** 0.5),
        )
        breaks_centre = round((inside**2).sum(), 1) < len(self.centre)
        factors = ["U(1)"] * int(breaks_centre)
        if simple and len(kept) - round((inside**2).sum()) < simple:
            factors.append(f"SU({rank})" if rank**2 == simple + 1 else "continuous symmetry")
        return " and ".join(factors)

    @cached_property
    def samples(self) -> list[Turn]:
        """Turns all over the group; first the identity."""
        return self.some(1 + _SAMPLES * min(self.count, 4 if self._is_small else 1))

    def some(self, count: int) -> list[Turn]:
        # Long steps cover the group evenly, whatever its periods.
        size = self.generators.shape[2]
        angles = np.random.default_rng(0).normal(size=(count, self.count))
        angles *= 30 * ((size + 1) ** 0.5 * size / 6) ** 0.5 * (np.arange(count) > 0)[:, None]
        return [*map(Turn, self._unitaries(angles if self.count else angles[:1]))]

    def torques(self, fields: Reals) -> Reals:
        """(..., count, cells, turns, D)"""
        if not self._is_small:
            return commutators(self.generators[:, None], fields[..., None, :, :, :])
        found = times(fields, self._rates).reshape(*fields.shape[:-1], self.count, -1)
        return np.moveaxis(found, -2, -4)

    @cached_property
    def _rates(self) -> Reals:
        """(turns, D, count D): the derivatives of the turns, side by side."""
        rates = commutators(self.generators[:, :, None], np.eye(self.generators.shape[2]))
        return np.concatenate([*rates], axis=2)

    @cached_property
    def neighbours(self) -> Indices:
        """(samples, a few): the nearest others."""
        each = np.array([sample.unitaries for sample in self.samples])
        nearness = (np.abs(np.einsum("swab,twab->stw", each.conj(), each)) ** 2).sum(axis=2)
        return np.argsort(-nearness, axis=1)[:, 1 : 4 + min(self.count, 4)]

    def overlaps(self, fields: Reals, targets: Reals) -> Reals:
        """(count, samples): of each turned field with its target, in the mean over the sites."""
        if self._is_small:
            products = fields.transpose(0, 2, 3, 1) @ targets.swapaxes(1, 2)
            found = products.reshape(len(fields), -1) @ self._tables.T
        else:
            each = ((sample(fields) * targets).sum(axis=(1, 2, 3)) for sample in self.samples)
            found = np.column_stack([*each])
        return found / (fields.shape[1] * fields.shape[2])

    @cached_property
    def _tables(self) -> Reals:
        return np.array([sample.table.ravel() for sample in self.samples])

    def aligned(self, fields: Reals, targets: Reals, part: Part | None = None) -> Aligned:
        """Each of (count, ...) fields, turned so that it comes closest to its target; or so that
        this `part` of it does. There must be a generator."""
        start = self._best_samples(fields, targets, part)
        if not self._is_small and self._used is not None:
            # A large spin's state is so narrow that all samples may miss it, but its moment is not.
            rough, aims = self._coarse(fields), self._coarse(targets)
            guess = self.refined(self._best_samples(rough, aims, part), aims, part).unitaries
            other = Aligned(turned(fields, guess[:, None]), guess)
            misses = [squared((part or _whole)(each.fields) - targets) for each in (start, other)]
            for ours, theirs in zip(start, other, strict=True):
                ours[misses[1] < misses[0]] = theirs[misses[1] < misses[0]]
        return self.refined(start, targets, part)

    def sampled(self, fields: Reals, numbers: Indices) -> Aligned:
        found = np.empty(fields.shape)
        for number in np.unique(numbers):
            found[numbers == number] = self.samples[number](fields[numbers == number])
        return Aligned(found, np.array([self.samples[k].unitaries for k in numbers]))

    def refined(self, start: Aligned, targets: Reals, part: Part | None = None) -> Aligned:
        """Gauss-Newton steps on |part(field) - target|."""
        fields, unitaries, going = (
            start.fields.copy(),
            start.unitaries.copy(),
            np.arange(len(targets)),
        )
        rates, part = self._rates_of(fields), part or _whole
        for _ in range(_STEPS):
            own = fields[going]
            slopes = part(self.torques(own)).reshape(len(own), self.count, -1)
            misses = (targets[going] - part(own)).reshape(len(own), -1, 1)
            gram = slopes @ slopes.swapaxes(1, 2)
            damping = STILL * np.trace(gram, axis1=1, axis2=2) + 1e-12 * self._fastest**2
            damping += rates[going] ** 2 * (misses**2).sum(axis=(1, 2)) / 8
            angles = np.linalg.solve(
                gram + damping[:, None, None] * np.eye(self.count), slopes @ misses
            )[..., 0]
            sizes = rates[going] * np.linalg.norm(angles, axis=1)
            on = sizes > _SETTLED
            if not len(going := going[on]):
                break
            steps = self._unitaries(angles[on] / sizes[on, None].clip(1))
            fields[going] = turned(own[on], steps[:, None])
            unitaries[going] = steps @ unitaries[going]
        return Aligned(fields, unitaries)

    def _best_samples(self, fields: Reals, targets: Reals, part: Part | None) -> Aligned:
        if self._is_small and not part:
            return self.sampled(fields, self.overlaps(fields, targets).argmax(axis=1))
        samples = self.samples[: None if self._is_small else _FEW_SAMPLES]
        misses = [squared((part or _whole)(sample(fields)) - targets) for sample in samples]
        return self.sampled(fields, np.argmin(misses, axis=0))

    def _coarse(self, fields: Reals) -> Reals:
        """Their parts along the turning operators of the Hamiltonian, of size 1."""
        shares = np.einsum("scwd,kwd->sckw", fields, self._turning_operators)
        found = np.einsum("sckw,kwd->scwd", shares, self._turning_operators)
        return found / squared(found).clip(1e-30)[:, None, None, None] ** 0.5

    @cached_property
    def _turning_operators(self) -> Reals:
        assert self._used is not None
        return self._used - self.invariants(self._used)

    def _rates_of(self, fields: Reals) -> Reals:
        """How fast each field's own torque turns."""
        once = casimir(self.generators, fields)
        slopes = (once * fields).sum(axis=(1, 2, 3)).clip(1e-300)
        return np.sqrt((once**2).sum(axis=(1, 2, 3)) / slopes).clip(None, self._fastest)

    @cached_property
    def _fastest(self) -> float:
        return float(np.ptp(np.linalg.eigvalsh(as_matrices(self.generators)), axis=2).max())

    def _unitaries(self, angles: Reals) -> Complexes:
        return exponential(as_matrices(np.tensordot(angles, self.generators, 1)))


def _whole(fields: Reals) -> Reals:
    return fields


def squared(fields: Reals) -> Reals:
    """The mean over the sites."""
    return np.einsum("...cwd,...cwd->...", fields, fields) / (fields.shape[-3] * fields.shape[-2])
