"""The connected part of a symmetry group, and the element of it that best aligns two fields.

A *field* is (..., cells, turns, D): a vector on every site, as in `site_symmetry`. A *turn* is
(turns, D, D), and takes the vector x of a site to x @ turn.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.symmetry.site_symmetry import as_matrices, as_vectors, commutators

_SAMPLES = 24  # for each of up to four generators
_STEPS, _SETTLED = 25, 1e-4  # radians
# Squared rates below this share of the largest are zero, also for generators of rounded matrices.
STILL = 1e-4


class Continuous:
    """`generators` are (count, turns, D), and orthonormal in the mean over the sites.

    Where sites differ, only the `possible` entries (D,) of a vector can be other than 0 in a state.
    """

    def __init__(self, generators: Reals, possible: Reals | float = 1.0) -> None:
        self.generators, self.count, self.possible = generators, len(generators), possible

    @cached_property
    def rates(self) -> Reals:
        """(count, turns, D, D): the derivatives of the turns."""
        _, turns, size = self.generators.shape
        if not self.count:
            return np.zeros((0, turns, size, size))
        return commutators(self.generators[:, :, None], np.eye(size))

    @cached_property
    def invariants(self) -> Reals:
        """(turns, D, D): the projector on what no generator moves."""
        return unmoved_by(self.rates)

    @cached_property
    def slowest(self) -> Reals:
        """The projector on what turns slowest: b and not b^2, or dipoles and no multipoles."""
        rates = self.rates * self.possible
        sizes = np.linalg.eigvalsh((rates @ rates.swapaxes(2, 3)).sum(axis=0))
        least = sizes[sizes > STILL * sizes.max()].min()
        return unmoved_by(self.rates, 2 * least / sizes.max()) - self.invariants

    @cached_property
    def centre(self) -> Reals:
        """The generators that commute with all others."""
        overlaps = np.einsum("awd,wde,bwe->ab", self.generators, self.invariants, self.generators)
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
    def samples(self) -> Reals:
        """Turns all over the group; first the identity."""
        return self.some(1 + _SAMPLES * min(self.count, 4))

    def some(self, count: int) -> Reals:
        if not self.count:
            return self.invariants[None]
        # Long steps cover the group evenly, whatever its periods.
        angles = 30 * np.random.default_rng(0).normal(size=(count, self.count))
        angles[0] = 0
        return turns_of(exponential(as_matrices(np.tensordot(angles, self.generators, 1))))

    @cached_property
    def _side_by_side(self) -> Reals:
        return np.concatenate([*self.rates], axis=2)

    def torques(self, fields: Reals) -> Reals:
        """(..., count, cells, turns, D)"""
        size = fields.shape[-1]
        found = turned(fields, self._side_by_side).reshape(*fields.shape[:-1], self.count, size)
        return np.moveaxis(found, -2, -4)

    @cached_property
    def neighbours(self) -> Indices:
        """(samples, a few): the nearest others."""
        flat = self.samples.reshape(len(self.samples), -1)
        return np.argsort(-flat @ flat.T, axis=1)[:, 1 : 4 + min(self.count, 4)]

    def overlaps(self, fields: Reals, targets: Reals) -> Reals:
        """(count, samples): of each turned field with its target, in the mean over the sites."""
        products = fields.transpose(0, 2, 3, 1) @ targets.swapaxes(1, 2)
        found = products.reshape(len(fields), -1) @ self.samples.reshape(len(self.samples), -1).T
        return found / (fields.shape[1] * fields.shape[2])

    def aligned(self, fields: Reals, targets: Reals) -> Reals:
        """Each of (count, ...) fields, turned as close as it gets to its target.

        Cells beyond the target's are just turned along.
        """
        if not self.count:
            return fields
        best = self.overlaps(fields[:, : targets.shape[1]], targets).argmax(axis=1)
        return self.refined(self.sampled(fields, best), targets)

    def closest(self, fields: Reals, outside: Callable[[Reals], Reals]) -> Reals:
        """Each field, turned so that its part `outside` a subspace is least."""
        if not self.count:
            return fields
        sizes = [squared(outside(turned(fields, sample))) for sample in self.samples]
        return self.refined(self.sampled(fields, np.argmin(sizes, axis=0)), 0 * fields, outside)

    def refined(
        self, fields: Reals, targets: Reals, part: Callable[[Reals], Reals] = lambda x: x
    ) -> Reals:
        """Gauss-Newton steps on |part(field) - target|."""
        fields, going, cells = fields.copy(), np.arange(len(fields)), targets.shape[1]
        fastest = self._fastest
        for _ in range(_STEPS):
            own = fields[going, :cells]
            slopes = part(self.torques(own)).reshape(len(own), self.count, -1)
            misses = (targets[going] - part(own)).reshape(len(own), -1, 1)
            gram = slopes @ slopes.swapaxes(1, 2)
            damping = STILL * np.trace(gram, axis1=1, axis2=2) + 1e-12
            damping += fastest**2 * (misses**2).sum(axis=(1, 2)) / 8
            angles = np.linalg.solve(
                gram + damping[:, None, None] * np.eye(self.count), slopes @ misses
            )[..., 0]
            sizes = fastest * np.linalg.norm(angles, axis=1)
            on = sizes > _SETTLED
            if not len(going := going[on]):
                break
            fields[going] = self._stepped(fields[going], angles[on] / sizes[on, None].clip(1))
        return fields

    @cached_property
    def _fastest(self) -> float:
        return float(np.ptp(np.linalg.eigvalsh(as_matrices(self.generators)), axis=2).max())

    def sampled(self, fields: Reals, numbers: Indices) -> Reals:
        found = np.empty_like(fields)
        for number in np.unique(numbers):
            found[numbers == number] = turned(fields[numbers == number], self.samples[number])
        return found

    def _stepped(self, fields: Reals, angles: Reals) -> Reals:
        unitaries = exponential(as_matrices(np.tensordot(angles, self.generators, 1)))[:, None]
        return as_vectors(unitaries @ as_matrices(fields) @ unitaries.conj().swapaxes(-1, -2))


def turned(fields: Reals, turn: Reals) -> Reals:
    if len(turn) == 1:
        return (fields.reshape(-1, fields.shape[-1]) @ turn[0]).reshape(*fields.shape[:-1], -1)
    by_turn = np.moveaxis(fields, -2, 0)
    found = by_turn.reshape(len(turn), -1, fields.shape[-1]) @ turn
    return np.moveaxis(found.reshape(*by_turn.shape[:-1], turn.shape[-1]), 0, -2)


def squared(fields: Reals) -> Reals:
    """The mean over the sites."""
    return np.einsum("...cwd,...cwd->...", fields, fields) / (fields.shape[-3] * fields.shape[-2])


def turns_of(unitaries: Complexes, antiunitary: bool = False) -> Reals:
    """Of (..., n, n); an antiunitary one is followed by complex conjugation."""
    basis, each = as_matrices(np.eye(unitaries.shape[-1] ** 2 - 1)), unitaries[..., None, :, :]
    images = each @ basis @ each.conj().swapaxes(-1, -2)
    return as_vectors(images.conj() if antiunitary else images)


def exponential(hermitian: Complexes) -> Complexes:
    """exp(i X)"""
    values, vectors = np.linalg.eigh(hermitian)
    return vectors * np.exp(1j * values)[..., None, :] @ vectors.conj().swapaxes(-1, -2)


def unmoved_by(rates: Reals, still: float = STILL) -> Reals:
    """The projector on what none of (count, turns, D, D) moves."""
    sizes, vectors = np.linalg.eigh((rates @ rates.swapaxes(2, 3)).sum(axis=0))
    return vectors * (sizes <= still * sizes.max())[:, None] @ vectors.swapaxes(1, 2)
