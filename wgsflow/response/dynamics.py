"""The time-dependent variational principle, for a wave in every parameter of a graph state.

With x_a = x + y exp(2 pi i q . c_a), the energy's Hessian H(q) and the Berry curvature
W_ij(q) = 2 Im <d_i psi | d_j psi> give the motion, (H - i omega W) y = 0. Both have a finite range,
so any q is exact. Wave vectors are as in `hessian`.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from wgsflow.ansatz.turning_frame import frame_of
from wgsflow.errors import InputError
from wgsflow.models.operators import embedded
from wgsflow.models.products import Products
from wgsflow.models.species import jointly, own_levels
from wgsflow.response.derivatives import Numbering, PatchDensity
from wgsflow.response.far_waves import FarWaves
from wgsflow.response.patches import NodeOperator, Patch, Patches
from wgsflow.response.tangents import Node
from wgsflow.response.wave_matrix import WaveMatrix
from wgsflow.support.arrays import Complexes, Indices, Reals

_AT_ONCE = 500_000  # entries
_MOST_NUMBERS = 200_000_000  # in one array


class _Entries(NamedTuple):
    """A block of a matrix, between parameters of one patch."""

    density: PatchDensity
    rows: slice
    columns: slice
    values: Any


class Dynamics:
    """Its vectors y are orthonormal mixtures of the parameters, node by node.

    `generators` (nodes, count, D, D) are those of the symmetries that the state breaks. A gate
    moves by so many `shapes` at each of its ends; with 0 the phases keep their values. With
    `all_turns`, a node also turns its unlikely states into each other, which reshapes its pairs.
    """

    def __init__(
        self,
        patches: Patches,
        x: Reals,
        row: Reals,
        generators: Complexes,
        shapes: int = 0,
        all_turns: bool = False,
    ) -> None:
        self.patches, layout = patches, patches.layout
        self._phases, isometries, (deformations,), _, _ = layout.unpack(x)
        labels = layout.labels[patches.homes]
        chances = np.abs(deformations[labels]) ** 2
        self.nodes = [
            Node(
                isometries[label],
                deformations[label],
                self._phases[patch.classes[0, 1:]],
                chances[patch.homes[1:]],
                own,
                shapes,
                all_turns,
                jointly(own_levels(patches.model, layout.lattice)[sites]),
            )
            for label, patch, own, sites in zip(
                labels, patches.of_nodes, generators, layout.members[patches.homes], strict=True
            )
        ]
        first = self.nodes[0]
        self._numbering = Numbering(
            first.turns.size, len(first.shifts), len(first.shapes), len(self.nodes), patches.gates
        )
        self._steps = patches.steps
        self._check_size()
        self._singles = [*map(self._density, patches.of_nodes)]
        self.frame = frame_of(layout, x)
        self.terms = patches.terms.at(row)
        if self.frame:
            self.terms = self.frame.twisted(self.terms, patches.terms.pairs)
        self._near, self.gradient = self._energy_derivatives()
        self._far = None
        if patches.lattice.has_whole_sums:
            where = patches.lattice, patches.cell
            self._far = FarWaves(patches.model, row, patches.terms, patches.carriers, where)

    def hessians(self, q: Reals) -> Complexes:
        """(count, M, M) for wave vectors (count, d)."""
        if not self._far:
            return self._near.at(q)
        shape = self.patches.positions.shape[:2]
        alone = (
            np.eye(self.patches.sites, dtype=complex).reshape(-1, 1, *shape).repeat(len(q), axis=1)
        )
        changes = np.hstack([self.sources(self._far.operators, each, q) for each in alone])
        return self._near.at(q) + changes.swapaxes(1, 2) @ self._far.at(q) @ changes.conj()

    def _energy_derivatives(self) -> tuple[WaveMatrix, Reals]:
        """Of one repeat. The gradient is that at q = 0, and vanishes in a state at rest."""
        n, gradient = self.patches.layout.n, np.zeros(self._numbering.size)
        effective = np.zeros((len(self.nodes), n, n), complex)

        def between_parameters() -> Iterator[_Entries]:
            for density, left, right in self._parts(self.patches.gathered(self.terms)):
                slopes, matrix, own = density.curvature(left, right)
                np.add.at(gradient, density.numbers, slopes)
                np.add.at(effective, density.patch.homes, own)
                yield _Entries(density, slice(None), slice(None), matrix / 2)

        halves, turns = self._summed(between_parameters()), self._numbering.turns
        for home, (node, own) in enumerate(zip(self.nodes, effective, strict=True)):
            mean = node.deformation @ own @ node.deformation.conj()
            block = node.shifts @ own @ node.shifts.conj().T - mean * np.eye(len(node.shifts))
            self._own_block(halves, home)[turns:, turns:] += block.real
        return WaveMatrix(self._steps, self._both_mixed(halves)), self._mixed(gradient)

    @cached_property
    def berry(self) -> WaveMatrix:
        """W between a turn K and another node's parameter is the derivative of <K> by that."""
        turns, own = self._numbering.turns, self._numbering.shifts

        def between_nodes() -> Iterator[_Entries]:
            for node, density in zip(self.nodes, self._singles, strict=True):
                slopes = density.bare_gradient(node.isometry.conj().T @ node.turned)
                yield _Entries(
                    density, slice(turns), slice(turns + own, None), slopes[:, own:].real
                )

        halves = self._summed(between_nodes())
        for home, node in enumerate(self.nodes):
            self._own_block(halves, home)[:] += node.overlaps.imag
        used = np.union1d(np.nonzero(halves)[0], [len(halves) // 2])
        return WaveMatrix(self._steps[used], self._both_mixed(halves[used]), sign=-1)

    @cached_property
    def ladder(self) -> tuple[Reals, Reals]:
        """L and D, such that L D W(q) projects on the turns from the likeliest states."""
        size, duals = self._near.blocks.shape[-1], []
        columns = block_diag(*(node.ladder for node in self.nodes))
        for node in self.nodes:
            count = node.ladder.shape[1]
            duals.append(np.linalg.pinv(2 * node.overlaps.imag[:count, :count]) @ node.ladder.T)
        rest = [(0, size - len(columns)), (0, 0)]
        return np.pad(columns, rest), np.pad(block_diag(*duals), rest[::-1])

    @property
    def local_energy(self) -> float:
        """The least that it costs to excite one node alone."""
        columns, own = self.ladder[0], self._near.blocks[len(self._steps) // 2]
        costs = np.einsum("it,it->t", columns, own @ columns) / (columns**2).sum(axis=0)
        return float(costs.reshape(len(self.nodes), 2, -1).mean(axis=1).min())

    def in_parts(self, count: int) -> list[slice]:
        """Of so many wave vectors, those whose matrices are handled together."""
        step = max(1, _AT_ONCE // self._near.blocks[0].size)
        return [slice(first, first + step) for first in range(0, count, step)]

    def sources(self, operators: Complexes, phases: Complexes, q: Reals) -> Complexes:
        """(waves, count, M): g with y+ g = <mode | O | 0>, for a mode y with wave vector q.

        O sums one of the `operators` (count, levels, levels) over the repeat's sites, each with
        its factor in `phases` (waves, nodes, sites of one).
        """
        block = self.patches.layout.ansatz.block
        on_sites = np.array([embedded(o, (k,), block) for k in range(block) for o in operators])
        found = np.zeros((self._numbering.size, len(q), len(operators)), complex)
        for home, density in enumerate(self._singles):
            if not phases[:, home].any():
                continue
            slopes = density.gradient(on_sites).reshape(block, len(operators), -1)
            waves = np.exp(-2j * np.pi * density.patch.cells[density.anchors] @ q.T)
            values = np.einsum("qk,koj,jq->jqo", phases[:, home], slopes, waves)
            np.add.at(found, density.numbers, values)
        return self._mixed(found.transpose(1, 2, 0))

    def mean_and_gradient(self, operators: Products) -> tuple[float, Reals]:
        """For one repeat, of operators on the pairs of `patches.terms`; the wave has q = 0."""
        mean, found = 0.0, np.zeros(self._numbering.size)
        for density, left, right in self._parts(self.patches.gathered(operators)):
            mean += density.mean(left, right)
            np.add.at(found, density.numbers, density.gradient(left, right).sum(axis=0).real)
        return mean, self._mixed(found)

    def _density(self, patch: Patch) -> PatchDensity:
        return PatchDensity(patch, self.nodes, self._phases, self._numbering)

    def _parts(
        self, operator: NodeOperator
    ) -> Iterator[tuple[PatchDensity, Complexes, Complexes | None]]:
        """A bond's density is large, and so is not kept."""
        for density, field in zip(self._singles, operator.fields, strict=True):
            yield density, field[None], None
        for patch, (left, right) in zip(self.patches.of_bonds, operator.products, strict=True):
            yield self._density(patch), left, right

    def _summed(self, blocks: Iterable[_Entries]) -> Reals:
        """(steps, parameters, parameters)"""
        size, code = self._numbering.size, _code_for(self._steps)
        found, codes = np.zeros((len(self._steps), size, size)), self._steps @ code
        for density, rows, columns, values in blocks:
            places, anchors, numbers = density.patch.cells @ code, density.anchors, density.numbers
            steps = np.searchsorted(codes, places - places[:, None])
            index = steps[anchors[rows]][:, anchors[columns]] * size + numbers[rows, None]
            np.add.at(found.reshape(-1), (index * size + numbers[columns]).ravel(), values.ravel())
        return found

    def _own_block(self, halves: Reals, home: int) -> Reals:
        size = self.nodes[0].size
        own = slice(home * size, (home + 1) * size)
        return halves[len(halves) // 2, own, own]

    def _mixed(self, values: Any) -> Any:
        """From the parameters to their mixtures, along the last axis."""
        size = self.nodes[0].size
        parts = [
            values[..., home * size : (home + 1) * size] @ node.basis
            for home, node in enumerate(self.nodes)
        ]
        return np.concatenate([*parts, values[..., self._numbering.of_nodes :]], axis=-1)

    def _both_mixed(self, halves: Reals) -> Reals:
        return np.ascontiguousarray(self._mixed(self._mixed(halves).swapaxes(1, 2)).swapaxes(1, 2))

    def _check_size(self) -> None:
        numbering, n = self._numbering, self.patches.layout.n
        if len(self._steps) * numbering.size**2 > _MOST_NUMBERS:
            raise InputError(
                f"a wave of this state has {numbering.size:,} parameters, which are too many for "
                "a spectrum; take a smaller lattice, cell or block, or fewer levels"
            )
        members = max(len(patch.homes) for patch in self.patches.of_nodes)
        if 2 * members * n**5 > _MOST_NUMBERS // 4:
            raise InputError(
                f"each site of this state has gates to {members - 1} others with {n} levels, which "
                "is too much for a spectrum; give the scan a lower `cutoff`, or fewer `kept` states"
            )


def parameters_with_gates(patches: Patches, shapes: int) -> int:
    """Of a wave in which the gates move, without generators."""
    layout = patches.layout
    turns, shifts = 2 * (layout.ansatz.states - 1), 2 * (layout.n - 1)
    shapes = min(shapes, layout.n - 1)
    return Numbering(turns, shifts, shapes, len(patches.homes), patches.gates).size


def _code_for(steps: Indices) -> Indices:
    """Factors that make each step one number, and keep their order."""
    return (2 * np.abs(steps).max() + 1) ** np.arange(steps.shape[1])[::-1]
