"""A conserved charge Q, about which a spiral turns site r by exp(-i theta_r Q)."""

import functools
from typing import Any, NamedTuple

import numpy as np

from wgsflow.geometry.lattice import Lattice
from wgsflow.models.products import Products, basis_of, shares_in
from wgsflow.models.species import within_species
from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.symmetry.site_symmetry import SiteSymmetry, as_matrices, as_vectors

_DIGITS = 12
_WHOLE = 1e-6


class Harmonics(NamedTuple):
    """h(theta) = sum_j cos(orders[j] theta - delays[j]) parts[j], with Hermitian parts."""

    orders: Indices
    delays: Reals
    parts: Products  # with couplings (j, ..., K, K)

    def factors(self, angles: Reals) -> tuple[Reals, Reals]:
        """(j, ...) at these angles, and their derivatives."""
        shape = (-1,) + (1,) * angles.ndim
        orders = self.orders.reshape(shape).astype(float)
        phases = orders * angles - self.delays.reshape(shape)
        return np.cos(phases), -orders * np.sin(phases)


class Charge(NamedTuple):
    """A one-site operator whose eigenvalues are whole numbers from 0, as plain rows."""

    real: tuple[tuple[float, ...], ...]
    imaginary: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, real: Any, imaginary: Any) -> "Charge":
        """The number of bosons is kept as just its first entry, the same for any levels."""
        parts = [np.round(part, _DIGITS) + 0.0 for part in (real, imaginary)]
        if np.array_equal(parts[0] + 1j * parts[1], np.diag(np.arange(len(real)))):
            parts = [part[:1, :1] for part in parts]
        return cls(*(tuple(map(tuple, part.tolist())) for part in parts))

    @functools.lru_cache(maxsize=64)  # noqa: B019
    def spectrum(self, levels: int) -> tuple[Indices, Complexes]:
        """The quanta and their states. Levels beyond the matrix count bosons."""
        matrix, own = np.diag(np.arange(levels, dtype=complex)), len(self.real)
        matrix[:own, :own] = np.add(self.real, 1j * np.array(self.imaginary))[:levels, :levels]
        values, vectors = np.linalg.eigh(matrix)
        return values.round().astype(np.int64), vectors

    def turns(self, levels: int, angles: Any) -> Complexes:
        """exp(-i angle Q), as (..., n, n)."""
        quanta, vectors = self.spectrum(levels)
        phases = np.exp(-1j * np.multiply.outer(angles, quanta))
        return vectors * phases[..., None, :] @ vectors.conj().T

    def components(self, operators: Complexes) -> dict[int, Complexes]:
        """By k, the parts of (..., n, n) that add k quanta, unless those vanish."""
        quanta, vectors = self.spectrum(operators.shape[-1])
        own, added = vectors.conj().T @ operators @ vectors, quanta[:, None] - quanta
        sizes = np.abs(own).reshape(-1, *added.shape).max(axis=0)
        present = added[sizes > 10.0**-_DIGITS * sizes.max()]
        return {
            k: vectors @ (own * (added == k)) @ vectors.conj().T
            for k in np.union1d([0], [present, -present]).tolist()
        }

    def harmonics(self, pairs: Products) -> Harmonics:
        """What these operators become when the second site is turned by theta more than the first.

        A part that changes the pair's charge is dropped: along a spiral it averages to zero.
        """
        components = self.components(pairs.basis)
        basis = basis_of(np.concatenate([*components.values()]))
        shares = {k: shares_in(basis, each) for k, each in components.items() if k >= 0}
        ups = {k: each.conj().T @ pairs.couplings @ each for k, each in shares.items()}
        least = 10.0**-_DIGITS * max(np.abs(each).max(initial=0) for each in ups.values())
        found = [(0, 0.0, ups.pop(0).real)]
        for k, up in ups.items():
            if np.abs(up).max(initial=0) > least:
                found += [(k, 0.0, 2 * up.real), (k, np.pi / 2, -2 * up.imag)]
        orders, delays, couplings = map(np.array, zip(*found, strict=True))
        return Harmonics(orders, delays, Products(basis, couplings))


def conserved_charge(symmetry: SiteSymmetry, natural: Complexes) -> Charge | None:
    """Sz or the particle number if that is conserved; or else another spin component, or any."""
    generators, species = symmetry.generators, symmetry.species
    vectors = as_vectors(within_species(natural, species))
    outside = vectors - vectors @ generators.T @ generators
    sizes, mixtures = np.linalg.eigh(outside @ outside.T)
    choices = [*symmetry.charges, *generators]
    if sizes[0] < _WHOLE**2:
        mixture = mixtures[:, 0] * np.sign(mixtures[np.abs(mixtures[:, 0]).argmax(), 0])
        choices.insert(0, vectors[-1] if np.abs(outside[-1]).max() < _WHOLE else mixture @ vectors)
    for matrix in map(as_matrices, choices):
        # Each species counts its quanta from its own lowest level.
        lowest = [np.linalg.eigvalsh(matrix[np.ix_(*[species == k] * 2)])[0] for k in species]
        values, states = np.linalg.eigh(matrix - np.diag(lowest))
        gaps = np.diff(values)
        quanta = (values - values[0]) / gaps[gaps > _WHOLE * gaps.max()].min()
        if np.allclose(quanta, quanta.round(), 0, _WHOLE) and quanta[-1] < len(quanta):
            whole = states * quanta.round() @ states.conj().T
            return Charge.of(whole.real, whole.imag)
    return None


def along_infinite_edges(lattice: Lattice, vectors: Reals) -> Reals:
    """Cartesian vectors in those edges, so that theta = pitch . these."""
    return vectors @ _dual_edges(lattice.crystal)[:, np.array(lattice.endless)]


_dual_edges = functools.lru_cache(maxsize=64)(lambda crystal: np.linalg.pinv(crystal.edges))
