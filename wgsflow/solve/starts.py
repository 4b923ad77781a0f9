"""Where minimisations begin."""

import numpy as np
from numpy.random import Generator

from wgsflow.ansatz.layout import Layout, StateParameters
from wgsflow.ansatz.transfer import from_orbitals, keeps_its_form, natural_orbitals, transfer
from wgsflow.meanfield.product_energy import ProductState
from wgsflow.solve.problem import Problem
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.vectors import complex_noise, normalised


def random_start(problem: Problem, rng: Generator) -> Reals:
    """The paper's: uniform in [-5, 5]."""
    return rng.uniform(-5, 5, problem.layout.size)


def mean_field_start(problem: Problem, rng: Generator, phase: float = 0.1) -> Reals:
    """With blocks, mostly from the lowest of their own mean fields."""
    clusters = problem.clusters
    chosen = min(rng.geometric(0.6), len(clusters)) - 1 if len(clusters) > 1 else 0
    return product_start(problem, clusters[chosen], rng, phase)


def product_start(
    problem: Problem, state: ProductState, rng: Generator, phase: float = 0.1, alike: bool = True
) -> Reals:
    """A product state, with random nearest-neighbour phases of about this size.

    It is written as U d with a random d. With d = |0> the phases would have no gradient. Unless
    all sites are `alike` in their random numbers, a large cell freezes into domains.
    """
    layout, vectors = problem.layout, state.vectors
    n, count = layout.n, 1 if alike else layout.cells
    if layout.ansatz.kept:
        orbitals = problem.starting_orbitals.orbitals(vectors, rng)
        return layout.with_pitch(_orbital_start(problem, orbitals, rng, phase), state.pitch)
    d = normalised(complex_noise(rng, count, n))
    unitaries = _frames(vectors, rng, count) @ _frames(d, rng, count).conj().transpose(0, 2, 1)
    phases = _nearest_phases(layout, rng, phase)
    deformations = np.broadcast_to(d, (layout.m, layout.cells, n))
    weights = np.eye(layout.m, dtype=complex)[0]
    return layout.pack(StateParameters(phases, unitaries, deformations, weights, state.pitch))


def carried_start(problem: Problem, x: Reals, source: Layout, rng: Generator) -> Reals:
    """From a state of another ansatz or lattice."""
    if (
        problem.ansatz.kept
        and not problem.ansatz.spiral
        and not keeps_its_form(source, problem.layout)
    ):
        return _orbital_start(problem, natural_orbitals(x, source, problem.layout), rng, 0.1)
    return x if source.ansatz == problem.ansatz else transfer(x, source, problem.layout)


def _orbital_start(problem: Problem, orbitals: Complexes, rng: Generator, phase: float) -> Reals:
    aligned = problem.starting_orbitals.aligned(orbitals, rng)
    return from_orbitals(problem.layout, aligned, _nearest_phases(problem.layout, rng, phase))


def _nearest_phases(layout: Layout, rng: Generator, size: float) -> Reals:
    matrix = size * rng.normal(size=(layout.n, layout.n))
    phases = np.zeros(layout.classes.slots.shape)
    phases[1:][layout.nodes.steps(*layout.classes.examples.T) == 1] = (matrix + matrix.T) / 2**0.5
    return phases


def with_new_term(layout: Layout, x: Reals, rng: Generator) -> Reals:
    """Replace the last superposition with one of small weight, somewhere near another."""
    phases, unitaries, d, weights, _ = layout.unpack(x)
    # The overlap with the parent falls as exp(-distance^2), and the gradient with it.
    distance = np.exp(rng.uniform(np.log(0.5), np.log(5)))
    step = (
        normalised(complex_noise(rng, layout.cells, layout.n))
        * distance
        / np.sqrt(layout.nodes.sites)
    )
    d[-1] = normalised(d[rng.integers(layout.m - 1)] + step)
    weights[-1] = 0.1 * complex_noise(rng, 1)[0]
    return layout.pack(StateParameters(phases, unitaries, d, weights))


def with_shifted_term(layout: Layout, x: Reals, sign: int) -> Reals:
    """Replace the last superposition with the heaviest one, moved on by a site.

    Of an ordered state, that is the partner which restores the symmetry. It is too far off for
    `with_new_term` to find.
    """
    phases, unitaries, d, weights, _ = layout.unpack(x)
    heaviest = np.abs(weights[:-1]).argmax()
    neighbours = layout.labels[(layout.first_nodes + 1) % layout.nodes.sites]
    shifted = (unitaries @ d[heaviest, :, :, None])[neighbours]
    d[-1] = (unitaries.conj().transpose(0, 2, 1) @ shifted)[:, :, 0]
    if layout.ansatz.kept:  # some of it may lie outside the kept states
        d[-1] = normalised(d[-1] + 1e-9)
    # In phase with its parent on every site, or against it overall.
    d[-1] *= np.exp(-1j * np.angle((d[heaviest].conj() * d[-1]).sum(axis=1, keepdims=True)))
    weights[-1] = sign * weights[heaviest]
    return layout.pack(StateParameters(phases, unitaries, d, weights))


def shaken(x: Reals, rng: Generator, size: float) -> Reals:
    """A symmetric state is stationary in a wider cell; noise lets the symmetry break."""
    return x + size * rng.normal(size=len(x))


def _frames(vectors: Complexes, rng: Generator, distinct: int) -> Complexes:
    """Unitaries whose first columns are the given unit vectors."""
    count, n = vectors.shape
    columns = np.tile(complex_noise(rng, distinct, n, n), (count // distinct, 1, 1))
    columns[:, :, 0] = vectors
    frames, triangles = np.linalg.qr(columns)
    return frames * triangles[:, :1, :1]
