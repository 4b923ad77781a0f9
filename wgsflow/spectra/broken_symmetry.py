"""The continuous symmetries that a point's phase breaks, as operators on its sites.

The ansatz breaks a little of every symmetry by itself, so they are read from the phase.
"""

import numpy as np

from wgsflow.boundaries.phase_map import PhaseMap
from wgsflow.geometry.lattice import Lattice
from wgsflow.models.models import Model
from wgsflow.models.species import within_species
from wgsflow.phases.subgroups import LEAST_NOISE, Reading
from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.sweep.points import Point
from wgsflow.symmetry.scan_groups import ROUNDED
from wgsflow.symmetry.site_symmetry import as_matrices, as_vectors, generator_size


class BrokenSymmetry:
    """Its vectors are mixtures of the generators of the point's group."""

    def __init__(self, phase_map: PhaseMap, point: Point) -> None:
        label, deciding = phase_map.labels[point.index], phase_map.deciding[point.index]
        order, self._reading = label.own.order, label.own.order.sites
        continuous = self._reading.subgroup.group.continuous
        generators, self.count = continuous.generators, order.broken_generators
        torques = np.zeros((0, 0))
        if continuous.count:
            torques = continuous.torques(self._reading.field).reshape(continuous.count, -1)
        self._torques = torques @ torques.T
        kept = np.tensordot(self._reading.generators, generators, ((1, 2), (1, 2)))
        self._broken = np.linalg.eigh(kept.T @ kept)[1].T[: self.count]
        if label.own is label.usual and deciding.usual.order.broken_generators > self.count:
            # An order that is so weak that only the point's neighbours show it.
            self.count = deciding.usual.order.broken_generators
            self._broken = np.linalg.eigh(self._torques)[1].T[::-1][: self.count]
        self.is_collinear = not order.winding and _is_collinear(phase_map.plan.model, self._reading)
        self.keeps_some = self.count < continuous.count

        [symmetry] = phase_map.classifier.labeller.groups.at_each(point.coefficients[None])
        if continuous.count and symmetry.frame and not symmetry.special:
            generators = symmetry.frame.inverse(generators)
        self._generators, self._size = generators, generator_size(phase_map.plan.model)

    def on_sites(
        self, lattice: Lattice, coordinates: Indices, mixtures: Reals | None = None
    ) -> Complexes:
        """(..., count, n, n) at these coordinates (..., d); by default the broken generators."""
        repeat, turns = self._reading.repeat, self._generators.shape[1]
        sites = np.zeros(coordinates.shape[:-1], int)
        if turns > 1:
            sites = repeat.index(repeat.unit.lattice.from_lattice(lattice, coordinates)) % turns
        mixtures = self._size * self._broken if mixtures is None else mixtures
        vectors = np.tensordot(mixtures, self._generators, 1)
        return as_matrices(vectors.swapaxes(0, 1)[sites])

    def conserved_part(self, operators: Complexes) -> Reals | None:
        """The conserved mixture of these operators that turns the state most; None if none is.

        That mixture has length 1, as a spin's component along any axis has.
        """
        species = self._reading.subgroup.group.unit.species
        vectors = as_vectors(within_species(operators, species))
        parts = vectors @ self._generators.mean(axis=1).T
        outside, mixtures = np.linalg.eigh(vectors @ vectors.T - parts @ parts.T)
        conserved = mixtures.T[outside <= ROUNDED**2 * (vectors**2).sum()] @ parts
        if not len(conserved):
            return None
        strongest = np.linalg.eigh(conserved @ self._torques @ conserved.T)[1][:, -1]
        return strongest @ conserved

    def broken_part(self, mixture: Reals) -> Reals:
        return mixture @ self._broken.T @ self._broken


def _is_collinear(model: Model, reading: Reading) -> bool:
    """Whether each part's spins, or its <b> in the complex plane, lie along one line."""
    sites = reading.symmetrised.reshape(-1, model.levels**2 - 1)
    for names in model.dipoles:
        matrices = np.array([model.operators[name] for name in names])
        axes = as_vectors(
            matrices if len(names) == 3 else np.array([matrices[0], 1j * matrices[0]])
        )
        moments = sites @ axes.T / np.linalg.norm(axes[0])
        if np.linalg.eigvalsh(moments.T @ moments / len(sites))[-2] > LEAST_NOISE:
            return False
    return True
