"""Slow and obvious twins of the product, written from the formulas and sharing no code with it."""

import functools
import itertools
import re

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

X = np.array([[0, 1], [1, 0]], complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1.0, -1.0])


def state_vector(state):
    """The tensor of amplitudes, with one axis for each site."""
    unitaries, d, phases = state.unitaries, state.deformations, state.phases
    sites, states, n = unitaries.shape
    levels = np.array(list(itertools.product(range(n), repeat=sites)))
    angle = sum(
        phases[a, b, levels[:, a], levels[:, b]] for a, b in itertools.combinations(range(sites), 2)
    )
    products = d[:, np.arange(sites), levels].prod(axis=-1)
    psi = (np.exp(1j * angle) * (state.weights @ products)).reshape((n,) * sites)
    for a in range(sites):
        psi = np.moveaxis(np.tensordot(unitaries[a], psi, (1, a)), 0, a)
    blocks = state.blocks
    psi = psi.reshape((round(states ** (1 / blocks.shape[1])),) * blocks.size)
    return np.moveaxis(psi, range(blocks.size), blocks.ravel()) / np.linalg.norm(psi)


def density_matrix(psi, sites):
    kept = np.moveaxis(psi, sites, range(len(sites))).reshape(len(psi) ** len(sites), -1)
    return kept @ kept.conj().T


ROOT = 0.75**0.5
TRIANGULAR = [(1, 0), (0.5, ROOT)]
FCC = (1 - np.eye(3)) / 2**0.5
BCC = (1 - 2 * np.eye(3)) / 3**0.5
# The unit cell's edges and sites, and the steps that an offset counts.
GEOMETRIES = {
    "chain": (np.eye(1), [(0,)], np.eye(1)),
    "square": (np.eye(2), [(0, 0)], np.eye(2)),
    "cubic": (np.eye(3), [(0, 0, 0)], np.eye(3)),
    "triangular": (TRIANGULAR, [(0, 0)], TRIANGULAR),
    "honeycomb": ([(1.5, -ROOT), (1.5, ROOT)], [(0, 0), (1, 0)], TRIANGULAR),
    "kagome": (2 * np.array(TRIANGULAR), [(0, 0), (1, 0), (0.5, ROOT)], TRIANGULAR),
    "lieb": (2 * np.eye(2), [(0, 0), (1, 0), (0, 1)], np.eye(2)),
    "bcc": (BCC, [(0, 0, 0)], np.eye(3) / 3**0.5),
    "fcc": (FCC, [(0, 0, 0)], np.eye(3) / 2**0.5),
    "diamond": (FCC * (8 / 3) ** 0.5, [(0, 0, 0), (3**-0.5,) * 3], np.eye(3) / 3**0.5),
    "pyrochlore": (2 * FCC, [(0, 0, 0), *FCC], np.eye(3) / 2**0.5),
}


def geometry(lattice):
    """A custom lattice must repeat in its first dimensions."""
    if lattice["kind"] != "custom":
        return [np.array(each, float) for each in GEOMETRIES[lattice["kind"]]]
    edges, basis = np.array(lattice["vectors"], float), np.array(lattice["sites"], float)
    return edges, basis, np.vstack([edges, np.eye(edges.shape[1])[len(edges) :]])


def positions(lattice):
    edges, basis, _ = geometry(lattice)
    cells = itertools.product(*map(range, lattice["size"]))
    return np.array([np.dot(cell, edges) + site for cell in cells for site in basis])


def count_sites(lattice):
    return np.prod(lattice["size"]) if lattice["kind"] == "graph" else len(positions(lattice))


def separations(lattice, windings=7):
    """(images, a, b, dimension): from a to each image of b, beginning with b itself."""
    size, at = lattice["size"], positions(lattice)
    boundary = np.broadcast_to(lattice.get("boundary", "periodic"), len(size))
    ways = sorted(range(-windings, windings + 1), key=abs)
    images = np.array(
        list(itertools.product(*(ways if b == "periodic" else [0] for b in boundary)))
    )
    shifts = images * size @ geometry(lattice)[0]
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
    vector = np.dot(offset, geometry(lattice)[2])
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
    return once_each(ways[0]["sites"] for ways in links(lattice, {"neighbours": shell}))


def arrows(lattice, most=7):
    """Rows (from site, to site, *cells on) up to so many cells, and their vectors."""
    edges, basis, _ = geometry(lattice)
    box = (len(basis),) * 2 + (2 * most + 1,) * len(edges)
    rows = np.indices(box).reshape(len(box), -1).T
    rows[:, 2:] -= most
    return rows, rows[:, 2:] @ edges + basis[rows[:, 1]] - basis[rows[:, 0]]


def shells(lattice):
    lengths = np.sort(np.linalg.norm(arrows(lattice)[1], axis=1))
    return lengths[1:][np.diff(lengths) > 1e-4 * lengths[1:]]


def arrows_of(lattice, term):
    edges, basis, axes = geometry(lattice)
    if "bonds" in term:
        return np.array([[a, b, *cells] for a, b, cells in term["bonds"]])
    if not term.keys() & {"offset", "neighbours", "within"}:
        return np.array([[a, a] + [0] * len(edges) for a in term.get("on", range(len(basis)))])
    rows, vectors = arrows(lattice)
    if "offset" in term:
        return rows[np.abs(vectors - term["offset"] @ axes).max(axis=1) < 1e-9]
    lengths = np.linalg.norm(vectors, axis=1)
    if "within" in term:
        chosen = (lengths > 0) & (lengths < term["within"] + 1e-9)
    else:
        shell = {"nearest": 1, "next_nearest": 2}.get(term["neighbours"], term["neighbours"])
        chosen = np.isclose(lengths, shells(lattice)[shell - 1], rtol=1e-4)
    steps = (vectors[chosen] @ np.linalg.inv(axes)).round(6).tolist()
    return rows[chosen][np.array([step > [0] * len(axes) for step in steps], bool)]


def links(lattice, term, periods=None):
    """For each site or pair in order, the shortest ways in which the term joins it.

    Along an infinite axis, those that start in the first `periods` cells.
    """
    edges, basis, _ = geometry(lattice)
    size, found = lattice["size"], {}
    boundary = np.broadcast_to(lattice.get("boundary", "periodic"), len(size))
    box = [periods[k] if side == "infinite" else side for k, side in enumerate(size)]
    for number, (a, b, *on) in enumerate(arrows_of(lattice, term).tolist()):
        for cell in itertools.product(*map(range, box)):
            far = np.add(cell, on)
            axes = list(zip(far.tolist(), size, boundary, strict=True))
            if any(word == "open" and not 0 <= c < side for c, side, word in axes):
                continue
            ends = (*cell, a), (*(c if side == "infinite" else c % side for c, side, _ in axes), b)
            if ends[0] == ends[1] and any(on):
                continue
            start, end = cell @ edges + basis[a], far @ edges + basis[b]
            way = dict(zip("xyz", (start + end) / 2, strict=False))
            way |= dict(zip(("dx", "dy", "dz"), end - start, strict=False))
            way |= {"d": np.linalg.norm(end - start), "arrow": number, "cell": cell}
            places = [each[: len(size) + (len(basis) > 1)] for each in dict.fromkeys(ends)]
            if periods is None:
                places = [np.ravel_multi_index(e, (*size, len(basis))) for e in dict.fromkeys(ends)]
            key = np.array(sorted(ends))
            for k in (k for k, side in enumerate(size) if side == "infinite"):
                key[:, k] -= key[:, k].min() // periods[k] * periods[k]
            found.setdefault(tuple(key.flat), []).append(way | {"sites": places})
    return [
        [way for way in ways if way["d"] < min(other["d"] for other in ways) + 1e-9]
        for _, ways in sorted(found.items())
    ]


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
        yield from term_pieces(tables, term)


def site_operators(model):
    """Of the parts, by names such as a.bdag."""
    parts, named = model.get("parts", {}), {}
    sizes = [part.get("levels") or round(2 * part["spin"] + 1) for part in parts.values()]
    for k, (name, part) in enumerate(parts.items()):
        if "spin" in part:
            x, y, z = spin_matrices(part["spin"])
            own = {"Sx": x, "Sy": y, "Sz": z, "Sp": x + 1j * y, "Sm": x - 1j * y}
        else:
            b = np.diag(np.sqrt(range(1, sizes[k])), 1)
            own = {"b": b, "bdag": b.T, "n": b.T @ b}
        for key, matrix in own.items():
            factors = [matrix if other == k else np.eye(n) for other, n in enumerate(sizes)]
            named[f"{name}.{key}"] = functools.reduce(np.kron, factors)
    return named


def operator(model, given, weight=1):
    """A matrix, or a product of the parts' operators, perhaps "+ h.c."."""
    if not isinstance(given, str):
        return weight * np.array(given)
    named = site_operators(model)
    on = dict.fromkeys("ij", np.eye(len(next(iter(named.values())))))
    for name, site in re.findall(r"(\w+\.\w+)(?:\[(.)\])?", given.removesuffix(" + h.c.")):
        on[site or "i"] = on[site or "i"] @ named[name]
    matrix = weight * (np.kron(on["i"], on["j"]) if "[j]" in given else on["i"])
    return matrix + matrix.conj().T if given.endswith("h.c.") else matrix


def term_pieces(tables, term, periods=None):
    lattice, weights = tables["lattice"], term.get("weights", "1")
    if lattice["kind"] == "graph" or "edges" in term:
        shell = {"nearest": 1, "next_nearest": 2}.get(term.get("neighbours"))
        sites = [[a] for a in range(count_sites(lattice))]
        places = bonds(lattice, shell) if shell else term.get("edges", sites)
        ways = [{"sites": place} for place in places]
    else:
        ways = [each[0] for each in links(lattice, term, periods)]
        if "offset" in term and not periods:  # which settles a tie
            directed = once_each(pairs_at(lattice, term["offset"]))
            ways = [way | {"sites": pair} for way, pair in zip(ways, directed, strict=True)]
    for number, way in enumerate(ways):
        names = vars(np) | way | tables["parameters"]
        if isinstance(weights, str):
            weight = eval(weights, names)
        elif periods or len(weights) != len(ways) or "bonds" in term or "on" in term:
            weight = weights[
                (way["cell"][0] * len(arrows_of(lattice, term)) + way["arrow"]) % len(weights)
            ]
        else:
            weight = weights[number]
        matrix = operator(tables["model"], term["operator"], weight)
        yield eval(str(term.get("coefficient", 1)), names) * matrix, way["sites"]


def applied(matrix, sites, psi):
    moved = np.moveaxis(psi, sites, range(len(sites)))
    product = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return np.moveaxis(product, range(len(sites)), sites)


def energy(tables, state):
    psi = state_vector(state)
    return sum(np.vdot(psi, applied(*piece, psi)) for piece in pieces(tables)).real / psi.ndim


def energy_by_pairs(tables, state, periods):
    """On an infinite lattice, from a box of unit cells with which the energies repeat."""
    size = tables["lattice"]["size"]
    lattice = tables["lattice"] | {"size": [size] * len(periods) if size == "infinite" else size}
    terms, whole = tables["model"]["terms"], tables | {"lattice": lattice}
    found = (piece for term in terms for piece in term_pieces(whole, term, periods))
    total = sum(state.expect(matrix, place).real for matrix, place in found)
    return total / len(links(lattice, {}, periods))


def cluster_mean_field(tables, blocks, starts=6):
    """Each block in turn takes the ground state in the field of the others."""
    parts, rng, lowest = list(pieces(tables)), np.random.default_rng(0), np.inf
    n, sites = round(len(parts[0][0]) ** (1 / len(parts[0][1]))), np.ravel(blocks)
    states = n ** len(blocks[0])

    def product(vectors):
        psi = functools.reduce(np.kron, vectors).reshape((n,) * len(sites))
        return np.moveaxis(psi, range(len(sites)), sites).ravel()

    basis = np.eye(n ** len(sites)).reshape((n,) * len(sites) + (-1,))
    h = sum(applied(*part, basis) for part in parts).reshape(n ** len(sites), -1)
    for _ in range(starts):
        vectors = rng.normal(size=(len(blocks), states, 2)) @ [1, 1j]
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        for k in 60 * [*range(len(blocks))]:
            frame = np.array(
                [product([*vectors[:k], e, *vectors[k + 1 :]]) for e in np.eye(states)]
            )
            values, found = np.linalg.eigh(frame.conj() @ h @ frame.T)
            vectors[k] = found[:, 0]
        lowest = min(lowest, values[0] / len(sites))
    return lowest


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
