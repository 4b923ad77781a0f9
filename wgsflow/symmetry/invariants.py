"""What a connected group of turns keeps, and what it turns slowest.

Both follow from Casimir's operator C x = sum_g [G_g, [G_g, x]], whose eigenvalues are the squared
rates at which the parts of a field turn. Generators are (count, turns, D).
"""

import functools

import numpy as np
from numpy.typing import NDArray

from wgsflow.support.arrays import Complexes, Reals
from wgsflow.symmetry.site_maps import SiteMap, is_small
from wgsflow.symmetry.site_symmetry import as_matrices, as_vectors, commutators

# Squared rates below this share of the largest are zero, also for generators of rounded matrices.
STILL = 1e-4
_TORI = 20  # each leaves about half of what the group moves, and all less than a millionth


def unmoved_by(generators: Reals, still: float = STILL) -> SiteMap:
    """The projector on what none of them moves."""
    shape = generators.shape[1:]
    if not len(generators):
        return SiteMap.identity(shape)
    still = min(still, 1 / (4 * shape[1]))  # on n levels, no rate is below 1 / n of the fastest
    if not is_small(shape):
        return SiteMap(shape, functools.partial(_averaged, _tori(as_matrices(generators), still)))
    rates = commutators(generators[:, :, None], np.eye(shape[1]))
    sizes, vectors = np.linalg.eigh((rates @ rates.swapaxes(2, 3)).sum(axis=0))
    return SiteMap.of(vectors * (sizes <= still * sizes.max())[:, None] @ vectors.swapaxes(1, 2))


def casimir(generators: Reals, fields: Reals) -> Reals:
    matrices = as_matrices(fields)
    found = np.zeros_like(matrices)
    for each in as_matrices(generators):
        once = each @ matrices
        found += 2 * each @ (once - once.conj().swapaxes(-1, -2))
    return as_vectors(found)


def slowest_part(generators: Reals, field: Reals, least: float) -> Reals:
    """Of those with this share of it: b and not b^2, or dipoles and no multipoles. By Lanczos."""
    size = np.linalg.norm(field)
    basis, images = field.reshape(1, -1) / (size or 1), []
    for _ in range(2 * round(field.shape[-1] ** 0.5)):
        images.append(casimir(generators, basis[-1].reshape(field.shape)).ravel())
        rest = images[-1] - basis @ images[-1] @ basis
        if np.linalg.norm(rest) <= STILL * np.linalg.norm(images[-1]):
            break
        rest -= basis @ rest @ basis
        basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    basis = basis[: len(images)]
    rates, parts = np.linalg.eigh(basis @ np.transpose(images))
    slow = parts[:, rates <= 2 * rates[parts[0] ** 2 > least].min()]
    return size * (slow @ slow[0] @ basis).reshape(field.shape)


def _tori(generators: Complexes, still: float) -> list[tuple[Complexes, NDArray[np.bool_]]]:
    """Of some largest commuting subgroups: the states, and which two have the same charges."""
    found, rng = [], np.random.default_rng(0)
    for _ in range(_TORI):
        states = np.linalg.eigh(np.tensordot(rng.normal(size=len(generators)), generators, 1))[1]
        charges = (states.conj() * (generators @ states)).sum(axis=2).real
        rates = ((charges[..., None] - charges[..., None, :]) ** 2).sum(axis=0)
        found.append((states, rates <= still * rates.max()))
        if (charges**2).sum() > (1 - STILL) * (np.abs(generators) ** 2).sum():
            break  # they all commute
    return found


def _averaged(tori: list[tuple[Complexes, NDArray[np.bool_]]], fields: Reals) -> Reals:
    """Over each torus in turn."""
    matrices = as_matrices(fields)
    for states, is_alike in tori:
        back = states.conj().swapaxes(1, 2)
        matrices = states @ (back @ matrices @ states * is_alike) @ back
    return as_vectors(matrices)
