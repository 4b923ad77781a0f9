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
from wgsflow.kernels.cache import while_waiting
from wgsflow.kernels.chart import Origin, Trace, place, pull_back
from wgsflow.support.arrays import Complexes, Indices, Reals

_LEAST_CHANCE = 3e-3
_KICK, _KICKED = 0.03, 4  # radians, towards so many excitations
_TURN = 6.0  # the scale of K, which moves the state only in second order


class Chart:
    """`place(y)` is an x, and `slope(dE/dx)` is dE/dy at the y placed last.

    It turns the nodes in their natural orbitals, so that steps of the size of its `scales` move
    the state by about equal lengths.
    """

    def __init__(self, layout: Layout, x: Reals) -> None:
        n, m, cells, states = layout.n, layout.m, layout.cells, layout.ansatz.states
        slots, tables = layout.classes.slots, _tables(layout)
        phases, local, d, alpha, _ = layout.unpack(x)
        self._layout, self._pitch = layout, x[layout.graph_size :]
        weights = np.abs(alpha) ** 2
        fixed, chances = int(weights.argmax()), (np.abs(d.T) ** 2 @ weights).T.copy()
        values = np.zeros(len(tables.shares) + 1)
        values[slots] = _unwound(phases, *chances.argmax(axis=1)[tables.ends.T])

        # The phases of d, and what the gates do to each site alone, go into U.
        angles = np.arctan2(d[fixed].imag, d[fixed].real)
        turns = np.exp(1j * (angles - _mean_angles(tables, values[slots], chances)))
        local = local * turns[:, None]
        if not layout.ansatz.kept:
            local = maps.turned_from_minus_one(local)
        occupied, orbitals = np.linalg.eigh(Densities(layout, x).of_the_cell())
        orbitals *= turns.conj()[..., None]
        scales = _scales(layout, chances + _LEAST_CHANCE, occupied.clip(0) + _LEAST_CHANCE)
        self._graph_size = len(scales) + 2 * (m - 1) * (cells * n + 1)  # a pitch follows
        self.size = self._graph_size + len(self._pitch)
        self.scales = np.ones(self.size)
        self.scales[: len(scales)] = scales

        alpha[0] -= 1
        rest = np.concatenate([(d * np.exp(-1j * angles) - 1).ravel(), alpha]).view(float)
        x = np.zeros(layout.graph_size)
        x[: len(values) - 1], x[-len(rest) :] = values[:-1], rest
        back = np.ascontiguousarray(orbitals.conj().transpose(0, 2, 1))
        nodes = chances**0.5, *_reflected(local @ orbitals), back, fixed, bool(layout.ansatz.kept)
        self._origin = tuple(Origin._make((x, slots, *tables, *nodes)))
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
        own = self._graph_size
        return np.concatenate([place(y[:own], self._origin, self._trace), self._pitch + y[own:]])

    def slope(self, gradient: Reals) -> Reals:
        if not len(self._pitch):
            return pull_back(gradient, self._graph_size, self._origin, self._trace)
        own = self._layout.graph_size
        slope = pull_back(gradient[:own], self._graph_size, self._origin, self._trace)
        return np.concatenate([slope, gradient[own:]])

    def kick(self) -> Reals:
        """A y that lets a symmetry break: each node turns towards its likeliest excitations."""
        layout, n = self._layout, self._layout.n
        h = np.zeros((layout.cells, n, n))
        rng = np.random.default_rng(0)
        for entries in (h[:, -1, -1 - _KICKED : -1], h[:, -1 - _KICKED : -1, -1]):
            entries += _KICK * rng.normal(size=entries.shape)
        turns, outside = n * (n - 1) // 2, 2 * n * (layout.ansatz.states - n)
        nodes = np.pad(h.reshape(layout.cells, -1), [(0, 0), (turns, outside)]).ravel()
        return np.pad(nodes, (layout.classes.size, self.size - layout.classes.size - len(nodes)))


@while_waiting
def _compile_the_small_kernels() -> None:
    layout = layout_of(Ansatz(Lattice("chain", (4,), (True,), (False,)), levels=2))
    chart = Chart(layout, np.zeros(layout.size))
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
    partners = np.column_stack(np.unique(pairs, axis=0, return_counts=True))
    return _Tables(
        1 / np.bincount(classes.slots[classes.slots >= 0], minlength=classes.size),
        np.concatenate([[[0, 0]], layout.labels[classes.examples]]),
        np.ascontiguousarray(partners),
    )


def _reflected(orbitals: Complexes) -> tuple[Complexes, Complexes]:
    """F and R with orbitals = (1 - R R^+) [F; 0], from the polar form of their top square."""
    n = orbitals.shape[2]
    if orbitals.shape[1] == n:
        return orbitals, np.zeros_like(orbitals)
    left, cosines, right = np.linalg.svd(orbitals[:, :n])
    mirrors = orbitals @ right.conj().transpose(0, 2, 1)
    mirrors[:, :n] += left
    return -left @ right, mirrors / np.sqrt(1 + cosines[:, None])


def _unwound(phases: Reals, rows: Indices, columns: Indices) -> Reals:
    """The same gates, with the smallest phases relative to these levels."""
    classes = np.arange(len(phases))
    relative = phases - phases[classes, rows][:, None]
    relative -= relative[classes, :, columns][..., None]
    turns = np.round(relative / (2 * np.pi))
    turns = turns - turns[:, :1]
    return phases - 2 * np.pi * (turns - turns[..., :1])


def _mean_angles(tables: _Tables, phases: Reals, chances: Reals) -> Reals:
    """(cells, n): the kernel's sum over partners of moved[s, 0], at y = 0."""
    _, ends, partners = tables
    firsts = -(phases @ chances[ends[:, 1], :, None])[..., 0]
    firsts -= (firsts * chances[ends[:, 0]]).sum(axis=1, keepdims=True)
    angles = np.zeros(chances.shape)
    np.add.at(angles, partners[:, 0], partners[:, 2:] * firsts[partners[:, 1]])
    return angles


def _scales(layout: Layout, levels: Reals, orbitals: Reals) -> Reals:
    """Of the phases and the nodes: each counts as much as its levels or orbitals are likely."""
    ends, slots, n = _tables(layout).ends, layout.classes.slots, layout.n
    pairs = layout.cells * layout.classes.pairs_per_site
    weights = (pairs[:, None] * levels[ends[:, 0]])[:, :, None] * levels[ends[:, 1], None]
    phases = np.bincount(slots.ravel() + 1, weights.ravel(), layout.classes.size + 1)[1:]
    turns = np.full((layout.cells, n * (n - 1) // 2), _TURN**-2)
    inside = (orbitals[:, :, None] + orbitals[:, None]).reshape(layout.cells, -1)
    outside = [orbitals.repeat(2, axis=1)] * (layout.ansatz.states - n)
    nodes = np.concatenate([turns, inside, *outside], axis=1)
    return np.concatenate([phases, nodes.ravel()]) ** -0.5
