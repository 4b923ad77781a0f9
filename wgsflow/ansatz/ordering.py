"""The wave vector of a state's order."""

import functools
import itertools
from typing import TYPE_CHECKING

import numpy as np

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.turning_frame import ON_A_PEAK
from wgsflow.geometry.lattice import Lattice
from wgsflow.models.observables import Observable
from wgsflow.support.arrays import Indices, Reals

if TYPE_CHECKING:
    from wgsflow.ansatz.densities import Densities

_WEAKEST = 1e-3  # a smaller amplitude is what a minimisation leaves
_AS_STRONG = 1 - 1e-3  # round-off must not choose between equal waves


def ordering_vector(densities: "Densities") -> Reals:
    """The strongest wave in the sites' density matrices; 0 if each unit cell is like the next."""
    layout, frame = densities.layout, densities.frame
    lattice, d = layout.lattice, len(layout.lattice.shape)
    if lattice.kind == "graph":
        return np.full(d, np.nan)
    sites, waves = _box(layout)
    matrices, pitch = densities.each_site[sites], np.zeros(d)
    parts = frame.charge.components(matrices) if frame else {0: matrices}
    if frame:
        pitch[np.array(lattice.endless)] = frame.pitch / (2 * np.pi)
    q = np.concatenate([waves - k * pitch for k in parts])
    spectra = np.fft.fftn([*parts.values()], axes=range(1, d + 1), norm="forward")
    powers = (np.abs(spectra) ** 2).reshape(len(q), -1).sum(axis=1) / lattice.crystal.size
    powers[2 * np.pi * np.abs(q - q.round()).max(axis=1) < ON_A_PEAK] = 0
    if powers.max() < _WEAKEST**2:
        return np.zeros(d)
    return as_reported(lattice, q[powers >= _AS_STRONG * powers.max()])


ORDERING_VECTOR = Observable(
    "ordering_vector",
    "ordering wave vector",
    "strongest wave in the sites' density matrices, in reciprocal units of the unit cell; or 0",
    ordering_vector,
    along="component",
)


def as_reported(lattice: Lattice, q: Reals) -> Reals:
    """The shortest equivalent of any of these wave vectors, in the user's reciprocal units."""
    edges, d = lattice.crystal.edges, len(lattice.shape)
    around = np.array([*itertools.product((-1, 0, 1), repeat=d)])
    near = ((q - q.round()).reshape(-1, 1, d) + around).reshape(-1, d) @ np.linalg.pinv(edges).T
    lengths = np.linalg.norm(near, axis=1)
    shortest = near[lengths <= lengths.min() * (1 + ON_A_PEAK)]
    found = np.vstack([shortest, -shortest]) @ lattice.as_written.crystal.edges.T
    return found[np.lexsort(found.round(4).T[::-1])[-1]].round(12) + 0.0


@functools.lru_cache(maxsize=32)
def _box(layout: Layout) -> tuple[Indices, Reals]:
    """The sites of a box that repeats, and the wave vectors of their Fourier transform."""
    lattice = layout.lattice
    sides = lattice.translations(layout.ansatz.cell)
    coordinates = np.moveaxis(np.indices(lattice.with_basis(sides)), 0, -1)
    return lattice.site_at(coordinates), np.indices(sides).reshape(len(sides), -1).T / sides
