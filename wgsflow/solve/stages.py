"""The sequence of ever wider ansätze by which a search reaches the one that was asked for."""

from dataclasses import replace

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of


def stages(target: Ansatz, plain: bool) -> list[Ansatz]:
    """A small cell with cutoff 1; then more phases; more superpositions; the whole cell.

    `plain` is the model's: only then does a small torus stand for the bulk of any lattice.
    """
    rule = "symmetry" if target.phases == "pair" else target.phases
    base = replace(target, cell=target.symmetric_cell, phase_cell=None, phases=rule)
    single = replace(base, superpositions=1)
    sequence = [
        replace(single, cutoff=c) for c in (1, 2) if target.cutoff is None or c < target.cutoff
    ]
    if base.cell == "full" and plain and not target.tiling and target.lattice.kind != "graph":
        # Without translation symmetry every site costs; the bulk's best basin is a cheap start.
        shape = tuple(side if side <= 2 else 6 for side in target.lattice.shape)
        bulk = replace(target.lattice, shape=shape, periodic=(True,) * len(shape))
        sequence.insert(0, replace(single, lattice=bulk, cell="sublattice", cutoff=1))
    sequence += [*growth_in_m(base), target]
    following = [layout_of(stage).size for stage in sequence[1:]] + [None]
    return [s for s, size in zip(sequence, following, strict=True) if layout_of(s).size != size]


def growth_in_m(target: Ansatz) -> list[Ansatz]:
    """The paper's stages: one superposition after another."""
    return [replace(target, superpositions=m + 1) for m in range(target.superpositions)]
