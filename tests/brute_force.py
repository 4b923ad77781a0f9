"""Slow and obvious twins of the product, written from the formulas and sharing no code with it."""

import itertools

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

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


ROOT = 0.75**0.5
TRIANGULAR = [(1, 0), (0.5, ROOT)]
# The unit cell's edges and sites, and the steps that an offset counts.
GEOMETRIES = {
    "chain": (np.eye(1), [(0,)], np.eye(1)),
    "square": (np.eye(2), [(0, 0)], np.eye(2)),
    "cubic": (np.eye(3), [(0, 0, 0)], np.eye(3)),
    "triangular": (TRIANGULAR, [(0, 0)], TRIANGULAR),
    "honeycomb": ([(1.5, -ROOT), (1.5, ROOT)], [(0, 0), (1, 0)], TRIANGULAR),
    "kagome": (2 * np.array(TRIANGULAR), [(0, 0), (1, 0), (0.5, ROOT)], TRIANGULAR),
}


def positions(lattice):
    edges, basis, _ = GEOMETRIES[lattice["kind"]]
    cells = itertools.product(*map(range, lattice["size"]))
    return np.array([np.dot(cell, edges) + site for cell in cells for site in basis])


def count_sites(lattice):
    return np.prod(lattice["size"]) if lattice["kind"] == "graph" else len(positions(lattice))


def separations(lattice, windings=4):
    """(images, a, b, dimension): from a to each image of b, beginning with b itself."""
    size, at = lattice["size"], positions(lattice)
    boundary = np.broadcast_to(lattice.get("boundary", "periodic"), len(size))
    ways = sorted(range(-windings, windings + 1), key=abs)
    images = np.array(
        list(itertools.product(*(ways if b == "periodic" else [0] for b in boundary)))
    )
    shifts = images * size @ np.array(GEOMETRIES[lattice["kind"]][0])
    return shifts[:, None, None] + at[None, None] - at[None, :, None]


def graph_distances(lattice):
    distances = np.where(np.eye(count_sites(lattice)), 0, np.inf)
    for a, b in lattice["edges"]:
        distances[a, b] = distances[b, a] = 1
    for via in range(len(distances)):
        distances = np.minimum(distances, distances[:, via, None] + distances[via])
    return distances


def pairs_at(lattice, offset):
    if lattice["kind"] == "graph":
        return np.argwhere(graph_distances(lattice) == offset[0]).tolist()
    vector = np.dot(offset, GEOMETRIES[lattice["kind"]][2])
    fits = np.abs(separations(lattice) - vector).max(axis=-1) < 1e-9
    return [*np.argwhere(fits[0]).tolist(), *np.argwhere(fits[1:].any(axis=0)).tolist()]


def once_each(pairs):
    first = {}
    for a, b in pairs:
        if a != b:
            first.setdefault((min(a, b), max(a, b)), (a, b))
    return [first[key] for key in sorted(first)]


def bonds(lattice, shell=1):
    """Nearest or next-nearest neighbours, with no direction."""
    if lattice["kind"] == "graph":
        return lattice["edges"] if shell == 1 else once_each(pairs_at(lattice, [2]))
    second = {"chain": 2, "square": 2**0.5, "cubic": 2**0.5}.get(lattice["kind"], 3**0.5)
    lengths = np.linalg.norm(separations(lattice, 2), axis=-1)
    return once_each(np.argwhere(np.isclose(lengths, [1, second][shell - 1]))[:, 1:].tolist())


def spin_matrices(spin):
    m = np.arange(spin, -spin - 1, -1)
    up = np.sqrt((spin - m) * (spin + m + 1)) * (m[:, None] == m + 1)
    return (up + up.T) / 2, (up - up.T) / 2j, np.diag(m)


def pieces(tables):
    """(matrix, sites) that add up to the H of a one-point scan's tables."""
    model, lattice, p = tables["model"], tables["lattice"], tables["parameters"]
    sites = [[a] for a in range(count_sites(lattice))]
    found = []
    if model["name"] == "xy":
        exchange = (1 + p["gamma"]) / 2 * np.kron(X, X) + (1 - p["gamma"]) / 2 * np.kron(Y, Y)
        found = [(exchange, bonds(lattice)), (p["B"] * Z, sites)]
    elif model["name"] == "bose_hubbard":
        n = np.diag(np.arange(model.get("levels", 5)))
        b = np.diag(np.sqrt(n.diagonal()[1:]), 1)
        both = -p["J"] * (np.kron(b.T, b) + np.kron(b, b.T)) + p.get("V", 0) * np.kron(n, n)
        found = [(both, bonds(lattice)), (p.get("U", 1) / 2 * (n @ n - n) - p["mu"] * n, sites)]
    elif model["name"] != "custom":
        x, y, z = (X, Y, Z) if model["name"] == "xxz" else spin_matrices(model.get("spin", 1))
        exchange = np.kron(x, x) + np.kron(y, y) + p["delta"] * np.kron(z, z)
        found = [(exchange, bonds(lattice)), (p.get("B", 0) * z, sites)]
        found.append((p.get("J2", 0) * exchange, bonds(lattice, 2)))
    for matrix, places in found:
        yield from ((matrix, place) for place in places)

    for term in model.get("terms", []):
        matrix = p[term["coefficient"]] * np.array(term["operator"])
        if "offset" in term:
            places = once_each(pairs_at(lattice, term["offset"]))
        elif "neighbours" in term:
            places = bonds(lattice, 1 + (term["neighbours"] == "next_nearest"))
        else:
            places = term.get("edges", sites)
        for weight, place in zip(term.get("weights", [1] * len(places)), places, strict=True):
            yield weight * matrix, place


def applied(matrix, sites, psi):
    moved = np.moveaxis(psi, sites, range(len(sites)))
    product = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return np.moveaxis(product, range(len(sites)), sites)


def energy(tables, state):
    psi = state_vector(state)
    return sum(np.vdot(psi, applied(*piece, psi)) for piece in pieces(tables)).real / psi.ndim


def ground_energy(tables):
    parts, count = list(pieces(tables)), count_sites(tables["lattice"])
    n = round(len(parts[0][0]) ** (1 / len(parts[0][1])))

    def times(vectors):
        psi = vectors.reshape((n,) * count + (-1,))
        return sum(applied(*part, psi) for part in parts).reshape(vectors.shape)

    if n**count <= 512:
        return np.linalg.eigvalsh(times(np.eye(n**count)))[0] / count
    # Shifted, as ARPACK misses an eigenvalue 0.
    matrix = LinearOperator((n**count,) * 2, lambda v: times(v) - 100 * v, dtype=complex)
    start = np.random.default_rng(0).normal(size=n**count)
    return (eigsh(matrix, 1, which="SA", v0=start, tol=1e-12)[0][0] + 100) / count
