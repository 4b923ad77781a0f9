"""Seeded one-point scans of every model, lattice and ansatz that a state vector can check."""

import itertools

import numpy as np
from hypothesis import strategies as st

from tests import brute_force

SIZES = {
    "chain": [[2], [3], [4], [5], [6], [8], [9]],
    "square": [[1, 4], [2, 2], [2, 3], [3, 2], [3, 3], [2, 4], [3, 4]],
    "cubic": [[2, 2, 2], [2, 1, 3], [2, 3, 2]],
    "triangular": [[2, 2], [1, 4], [2, 3], [3, 3], [4, 2], [3, 4]],
    "honeycomb": [[1, 1], [1, 2], [2, 2], [3, 1], [2, 3]],
    "kagome": [[1, 1], [2, 1], [1, 3], [2, 2]],
    "graph": [2, 3, 4, 5, 6, 7, 8],
}
MODELS = ("xy", "bose_hubbard", "xxz", "spin_xxz", "custom")
_MOST_STATES = 7000


def small_scans():
    choices = (st.sampled_from(MODELS), st.sampled_from(list(SIZES)), st.integers(0, 10**6))
    return st.builds(small_scan, *choices)


def small_scan(name, kind, seed):
    rng = np.random.default_rng([MODELS.index(name), list(SIZES).index(kind), seed])
    lattice = _lattice(rng, kind)
    sites = brute_force.count_sites(lattice)
    levels = _pick(rng, [n for n in (2, 3, 4, 5) if n**sites < _MOST_STATES])
    model, names = {"name": name}, ["delta", "B", "J2"][: rng.integers(1, 4)]
    if name == "xy":
        names, levels = ["B", "gamma"], 2
    elif name == "xxz":
        levels = 2
    elif name == "bose_hubbard":
        model["levels"], names = levels, ["J", "mu", "U", "V"][: rng.integers(2, 5)]
    elif name == "spin_xxz" or rng.random() < 0.5:
        model["spin"] = (levels - 1) / 2
    else:
        model["levels"] = levels
    if name == "custom" or rng.random() < 0.3:
        model["terms"] = [_term(rng, lattice, levels) for _ in range(rng.integers(1, 4))]
        names = [*(() if name == "custom" else names), *(t["coefficient"] for t in model["terms"])]
    parameters = {key: round(rng.uniform(-2, 2), 2) for key in names}
    return {
        "model": model,
        "lattice": lattice,
        "parameters": parameters,
        "ansatz": _ansatz(rng, lattice),
    }


def hermitian(rng, size):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return (matrix + matrix.conj().T) / 4


def _pick(rng, options):
    return options[rng.integers(len(options))]


def _edges(rng, sites):
    pairs = list(itertools.combinations(range(sites), 2))
    chosen = rng.permutation(pairs)[: rng.integers(1, len(pairs) + 1)]
    return rng.permuted(chosen, axis=1).tolist()


def _lattice(rng, kind):
    size = _pick(rng, SIZES[kind])
    if kind == "graph":
        return {"kind": kind, "size": size, "edges": _edges(rng, size)}
    mixed = [_pick(rng, ["periodic", "open"]) for _ in size]
    return {
        "kind": kind,
        "size": size,
        "boundary": _pick(rng, ["periodic", "periodic", "open", mixed]),
    }


def _term(rng, lattice, n):
    """Complex, and with a direction unless it is on all neighbours."""
    sites, both = brute_force.count_sites(lattice), hermitian(rng, n * n)
    even = both + both.reshape(n, n, n, n).transpose(1, 0, 3, 2).reshape(both.shape)
    edges = _edges(rng, sites)
    options = [
        ({"operator": hermitian(rng, n)}, sites),
        ({"operator": both, "edges": edges}, len(edges)),
        ({"operator": even, "neighbours": "nearest"}, len(brute_force.bonds(lattice))),
        ({"operator": even, "neighbours": "next_nearest"}, len(brute_force.bonds(lattice, 2))),
    ]
    for _ in range(0 if lattice["kind"] == "graph" else 3):
        offset = rng.integers(-1, 3, len(lattice["size"])).tolist()
        count = len(brute_force.once_each(brute_force.pairs_at(lattice, offset)))
        options.append(({"operator": both, "offset": offset}, count))
    term, count = _pick(rng, [option for option in options if option[1]])
    patterns = [rng.normal(size=count), 1.0 + np.arange(count) % 2, 1.0 + (np.arange(count) == 0)]
    weights = {"weights": _pick(rng, patterns).tolist()} if rng.random() < 0.4 else {}
    return {"coefficient": _pick(rng, ["g", "h"]), **term, **weights}


def _ansatz(rng, lattice):
    cells = ["uniform", "uniform", "auto", "full"]
    if lattice["kind"] != "graph":
        axes = list(zip(lattice["size"], np.resize(lattice["boundary"], 3), strict=False))
        fits = [[p for p in range(1, side + 1) if b == "open" or side % p == 0] for side, b in axes]
        cells.append([_pick(rng, sides) for sides in fits])
        period = {"triangular": 3, "honeycomb": 1, "kagome": 1}.get(lattice["kind"], 2)
        if all(b == "open" or side == 1 or side % period == 0 for side, b in axes):
            cells += ["sublattice"] * 2
    return {
        "superpositions": int(rng.integers(1, 4)),
        "cell": _pick(rng, cells),
        "phases": _pick(rng, ["symmetry", "symmetry", "symmetry", "distance", "pair"]),
        "cutoff": _pick(rng, [None, 1, 2]),
    }
