"""The parameter vector of an ansatz, and the index tables that the kernels read."""

import functools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz import maps
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.phase_classes import PhaseClasses
from wgsflow.errors import InputError
from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.tiling import BlockLattice, tiled
from wgsflow.support.arrays import Complexes, Indices, Reals

_LARGEST_TORUS = 200_000


class StateParameters(NamedTuple):
    phases: Reals  # (classes, n, n)
    unitaries: Complexes  # (cells, n, n); or isometries (cells, D, n)
    deformations: Complexes  # (m, cells, n)
    weights: Complexes  # (m,)
    pitch: Reals | None = None  # of a spiral: the angle along each infinite edge of the unit cell


class Layout:
    """Maps x to `StateParameters` and back. The order of x is part of the store's format.

    The graph state lives on the `nodes`: the `lattice` itself, or that of its blocks. `classes`,
    `labels`, `cells` and `n` are of the nodes.
    """

    def __init__(self, ansatz: Ansatz, span: int = 0) -> None:
        self.ansatz, self.levels = ansatz, ansatz.levels
        self.lattice, self.nodes = fitted(ansatz, span)
        self.classes = PhaseClasses(ansatz, self.nodes)
        self.node_cell = (1,) * len(self.nodes.shape) if ansatz.tiling else ansatz.cell
        self.labels = self.nodes.labels(self.node_cell)
        self.first_nodes = np.unique(self.labels, return_index=True)[1]
        self.n, self.m, self.cells = ansatz.entangled, ansatz.superpositions, len(self.first_nodes)
        n, m, cells = self.n, self.m, self.cells
        local = 2 * ansatz.states * n if ansatz.kept else n * n
        ends = np.cumsum([self.classes.size, cells * local, 2 * m * cells * n, 2 * m]).tolist()
        self._parts = [*map(slice, [0, *ends], [*ends, None])]
        self.graph_size: int = ends[-1]  # of x without the pitch, as the kernels read it
        self.size = self.graph_size + (sum(self.lattice.endless) if ansatz.spiral else 0)

    def unpack(self, x: Reals) -> StateParameters:
        n, m = self.n, self.m
        phases, local, deformations, weights, pitch = (x[part] for part in self._parts)
        d, alpha = 1 + deformations.view(complex).reshape(m, -1, n), weights.view(complex).copy()
        alpha[0] += 1
        return StateParameters(
            np.append(phases, 0.0)[self.classes.slots],
            maps.isometries(local, self.cells, n) if self.ansatz.kept else maps.unitaries(local, n),
            d / np.linalg.norm(d, axis=-1, keepdims=True),
            alpha / np.linalg.norm(alpha),
            pitch,
        )

    def pack(self, parameters: StateParameters) -> Reals:
        """The x of this state, with small entries. Deformations must have length 1."""
        phases = np.zeros(self.classes.size + 1)
        phases[self.classes.slots] = parameters.phases
        weights = parameters.weights / np.linalg.norm(parameters.weights) - np.eye(self.m)[0]
        complex_parts = np.concatenate(
            [(parameters.deformations - 1).ravel(), weights], dtype=complex
        )
        local = (maps.of_isometries if self.ansatz.kept else maps.of_unitaries)(
            parameters.unitaries
        )
        x = np.concatenate([phases[:-1], local, complex_parts.view(float)])
        return self.with_pitch(x, parameters.pitch)

    def with_pitch(self, x: Reals, pitch: Reals | None) -> Reals:
        """Only a spiral has one, which is 0 by default."""
        found = np.zeros(self.size)
        found[: self.graph_size] = x[: self.graph_size]
        if self.ansatz.spiral and pitch is not None and len(pitch):
            found[self.graph_size :] = pitch
        return found

    def without_maps(self, x: Reals) -> Reals:
        """The x of the bare graph state, with unitaries that are 1."""
        phases, _, *rest, _ = (x[part] for part in self._parts)
        return np.concatenate([phases, np.zeros(self.cells * self.n**2), *rest])

    @cached_property
    def members(self) -> Indices:
        """(nodes, sites of one)"""
        nodes = self.nodes
        return nodes.members if isinstance(nodes, BlockLattice) else np.arange(nodes.sites)[:, None]

    @cached_property
    def places(self) -> Indices:
        """(sites, 2): the node of each, and its number there."""
        return np.column_stack(np.divmod(np.argsort(self.members.ravel()), self.ansatz.block))

    @property
    def correlated_span(self) -> int:
        """In unit cells: with one product state, sites further apart are independent."""
        span = 2 * (self.ansatz.cutoff or 0) * self.nodes.stride
        if isinstance(self.nodes, BlockLattice):
            return span * max(self.nodes.sides_of_a_cell) + int(np.ptp(self.nodes.in_a_cell))
        return span

    def reaching(self, span: int) -> "Layout":
        """The same parameters on a lattice that is exact for sites this many unit cells apart."""
        sites = self.lattice.fitted(self.ansatz.cell, self.ansatz.cutoff, span).sites
        if sites <= _LARGEST_TORUS and fitted(self.ansatz, span)[0].sites <= self.lattice.sites:
            return self
        if sites > _LARGEST_TORUS:
            raise InputError(
                f"sites {span} steps apart are too far; beyond twice the cutoff they are "
                "independent, so take their density matrices one by one"
            )
        return layout_of(self.ansatz, span)


@functools.lru_cache(maxsize=32)
def layout_of(ansatz: Ansatz, span: int = 0) -> Layout:
    return Layout(ansatz, span)


def fitted(ansatz: Ansatz, span: int = 0) -> tuple[Lattice, Lattice]:
    """The lattice with rings that are exact for it, and the lattice of its nodes."""
    if ansatz.tiling:
        nodes = tiled(ansatz.lattice, ansatz.tiling, ansatz.cell, ansatz.cutoff, span)
        return nodes.physical, nodes
    lattice = ansatz.lattice.fitted(ansatz.cell, ansatz.cutoff, span)
    return lattice, lattice
