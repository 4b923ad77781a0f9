"""Carry a state from one ansatz to another."""

import numpy as np

from wgsflow._arrays import Reals
from wgsflow.ansatz.layout import Layout, Parameters


def transfer(x: Reals, source: Layout, target: Layout) -> Reals:
    """The same state if the target is wider on the same lattice; otherwise a state close to it.

    Sites and pairs are matched by their coordinates. New superpositions get the weight zero.
    The target must have the source's dimension, and no fewer levels.
    """
    old, n = source.unpack(x), source.n

    a, b = target.classes.examples.T
    start = source.lattice.site_at(target.lattice.coordinates[a])
    vector = target.lattice.displacement(a, b)
    end = source.lattice.site_at(source.lattice.coordinates[start] + vector)
    # A pair that wraps further than half way around the source has no counterpart there.
    fits = (np.abs(source.lattice.displacement(start, end)) == np.abs(vector)).all(axis=1)
    phases = np.zeros(target.classes.slots.shape)
    phases[1:, :n, :n] = old.phases[source.classes.between(start, end) * fits]

    labels = source.labels[source.lattice.site_at(target.lattice.coordinates[target.first_sites])]
    unitaries = np.tile(np.eye(target.n, dtype=complex), (target.cells, 1, 1))
    unitaries[:, :n, :n] = old.unitaries[labels]

    heaviest = np.argsort(-np.abs(old.weights), kind="stable")
    terms = np.resize(heaviest, target.m)
    deformations = np.zeros((target.m, target.cells, target.n), complex)
    deformations[:, :, :n] = old.deformations[terms][:, labels]
    weights = old.weights[terms] * (np.arange(target.m) < source.m)
    return target.pack(Parameters(phases, unitaries, deformations, weights))
