"""What `wgsflow bonds` says: the classes of sites and bonds, and what each may carry."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wgsflow.errors import InputError
from wgsflow.geometry.crystal import Arrows, Crystal, undirected
from wgsflow.geometry.space_group import normals
from wgsflow.geometry.structure import Structure
from wgsflow.models.rotations import Orbit
from wgsflow.models.sites import Part
from wgsflow.scan.cif import with_crystal
from wgsflow.scan.lattices import lattice_of
from wgsflow.scan.magnet import Magnet
from wgsflow.scan.messages import about, validated
from wgsflow.scan.reading import read_scan
from wgsflow.scan.schema import LatticeTable, ModelTable
from wgsflow.support.arrays import Complexes

_SHELLS = 4
_LEVELS = 7  # of the least spin that has Stevens operators of rank 6
_MOST_PAIRS = 5_000  # from the sites of one cell


def magnet_in(path: Path) -> Magnet:
    """Of the lattice alone, as the terms may be missing yet, or be the ones that were refused."""
    with about(str(path)):
        if not isinstance(given := read_scan(path).get("lattice"), dict):
            raise InputError("lattice: missing; add a table [lattice]")
        table = validated(LatticeTable, {"size": "infinite"} | given, ("lattice",))
        if table.kind == "graph":
            raise InputError("a graph has no cell and no directions, and so no classes of bonds")
        lattice, (structure, notes) = lattice_of(with_crystal(table))
    magnet = Magnet(
        ModelTable(name="custom"), lattice, structure, Part(_LEVELS, is_spin=True).operators
    )
    magnet.notes += notes
    return magnet


def orbits_of(structure: Structure, arrows: Arrows, spin: Complexes) -> Iterator[Orbit]:
    """Each once, for the first of these arrows that it has."""
    seen: set[tuple[int, ...]] = set()
    for arrow in arrows:
        if undirected(arrow) not in seen:
            orbit = Orbit(structure, arrow, spin)
            seen |= {*map(undirected, orbit.arrows)}
            yield orbit


def class_lines(magnet: Magnet, within: float | None) -> Iterator[tuple[str, str]]:
    """Each is a label and its text."""
    structure, crystal = magnet.structure, magnet.structure.crystal
    pairs = _plainest_first(crystal, _reach(crystal, within))
    yield (
        "crystal",
        f"{crystal.size} site(s) a cell; {len(structure.motions)} symmetries, up to whole cells",
    )
    fractions = crystal.sites @ np.linalg.inv(np.vstack([crystal.edges, normals(crystal.edges)]))
    for orbit in orbits_of(structure, tuple(map(structure.site, range(crystal.size))), magnet.spin):
        (first, *_), *_ = orbit.arrows
        for site, *_ in orbit.arrows:
            name = f"{structure.species[site]} " if structure.species else ""
            place = ", ".join(f"{value:.5g}" for value in fractions[site].round(9) + 0.0)
            yield (
                f"site {site}",
                f"{name}at the fractions ({place})"
                + f", an image of site {first}" * (site != first),
            )
        yield "", f"site = {first} allows {magnet.allowed_on_a_site(orbit)}"
    for orbit in orbits_of(structure, pairs, magnet.spin):
        a, b, *cells = first_bond = orbit.arrows[0]
        degrees = np.bincount(np.array(orbit.arrows)[:, :2].ravel())
        neighbours = " and ".join(
            f"{degrees[site]} at site {site}" for site in dict.fromkeys((a, b))
        )
        length, count = crystal.lengths((first_bond,))[0], len(orbit.arrows)
        yield (
            "bond",
            f"{[a, b, cells]}: length {length:.5g}; {count} a cell, {neighbours}",
        )
        yield "", orbit.allowed_form()


def _reach(crystal: Crystal, within: float | None) -> float:
    if within is None:
        return float(crystal.lengths(crystal.shell(_SHELLS)).max())
    if (
        not crystal.shortest <= within * 1.001 < np.inf
        or crystal.size * crystal.pairs_for_each_site(within) > _MOST_PAIRS
    ):
        raise InputError(
            f"--within {within:g}: give a length from {crystal.shortest:.4g} up to a few cells"
        )
    return within


def _plainest_first(crystal: Crystal, reach: float) -> Arrows:
    """By length; and then from the lowest sites, in few positive steps along the first edges."""
    forward = crystal.arrows_between(0, reach * 1.001)
    both = [*forward, *((b, a, *(-step for step in cells)) for a, b, *cells in forward)]
    lengths = (crystal.lengths(tuple(both)) / crystal.shortest).round(6).tolist()
    keys = [
        (length, a, b, sum(map(abs, cells)), [-step for step in cells])
        for length, (a, b, *cells) in zip(lengths, both, strict=True)
    ]
    return tuple(arrow for _, arrow in sorted(zip(keys, both, strict=True)))
