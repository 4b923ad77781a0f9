"""Slow and obvious twins of the product, written from the formulas and sharing no code with it."""

import itertools

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import eigsh

X = np.array([[0, 1], [1, 0]], complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1.0, -1.0])


def state_vector(state):
    """The tensor of amplitudes, with one axis for each site."""
    unitaries, d, phases = state.unitaries, state.deformations, state.phases
    sites, n, _ = unitaries.shape
    levels = np.array(list(itertools.product(range(n), repeat=sites)))
    angle = sum(
        phases[a, b, levels[:, a], levels[:, b]] for a, b in itertools.combinations(range(sites), 2)
    )
    products = d[:, np.arange(sites), levels].prod(axis=-1)
    psi = (np.exp(1j * angle) * (state.weights @ products)).reshape((n,) * sites)
    for a in range(sites):
        psi = np.moveaxis(np.tensordot(unitaries[a], psi, (1, a)), 0, a)
    return psi / np.linalg.norm(psi)


def density_matrix(psi, sites):
    kept = np.moveaxis(psi, sites, range(len(sites))).reshape(len(psi) ** len(sites), -1)
    return kept @ kept.conj().T


def pairs_at(shape, periodic, offset):
    sites = list(itertools.product(*map(range, shape)))
    for a, here in enumerate(sites):
        there = tuple(
            (x + step) % side if periodic else x + step
            for x, step, side in zip(here, offset, shape, strict=True)
        )
        if there in sites:
            yield a, sites.index(there)


def bonds(shape, periodic):
    pairs = [p for unit in np.eye(len(shape), dtype=int) for p in pairs_at(shape, periodic, unit)]
    return sorted({tuple(sorted(pair)) for pair in pairs if pair[0] != pair[1]})


def hamiltonian(tables):
    """The sparse H of a one-point scan's tables."""
    shape, p = tables["lattice"]["size"], tables["parameters"]
    links = bonds(shape, tables["lattice"].get("boundary", "periodic") == "periodic")
    count = int(np.prod(shape))

    def on(site, matrix):
        n = len(matrix)
        left, right = sparse.identity(n**site), sparse.identity(n ** (count - site - 1))
        return sparse.kron(sparse.kron(left, matrix), right, format="csr")

    if tables["model"]["name"] == "xy":
        exchange = sum(
            (1 + p["gamma"]) / 2 * on(a, X) @ on(b, X) + (1 - p["gamma"]) / 2 * on(a, Y) @ on(b, Y)
            for a, b in links
        )
        return exchange + p["B"] * sum(on(a, Z) for a in range(count))
    occupation = np.arange(tables["model"].get("levels", 5))
    lower = np.diag(np.sqrt(occupation[1:]), 1)
    hopping = sum(on(a, lower.T) @ on(b, lower) + on(b, lower.T) @ on(a, lower) for a, b in links)
    local = np.diag(p.get("U", 1) / 2 * occupation * (occupation - 1) - p["mu"] * occupation)
    return -p["J"] * hopping + sum(on(a, local) for a in range(count))


def energy(tables, state):
    psi = state_vector(state)
    return (psi.ravel().conj() @ (hamiltonian(tables) @ psi.ravel())).real / psi.ndim


def ground_energy(tables):
    matrix = hamiltonian(tables)
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    return eigsh(matrix, 1, which="SA", v0=start)[0][0] / np.prod(tables["lattice"]["size"])
