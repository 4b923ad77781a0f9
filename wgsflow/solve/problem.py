"""One Hamiltonian in one ansatz."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.chart import Chart
from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.ansatz.level_chart import LevelChart, has_many_levels
from wgsflow.ansatz.objective import Objective, unchecked
from wgsflow.ansatz.operation_count import operations
from wgsflow.geometry.lattice import Cell
from wgsflow.meanfield.clusters import cluster_states
from wgsflow.meanfield.lowest import MeanFields
from wgsflow.meanfield.product_energy import ProductState
from wgsflow.models.models import Model
from wgsflow.models.scales import Scales, scales_of
from wgsflow.solve.orbitals import StartingOrbitals
from wgsflow.solve.progress import Progress
from wgsflow.support.arrays import Reals


@dataclass(frozen=True, eq=False)
class Problem:
    """All of its energies leave out the Hamiltonian's `constant`."""

    model: Model
    coefficients: Reals
    ansatz: Ansatz
    progress: Progress = field(default_factory=Progress)
    mean_fields: MeanFields = field(default_factory=MeanFields)

    def __call__(self, x: Reals) -> tuple[float, Reals]:
        progress = self.progress
        progress.evaluations += 1
        progress.operations += self.operations
        return self._objective(x)

    def within(self, ansatz: Ansatz) -> "Problem":
        """The same Hamiltonian in another ansatz, sharing its progress."""
        return self if ansatz == self.ansatz else replace(self, ansatz=ansatz)

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.ansatz)

    @cached_property
    def operations(self) -> int:
        """Of one step."""
        return operations(self.layout)

    @cached_property
    def scales(self) -> Scales:
        return scales_of(self.model, self.ansatz.lattice)

    @cached_property
    def constant(self) -> float:
        return float(self.coefficients @ self.scales.constants)

    @cached_property
    def largest(self) -> float:
        """The magnitude of the largest term, which sets the round-off."""
        return float(self.scales.magnitudes(self.coefficients).max()) or 1.0

    @cached_property
    def scale(self) -> float:
        """The unit in which tolerances are meant."""
        return min(float(self.scales.unit(self.coefficients)), self.largest)

    @cached_property
    def mean_field(self) -> ProductState:
        """The best product of the sites, with one vector for each node of the cell."""
        cell, ansatz = self.ansatz.symmetric_cell, self.ansatz
        found = self.mean_fields.at(
            self.scales.centred, self.coefficients, ansatz.lattice, cell, ansatz.spiral
        )
        return self.on_nodes(cell, found)

    def on_nodes(self, cell: Cell, state: ProductState) -> ProductState:
        """From a product state in a cell that the ansatz holds."""
        layout = self.layout
        by_node = state.vectors[layout.lattice.labels(cell)[layout.members[layout.first_nodes]]]
        return state._replace(vectors=np.array([reduce(np.kron, sites) for sites in by_node]))

    @cached_property
    def clusters(self) -> list[ProductState]:
        """Good products of the nodes, lowest first."""
        if not self.ansatz.tiling:
            return [self.mean_field]
        model, product = self.scales.centred, self.mean_field.vectors
        return cluster_states(self.layout, model, self.coefficients, product, self.scale)

    @cached_property
    def starting_orbitals(self) -> StartingOrbitals:
        return StartingOrbitals(
            self.layout, self.scales.centred, self.coefficients, self.mean_field.pitch
        )

    def chart_at(self, x: Reals, for_a_hessian: bool = False) -> Chart:
        if not has_many_levels(self.layout):
            return Chart(self.layout, x)
        _, isometries, deformations, _, _ = self.layout.unpack(x)
        vectors = (isometries @ deformations[0, :, :, None])[..., 0]
        fields = self.starting_orbitals.mean_fields(vectors)
        return LevelChart(self.layout, x, fields / self.scale, only_soft=for_a_hessian)

    @cached_property
    def _objective(self) -> Callable[[Reals], tuple[float, Reals]]:
        return unchecked(Objective(self.layout, self.scales.centred, self.coefficients))
