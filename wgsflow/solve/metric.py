"""Steps in x that move a state of blocks by about equal lengths.

Its Hessian is too large to measure. But the energy's curvature follows how far a step moves the
state, and that is known. Turning a state of a block counts as much as that state is likely, and a
phase as much as its two levels are.
"""

import numpy as np

from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import Layout
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.vectors import complex_noise

_LEAST_CHANCE = 1e-2
_KICK, _KICKED = 0.03, 4  # radians, towards so many of the likeliest excitations


class Metric:
    """`step(y)` is linear, and `slope` its transpose."""

    def __init__(self, layout: Layout, x: Reals) -> None:
        _, isometries, d, alpha, _ = layout.unpack(x)
        chances, self._frames = np.linalg.eigh(Densities(layout, x).of_the_cell())
        chances = chances.clip(0) + _LEAST_CHANCE
        self._orbitals = isometries @ self._frames
        self._back = _adjoint(self._frames), _adjoint(self._orbitals)
        self._outside = chances[:, None, :] ** -0.5
        self._inside = (chances[:, None, :] + chances[:, :, None]) ** -0.5 / 2
        self._shape, first = isometries.shape, layout.classes.size
        self._local = slice(first, first + 2 * isometries.size)

        levels = np.tensordot(np.abs(alpha) ** 2, np.abs(d) ** 2, 1)
        slots, nodes = layout.classes.slots, layout.first_nodes
        owners, partners = layout.classes.partners(nodes)
        classes, others = layout.classes.between(nodes[owners], partners), layout.labels[partners]
        weights = levels[owners, :, None] * levels[others, None, :]
        free = slots[classes] >= 0
        lengths = np.bincount(slots[classes][free], weights[free], first) / 2
        self._scales = np.ones(layout.size)
        self._scales[:first] = (lengths + 0.1 / layout.n**2) ** -0.5
        # A phase also turns each of its ends alone, which d takes back.
        self._slots = slots[classes][free]
        self._levels = np.broadcast_to(
            (owners[:, None] * layout.n + np.arange(layout.n))[..., None], free.shape
        )[free]
        self._shares = np.broadcast_to(levels[others, None, :], free.shape)[free]
        self._turn = -1j * d.reshape(layout.m, -1)
        self._d = slice(self._local.stop, self._local.stop + 2 * d.size)

    def step(self, y: Reals) -> Reals:
        x = y * self._scales
        x[self._local] = _flat(self._scaled(self._matrices(y)) @ self._back[0])
        angles = np.bincount(self._levels, self._shares * x[self._slots], self._turn.shape[1])
        x[self._d] += _flat(self._turn * angles)
        return x

    def slope(self, gradient: Reals) -> Reals:
        by_d = gradient[self._d].view(complex).reshape(self._turn.shape)
        by_angle = (by_d.conj() * self._turn).real.sum(axis=0)
        y = gradient + np.bincount(
            self._slots, self._shares * by_angle[self._levels], len(gradient)
        )
        y *= self._scales
        y[self._local] = _flat(self._scaled(self._matrices(gradient) @ self._frames))
        return y

    def kick(self) -> Reals:
        """A step in x that lets a symmetry break: a symmetric state is stationary, if unstable."""
        others = self._orbitals[..., -1 - _KICKED : -1]
        angles = _KICK * complex_noise(np.random.default_rng(0), len(others), others.shape[2], 1)
        x = np.zeros(len(self._scales))
        x[self._local] = _flat(others @ angles @ self._back[0][:, -1:])
        return x

    def _matrices(self, vector: Reals) -> Complexes:
        return vector[self._local].view(complex).reshape(self._shape)

    def _scaled(self, changes: Complexes) -> Complexes:
        """Of the natural orbitals: among themselves, and away from them."""
        among = self._back[1] @ changes
        turn = (among - _adjoint(among)) * self._inside
        return changes * self._outside + self._orbitals @ (turn - among * self._outside)


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().transpose(0, 2, 1)


def _flat(array: Complexes) -> Reals:
    return array.ravel().view(float)
