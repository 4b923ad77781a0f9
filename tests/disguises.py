"""Random magnets with some symmetry, each also written in a disguise that changes no physics.

The benchmarks use these too.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tests import random_models
from tests.random_models import Coupling

DISGUISES = ["another cell", "spins rotated", "rotated by sublattice", "hard-core bosons"]
# Cells in which each sublattice has one site.
SUBLATTICES = {
    "chain": [[2]],
    "square": [[1, 1], [1, -1]],
    "triangular": [[1, 1], [-1, 2]],
    "honeycomb": [[1, 0], [0, 1]],
    "cubic": [[0, 1, 1], [1, 0, 1], [1, 1, 0]],
}
AS_BOSONS = {"Px": "(b + bdag) / 2", "Py": "0.5j * (b - bdag)", "Pz": "n - 0.5"}
SAME_POSITION = 0.1  # steps of the grid
POINTS = 6


def magnet(seed):
    """XXZ, XYZ or bond-dependent exchange, in a field along z; and a field that polarises it."""
    rng = np.random.default_rng(seed)
    name, vectors, sites = random_models.crystal(rng.choice([*list(SUBLATTICES)[1:], "square"]))
    kind = rng.choice(["XXZ", "XYZ", "compass"])
    exchange = rng.uniform(0.2, 1.5, 3) * rng.choice([1, 1, -1])
    exchange[1] = exchange[1] if kind == "XYZ" else exchange[0]
    [(_, bonds)] = random_models.shells(vectors, sites, 1)
    couplings = [Coupling(bonds, np.diag(exchange.round(2)))]
    if kind == "compass":
        along = rng.uniform(0.2, 0.6) * rng.choice([1, -1])
        steps = (sites[b] + np.array(cells) @ vectors - sites[a] for a, b, cells in bonds)
        axes = (np.pad(step, (0, 3 - len(step))) for step in steps)
        couplings = [
            Coupling(
                [bond], (couplings[0].matrix + round(along, 2) * np.outer(axis, axis)).round(10)
            )
            for bond, axis in zip(bonds, axes, strict=True)
        ]
    model = random_models.Model(f"{name} {kind} {seed}", vectors, sites, couplings)
    strongest = max(np.linalg.norm(each.matrix, 2) for each in couplings)
    neighbours = 2 * len(bonds) / len(sites)
    return model, strongest * neighbours * (1.1 if exchange[0] > 0 else 0.55)


def pair(seed):
    """Its name, and the tables of a scan and of its disguise."""
    (model, top), disguise = magnet(seed), DISGUISES[seed % len(DISGUISES)]
    rng, fields = (
        np.random.default_rng(seed),
        (top * np.linspace(0.07, 1, POINTS)).round(2).tolist(),
    )
    plain = other = model.tables(h=fields)
    if disguise == "another cell":
        other = model.rewritten(seed).tables(h=fields)
    elif disguise == "spins rotated":
        turns = Rotation.random(random_state=rng).as_matrix()
        other = rotated(model, [turns] * len(model.sites), fields)
    elif disguise == "rotated by sublattice":
        cell = model.in_cell(np.array(SUBLATTICES[model.name.split()[0]]))
        other = rotated(cell, Rotation.random(len(cell.sites), rng).as_matrix(), fields)
    else:
        terms = [
            term | {"operator": term["operator"].replace("S", "P")}
            for term in plain["model"]["terms"]
        ]
        other = plain | {
            "model": {"name": "custom", "levels": 2, "operators": AS_BOSONS, "terms": terms}
        }
    search = {"search": {"refine": 8}}
    return f"{model.name}, {disguise}", plain | search, other | search


def rotated(model, turns, fields):
    """With a turn for each site of the cell, and entries rounded to four digits."""
    couplings = [
        Coupling([(a, b, cells)], (turns[a] @ matrix @ turns[b].T).round(4))
        for bonds, matrix in model.couplings
        for a, b, cells in bonds
    ]
    tables = replace(model, couplings=couplings).tables(h=fields)
    on_sites = [
        {
            "coefficient": "-h",
            "operator": "({}) * Sx + ({}) * Sy + ({}) * Sz".format(*turn[:, 2].round(4)),
            "on": [site],
        }
        for site, turn in enumerate(turns)
    ]
    tables["model"]["terms"][:1] = on_sites
    return tables


class Summary(NamedTuple):
    """Of a scan, without its names."""

    phases: list  # numbered as they appear
    domains: list
    generators: list
    kinds: list
    positions: list  # in steps of the grid


def summary(results):
    names, symmetry = results.on_grid(results.phases()).values.tolist(), results.symmetry()
    table, fields = results.boundaries(), results.grid.h.values
    return Summary(
        [[*dict.fromkeys(names)].index(name) for name in names],
        results.on_grid(symmetry.domains).values.tolist(),
        results.on_grid(symmetry.broken_generators).values.tolist(),
        table.kind.values.tolist(),
        np.interp(table.position, fields, np.arange(len(fields))).round(2).tolist(),
    )


def agree(one, other):
    return one[:4] == other[:4] and np.allclose(one.positions, other.positions, 0, SAME_POSITION)
