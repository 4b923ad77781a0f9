"""Linear maps of the vector on each site: turns, and the projectors on what they keep.

A *field* is (..., turns, D): a vector, as in `site_symmetry`, on each site that has a turn of its
own. A small site's map is applied as a matrix. A large site's would have n^4 entries.
"""

import functools
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from wgsflow.models.operators import LARGEST_SMALL_SITE
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.symmetry.site_symmetry import as_matrices, as_vectors

Shape = tuple[int, ...]  # (turns, D)

_PROBES = 2
_ROUND_OFF = 1e-13


class SiteMap:
    def __init__(self, shape: Shape, function: Callable[[Reals], Reals]) -> None:
        self.shape, self._function = shape, function

    @classmethod
    def identity(cls, shape: Shape) -> "SiteMap":
        return SiteMap(shape, lambda fields: fields)

    @classmethod
    def of(cls, matrices: Reals) -> "SiteMap":
        """x @ matrix, for (turns, D, D)."""
        return SiteMap(matrices.shape[:2], lambda fields: times(fields, matrices))

    @classmethod
    def mean(cls, maps: Sequence["SiteMap"]) -> "SiteMap":
        return SiteMap(maps[0].shape, lambda x: np.mean([each(x) for each in maps], axis=0))

    def __call__(self, fields: Reals) -> Reals:
        return times(fields, self.table) if is_small(self.shape) else self._function(fields)

    @cached_property
    def table(self) -> Reals:
        """(turns, probes, D): the images of the `probes`; for a small site, the matrix."""
        return np.ascontiguousarray(self._function(probes(self.shape)).swapaxes(0, 1))

    def then(self, other: "SiteMap") -> "SiteMap":
        return SiteMap(self.shape, lambda fields: other(self(fields)))

    def on_the_first_site(self, vectors: Reals) -> Reals:
        """(..., D)"""
        return self(vectors[..., None, :].repeat(self.shape[0], axis=-2))[..., 0, :]


class Turn(SiteMap):
    """rho -> U rho U+ on each site, followed by complex conjugation if it is `antiunitary`."""

    def __init__(self, unitaries: Complexes, antiunitary: bool = False) -> None:
        """`unitaries` are (turns, n, n). With more axes before those, it can only be composed."""
        self.unitaries, self.antiunitary = unitaries, antiunitary
        super().__init__(
            (unitaries.shape[-3], unitaries.shape[-1] ** 2 - 1),
            functools.partial(turned, unitaries=unitaries, antiunitary=antiunitary),
        )

    def followed_by(self, other: "Turn") -> "Turn":
        second = other.unitaries.conj() if self.antiunitary else other.unitaries
        return Turn(second @ self.unitaries, self.antiunitary ^ other.antiunitary)

    @cached_property
    def inverse(self) -> "Turn":
        transposed = self.unitaries.swapaxes(-1, -2)
        return Turn(transposed if self.antiunitary else transposed.conj(), self.antiunitary)

    def at(self, sites: np.ndarray) -> "Turn":
        """On each site, as this one is on these."""
        return Turn(self.unitaries[..., sites, :, :], self.antiunitary)


def is_small(shape: Shape) -> bool:
    return shape[-1] < LARGEST_SMALL_SITE**2


@functools.lru_cache(maxsize=32)
def probes(shape: Shape) -> Reals:
    """Fields (probes, turns, D) that tell maps apart: the unit vectors, or a few random ones."""
    turns, size = shape
    if is_small(shape):
        return np.eye(size)[:, None].repeat(turns, axis=1)
    return np.random.default_rng(0).choice([-0.25, 0.25], (_PROBES, turns, size))


def turned(fields: Reals, unitaries: Complexes, antiunitary: bool = False) -> Reals:
    phases, images = unitaries.diagonal(axis1=-2, axis2=-1), as_matrices(fields)
    if np.abs(unitaries * (1 - np.eye(phases.shape[-1]))).max() < _ROUND_OFF:  # as all of bosons
        images = images * (phases[..., None] * phases[..., None, :].conj())
    else:
        images = unitaries @ images @ unitaries.conj().swapaxes(-1, -2)
    return as_vectors(images.conj() if antiunitary else images)


def times(fields: Reals, matrices: Reals) -> Reals:
    """Each site's vectors, times its own of (turns, D, any)."""
    if len(matrices) == 1:
        return (fields.reshape(-1, fields.shape[-1]) @ matrices[0]).reshape(*fields.shape[:-1], -1)
    by_turn = np.moveaxis(fields, -2, 0)
    found = by_turn.reshape(len(matrices), -1, fields.shape[-1]) @ matrices
    return np.moveaxis(found.reshape(*by_turn.shape[:-1], matrices.shape[-1]), 0, -2)


def exponential(hermitian: Complexes) -> Complexes:
    """exp(i X)"""
    values, vectors = np.linalg.eigh(hermitian)
    return vectors * np.exp(1j * values)[..., None, :] @ vectors.conj().swapaxes(-1, -2)
