"""The narrowest ansatz that has the states of two others."""

from dataclasses import replace

from wgsflow.ansatz.ansatz import Ansatz, PhaseRule
from wgsflow.geometry.cells import common_cell

_NARROWEST_FIRST: list[PhaseRule] = ["distance", "symmetry", "pair"]


def widest(first: Ansatz, second: Ansatz) -> Ansatz:
    """The narrowest ansatz that has the states of both; `first` itself if that will do.

    It has the first's blocks and spiral. If the second has others, it lacks some of its states.
    """
    if second.tiling != first.tiling:
        second = in_the_form_of(first, second)
    cell = common_cell(first.lattice, first.cell, second.cell)
    symmetric = common_cell(first.lattice, first.symmetric_cell, second.symmetric_cell)
    joined = replace(
        first,
        # A term can vanish at few levels, and so hide that it breaks a symmetry.
        lattice=max(first, second, key=lambda ansatz: ansatz.levels).lattice,
        levels=max(first.levels, second.levels),
        superpositions=max(first.superpositions, second.superpositions),
        phases=max(first.phases, second.phases, key=_NARROWEST_FIRST.index),
        cutoff=first.cutoff and second.cutoff and max(first.cutoff, second.cutoff),
        cell=cell,
        phase_cell=None if symmetric == cell else symmetric,
    )
    return joined.with_blocks(first.tiling, max(first.entangled, second.entangled), joined.cutoff)


def in_the_form_of(first: Ansatz, second: Ansatz) -> Ansatz:
    """The first, with what the second has that does not depend on its blocks."""
    keys = ("lattice", "levels", "superpositions", "phases")
    return replace(first, **{key: getattr(second, key) for key in keys})
