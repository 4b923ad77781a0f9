"""Keys that are fine alone and wrong together."""

import math

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.errors import InputError
from wgsflow.physics.lattice import DIMENSIONS, Cell, Lattice
from wgsflow.scan.schema import MOST_SITES, ScanFile

_MOST_PAIRS = 5_000_000
_MOST_PHASES = 1_000_000


def lattice_of(file: ScanFile) -> Lattice:
    table = file.lattice
    if table.size == "infinite":
        return Lattice((4,) * DIMENSIONS[table.kind], infinite=True)
    return Lattice(tuple(table.size), periodic=table.boundary == "periodic")


def check_consistency(file: ScanFile) -> None:
    if file.model.name == "xy" and file.model.levels is not None:
        raise InputError("model.levels: the xy model has spins 1/2; remove this key")
    dimension = DIMENSIONS[file.lattice.kind]
    for key, sides in (("lattice.size", file.lattice.size), ("ansatz.cell", file.ansatz.cell)):
        if isinstance(sides, list) and len(sides) != dimension:
            raise InputError(
                f"{key}: a {file.lattice.kind} lattice takes {dimension} length(s), not "
                f"{len(sides)}; write for instance {[sides[0] if sides else 4] * dimension}"
            )
    if file.lattice.size == "infinite":
        _check_infinite(file)
    else:
        _check_finite(file, lattice_of(file))


def check_size(ansatz: Ansatz) -> None:
    """Refuse, from rough counts, what would exhaust memory while its tables are built."""
    lattice = ansatz.lattice.fitted(ansatz.cell, ansatz.cutoff)
    near = lattice.sites
    if ansatz.cutoff:
        near = int((lattice.steps(lattice.sites // 2, np.arange(near)) <= ansatz.cutoff).sum())

    def distinct_sites(cell: Cell) -> int:
        repeats = lattice.periodic and ansatz.phases != "pair"
        return math.prod(lattice.periods(cell)) if repeats else lattice.sites

    pairs = distinct_sites(ansatz.cell) * (near if ansatz.superpositions == 1 else lattice.sites)
    classes = (
        0 if ansatz.phases == "distance" else distinct_sites(ansatz.symmetric_cell) * near // 2
    )
    phases = classes * (ansatz.levels - 1) ** 2
    for count, limit, what in (
        (pairs, _MOST_PAIRS, "distinct pairs"),
        (phases, _MOST_PHASES, "phases"),
    ):
        if count > limit:
            raise InputError(
                f"ansatz.cutoff: this ansatz has about {count} {what}, and the limit is {limit}; "
                "give a small cutoff and one superposition, or take a smaller lattice"
            )


def _check_finite(file: ScanFile, lattice: Lattice) -> None:
    if not 2 <= lattice.sites <= MOST_SITES:
        raise InputError(
            f"lattice.size: that is {lattice.sites} site(s); take from 2 to {MOST_SITES}, "
            'or size = "infinite"'
        )
    cell = file.ansatz.cell
    if cell == "sublattice" and not lattice.bipartite:
        raise InputError(
            'ansatz.cell: two sublattices do not fit around an odd periodic side; write "auto", '
            "or take even sides"
        )
    if isinstance(cell, list):
        for side, period in zip(lattice.shape, cell, strict=True):
            if period > side or (lattice.periodic and side % period):
                raise InputError(
                    f"ansatz.cell: {cell} does not tile a lattice of size {list(lattice.shape)}; "
                    "take sides that divide the lattice's"
                )


def _check_infinite(file: ScanFile) -> None:
    ansatz = file.ansatz
    if ansatz.superpositions > 1:
        raise InputError(
            "ansatz.superpositions: m > 1 gains nothing on an infinite lattice, because distinct "
            "product states are orthogonal there and only average their energies; write 1, "
            "and raise ansatz.cutoff instead"
        )
    if file.lattice.boundary == "open":
        raise InputError("lattice.boundary: an infinite lattice has no boundary; remove this key")
    if ansatz.cell == "full":
        raise InputError(
            'ansatz.cell: an infinite lattice needs a cell that repeats; write "auto", or its sides'
        )
    if ansatz.phases == "pair":
        raise InputError(
            'ansatz.phases: an infinite lattice has infinitely many pairs; write "symmetry"'
        )
    cell: Cell = tuple(ansatz.cell) if isinstance(ansatz.cell, list) else "sublattice"
    if lattice_of(file).fitted(cell, ansatz.cutoff).sites > MOST_SITES:
        raise InputError(
            f"ansatz.cutoff: this cutoff and cell reach more than {MOST_SITES} sites; lower them"
        )
