"""Carry a state from one ansatz to another."""

import functools

import numpy as np

from wgsflow.ansatz.layout import Layout, StateParameters
from wgsflow.ansatz.maps import completed
from wgsflow.ansatz.state import State, largest_density, located
from wgsflow.ansatz.turning_frame import frame_of
from wgsflow.support.arrays import Complexes, Indices, Reals

_LARGEST_DENSITY = 1024


def transfer(x: Reals, source: Layout, target: Layout) -> Reals:
    """The same state if the target is wider on the same lattice; otherwise a state close to it.

    Sites and pairs are matched by their coordinates. New superpositions get the weight zero.
    The target must have the source's dimension, and no fewer levels.
    """
    frame = frame_of(source, x)
    if frame and frame.pitch.any() and frame.charge == target.ansatz.spiral:
        edges = target.lattice.crystal.edges[np.array(target.lattice.endless)]
        in_the_frame = transfer(source.with_pitch(x, None), source, target)
        return target.with_pitch(in_the_frame, edges @ frame.wave_vector)
    if not keeps_its_form(source, target):
        return from_orbitals(target, natural_orbitals(x, source, target))
    old, n = source.unpack(x), source.n

    def counterparts(coordinates: Indices) -> tuple[Indices, Indices]:
        sites = source.lattice.site_at(coordinates)
        return sites, source.places[sites, 0]

    def there(coordinates: Indices) -> Indices:
        return source.lattice.from_lattice(target.lattice, coordinates)

    a, b = target.members[target.classes.examples, 0].T
    starts = target.lattice.coordinates[a]
    vector = there(starts + target.lattice.displacement(a, b)) - there(starts)
    start, first = counterparts(there(starts))
    end, second = counterparts(source.lattice.coordinates[start] + vector)
    # A pair that wraps further than half way around the source has no counterpart there.
    fits = (np.abs(source.lattice.displacement(start, end)) == np.abs(vector)).all(axis=1)
    phases = np.zeros(target.classes.slots.shape)
    phases[1:, :n, :n] = old.phases[source.classes.between(first, second) * fits]

    representatives = target.lattice.coordinates[target.members[target.first_nodes, 0]]
    labels = source.labels[counterparts(there(representatives))[1]]
    unitaries = old.unitaries[labels]
    if frame:
        unitaries = frame.turns(frame.angles(there(representatives))) @ unitaries
    unitaries = completed(_with_levels(unitaries, source, target), target.n)

    heaviest = np.argsort(-np.abs(old.weights), kind="stable")
    terms = np.resize(heaviest, target.m)
    deformations = np.zeros((target.m, target.cells, target.n), complex)
    deformations[:, :, :n] = old.deformations[terms][:, labels]
    weights = old.weights[terms] * (np.arange(target.m) < source.m)
    return target.pack(StateParameters(phases, unitaries, deformations, weights))


def keeps_its_form(source: Layout, target: Layout) -> bool:
    """Whether the target has the same nodes, with as many levels. If not, the phases are lost."""
    return source.ansatz.tiling == target.ansatz.tiling and source.n <= target.n


def natural_orbitals(x: Reals, source: Layout, target: Layout) -> Complexes:
    """(cells, D, n): the likeliest states of each of the target's nodes, the likeliest first."""
    state, found = State(source, x), []
    endless = (*source.lattice.endless, False)[: len(source.lattice.box)]
    for sites in target.members[target.first_nodes]:
        anchor = target.lattice.coordinates[sites[0]]
        asked = anchor + target.lattice.displacement(sites[0], sites)
        asked = source.lattice.from_lattice(target.lattice, asked)
        asked = np.where(endless, asked, asked % source.lattice.box)
        there = source.lattice.site_at(asked)
        written = source.lattice.as_written.from_lattice(source.lattice, asked).tolist()
        if (
            len(set(there)) == len(there)
            and largest_density(*located(source, written)) <= _LARGEST_DENSITY
        ):
            rho = state.density_matrix(written)
        else:
            rho = functools.reduce(np.kron, (state.density_matrix([one]) for one in written))
        found.append(np.linalg.eigh(rho)[1][:, ::-1][:, : target.n])
    return completed(_with_levels(np.array(found), source, target), target.n)


def from_orbitals(layout: Layout, orbitals: Complexes, phases: Reals | None = None) -> Reals:
    """The product of the first orbitals, written so that phases excite pairs of the others.

    All levels are equally likely, lest a phase have no gradient. The turn by pi / 4 makes a small
    phase, which is imaginary, a real amplitude.
    """
    n = layout.n
    waves = np.cos(np.pi / n * np.outer(np.arange(n), np.arange(n) + 0.5))
    waves = waves / np.linalg.norm(waves, axis=1, keepdims=True)
    turns = np.exp(0.25j * np.pi * (np.arange(n) > 0))
    return layout.pack(
        StateParameters(
            np.zeros(layout.classes.slots.shape) if phases is None else phases,
            orbitals * turns @ waves,
            np.full((layout.m, layout.cells, n), n**-0.5 + 0j),
            np.eye(layout.m, dtype=complex)[0],
        )
    )


def _with_levels(columns: Complexes, source: Layout, target: Layout) -> Complexes:
    """States of the target's nodes, with zeros for the levels that the source lacks."""
    size, count = target.ansatz.block, columns.shape[-1]
    by_site = columns.reshape(len(columns), *(source.levels,) * size, count)
    padding = [(0, 0), *[(0, target.levels - source.levels)] * size, (0, 0)]
    return np.pad(by_site, padding).reshape(len(columns), -1, count)
