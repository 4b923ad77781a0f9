"""Coordinates y around a state, in which the energy's valleys are nearly straight.

Much of x matters only in combination. To first order in the phases, the state depends only on U d,
and on the amplitudes d_a Phi d_b with which a pair is excited. So a step in d turns U and the
phases along with it, and a step in the phases leaves each site's own state alone. `kernels.chart`
has the formula. Every y gives a proper x, so no chart can spoil the upper bound.
"""

import functools
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz import maps
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.geometry.lattice import Lattice
from wgsflow.kernels.chart import Origin, Trace, place, pull_back
from wgsflow.kernels.jit import while_waiting
from wgsflow.support.arrays import Complexes, Indices, Reals

_LEAST_CHANCE = 3e-3
_TURN = 6.0  # the scale of K, which moves the state only in second order


class Chart:
    """`place(y)` is an x, and `slope(dE/dx)` is dE/dy at the y placed last. Not for blocks.

    A `natural` chart turns the sites in their natural orbitals. Steps of the size of its `scales`
    then move the state by about equal lengths.
    """

    def __init__(self, layout: Layout, x: Reals, natural: bool = False) -> None:
        n, m, cells, states = layout.n, layout.m, layout.cells, layout.ansatz.states
        slots, (shares, ends, partners) = layout.classes.slots, _tables(layout)
        phases, local, d, alpha, _ = layout.unpack(x)
        self._pitch = x[layout.graph_size :]
        fixed = int(np.abs(alpha).argmax())
        chances = np.einsum("j,jcs->cs", np.abs(alpha) ** 2, np.abs(d) ** 2)
        values = np.zeros(len(shares) + 1)
        values[slots] = _unwound(phases, *chances.argmax(axis=1)[ends.T])

        # The phases of d, and what the gates do to each site alone, go into U.
        own = np.exp(1j * np.angle(d[fixed]))
        turns = own * np.exp(-1j * _mean_angles(layout, values[slots], chances))
        local = local * turns[:, None]
        if not layout.ansatz.kept:
            local = maps.turned_from_minus_one(local)
        self.size = len(shares) + cells * (n * (n - 1) // 2 + (2 * states - n) * n)
        self.size += 2 * (m - 1) * (cells * n + 1)
        self._graph_sizes = self.size, layout.graph_size  # of y and x; a pitch follows in both
        self.size += len(self._pitch)
        self.scales = np.ones(self.size)
        orbitals: Complexes = np.tile(np.eye(n, dtype=complex), (cells, 1, 1))
        if natural:
            occupied, orbitals = np.linalg.eigh(Densities(layout, x).of_the_cell())
            orbitals *= turns.conj()[..., None]
            scales = _scales(layout, chances + _LEAST_CHANCE, occupied.clip(0) + _LEAST_CHANCE)
            self.scales[: len(scales)] = scales
        frames = maps.completed(local @ orbitals, states) if states > n else local @ orbitals
        back = np.ascontiguousarray(orbitals.conj().transpose(0, 2, 1))

        rest = np.concatenate([(d * own.conj() - 1).ravel(), alpha - np.eye(m)[0]]).view(float)
        x = np.concatenate(
            [values[:-1], np.zeros(layout.graph_size - len(shares) - len(rest)), rest]
        )
        nodes = chances**0.5, np.ascontiguousarray(frames), back, fixed, bool(layout.ansatz.kept)
        self._origin = tuple(Origin(x, slots, shares, ends, partners, *nodes))
        self._trace = tuple(
            Trace(
                np.zeros((cells, 4, n, n), complex),
                np.zeros((cells, states, n), complex),
                np.zeros((cells, 2, n, n)),
                np.zeros((len(slots), 2, n, n)),
                np.zeros((m + 1, cells, n), complex),
            )
        )

    def place(self, y: Reals) -> Reals:
        if not len(self._pitch):
            return place(y, self._origin, self._trace)
        own = self._graph_sizes[0]
        return np.concatenate([place(y[:own], self._origin, self._trace), self._pitch + y[own:]])

    def slope(self, gradient: Reals) -> Reals:
        of_y, of_x = self._graph_sizes
        slope = pull_back(gradient[:of_x], of_y, self._origin, self._trace)
        return np.concatenate([slope, gradient[of_x:]]) if len(self._pitch) else slope


@while_waiting
def _compile_the_small_kernels() -> None:
    layout = layout_of(Ansatz(Lattice("chain", (4,), (True,), (False,)), levels=2))
    chart = Chart(layout, np.zeros(layout.size), natural=True)
    chart.slope(chart.place(np.zeros(chart.size)))


class _Tables(NamedTuple):
    """As in `Origin`. A class that joins several kinds of nodes takes its example's."""

    shares: Reals
    ends: Indices
    partners: Indices


@functools.lru_cache(maxsize=32)
def _tables(layout: Layout) -> _Tables:
    classes, nodes = layout.classes, layout.first_nodes
    owners, others = classes.partners(nodes)
    pairs = np.column_stack([owners, classes.between(nodes[owners], others)])
    return _Tables(
        1 / np.bincount(classes.slots[classes.slots >= 0], minlength=classes.size),
        np.concatenate([[[0, 0]], layout.labels[classes.examples]]),
        np.ascontiguousarray(np.column_stack(np.unique(pairs, axis=0, return_counts=True))),
    )


def _unwound(phases: Reals, rows: Indices, columns: Indices) -> Reals:
    """The same gates, with the smallest phases relative to these levels."""
    classes = np.arange(len(phases))
    relative = phases - phases[classes, rows][:, None]
    relative -= relative[classes, :, columns][..., None]
    turns = np.round(relative / (2 * np.pi))
    turns = turns - turns[:, :1]
    return phases - 2 * np.pi * (turns - turns[..., :1])


def _mean_angles(layout: Layout, phases: Reals, chances: Reals) -> Reals:
    """(cells, n): the kernel's sum over partners of moved[s, 0], at y = 0."""
    _, ends, partners = _tables(layout)
    firsts = -np.einsum("grq,gq->gr", phases, chances[ends[:, 1]])
    firsts -= (firsts * chances[ends[:, 0]]).sum(axis=1, keepdims=True)
    angles = np.zeros(chances.shape)
    np.add.at(angles, partners[:, 0], partners[:, 2:] * firsts[partners[:, 1]])
    return angles


def _scales(layout: Layout, levels: Reals, orbitals: Reals) -> Reals:
    """Of the phases and the nodes: each counts as much as its levels or orbitals are likely."""
    ends, slots, n = _tables(layout).ends, layout.classes.slots, layout.n
    pairs = layout.cells * layout.classes.pairs_per_site
    weights = np.einsum("g,gr,gq->grq", pairs, *levels[ends.T])
    phases = np.bincount(slots[slots >= 0], weights[slots >= 0], layout.classes.size)
    turns = np.full((layout.cells, n * (n - 1) // 2), _TURN**-2)
    inside = (orbitals[:, :, None] + orbitals[:, None]).reshape(layout.cells, -1)
    outside = np.tile(orbitals.repeat(2, axis=1), layout.ansatz.states - n)
    return np.append(phases, np.hstack([turns, inside, outside])) ** -0.5
