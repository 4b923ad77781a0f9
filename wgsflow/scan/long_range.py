"""`within = "infinite"` and `dipolar = true`."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wgsflow.errors import InputError
from wgsflow.geometry.crystal import Crystal
from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.net import steps_of
from wgsflow.geometry.space_group import less_whole_cells
from wgsflow.models.operators import nearly_equal, swapped
from wgsflow.models.products import as_matrix
from wgsflow.models.terms import Term
from wgsflow.models.whole_sums import power_law, weights_at
from wgsflow.scan.magnet import Magnet
from wgsflow.support.arrays import Indices

# mu_0 mu_B^2 / (4 pi), times a cubic angstrom; from CODATA 2022.
DIPOLE_STRENGTH = {"meV": 0.053681511, "K": 0.62294813}
_LISTED_SHELLS = 3  # so that the listed pairs have no symmetry that the rest lack


def listed_range(lattice: Lattice) -> float:
    """The `within` that a whole sum lists: all pairs of a finite lattice, or its first shells."""
    if all(lattice.endless):
        crystal = lattice.crystal  # whose steps join its layers, however far apart those are
        return float(crystal.lengths(crystal.shell(_LISTED_SHELLS) + steps_of(crystal)).max())
    if lattice.kind == "graph":
        return float(lattice.sites)
    if any(lattice.periodic):
        raise InputError(
            "a whole sum needs a lattice that is infinite along every axis, or open along every "
            "axis; on a torus or a strip, give `within` a length"
        )
    return float(np.linalg.norm(np.ptp(lattice.cartesian(lattice.coordinates), axis=0)))


def summed_whole(terms: list[Term], crystal: Crystal, is_dipolar: bool) -> Term:
    """From what the listed shells gave."""
    if len(terms) > 1 or terms[0].whole_range:
        raise InputError(
            "a parameter shapes the fall-off, which a whole sum cannot follow; write a number "
            "for it"
        )
    [term], d = terms, crystal.dimension
    text = str(term.weights or 1)
    if term.other_part or not (is_dipolar or nearly_equal(term.operator, swapped(term.operator))):
        raise InputError(
            "a whole sum cannot tell i from j; write a term that is the same both ways"
        )
    if (power := power_law(text, crystal).power) <= d and not is_dipolar:
        shape = ", or depends on the sample's shape; for magnetic dipoles, write dipolar = true"
        raise InputError(
            f"the weight falls as 1 / d**{power:g}, so in {d} dimension(s) its sum diverges"
            + (shape if power == 3 else "; take a higher power, or give `within` a length")
        )
    # In a needle, a uniform moment meets Lorentz's field and no other.
    contact = -4 * np.pi / 3 * weights_at(text, np.eye(3)).max() if is_dipolar and d == 3 else 0.0
    return replace(term, whole_sum=text, contact=float(contact))


def dipolar_parts(magnet: Magnet) -> Iterator[dict[str, Any]]:
    """The keys of plain terms, for each two g-tensors and each two axes."""
    lattice, crystal = magnet.lattice, magnet.lattice.crystal
    if lattice.kind == "graph":
        raise InputError("a graph's sites have no positions")
    reach, width = listed_range(lattice), crystal.edges.shape[1]
    _, firsts, kinds = np.unique(magnet.g.round(9) + 0.0, True, True, axis=0)
    moments = (
        np.tensordot(magnet.g[firsts], magnet.spin, 1)
        * DIPOLE_STRENGTH.get(magnet.unit, 1.0) ** 0.5
    )
    for one, other in itertools.combinations_with_replacement(range(len(firsts)), 2):
        places = (
            {"bonds": _bonds_between(crystal, kinds.ravel(), (one, other), reach)}
            if len(firsts) > 1
            else {}
        )
        for a, b in itertools.combinations_with_replacement(range(3), 2):
            couplings = np.zeros((6, 6))
            couplings[[a, b], [3 + b, 3 + a]] = 1
            operator = as_matrix(np.concatenate(moments[[one, other]]), couplings)
            direction = f" - 3 * d{'xyz'[a]} * d{'xyz'[b]} / d**2" * (b < width)
            if operator.nnz and (a == b or direction):
                weights = f"({int(a == b)}{direction}) / d**3"
                yield places | {"operator": operator, "weights": weights, "within": "infinite"}


def _bonds_between(
    crystal: Crystal, kinds: Indices, both: tuple[int, int], reach: float
) -> list[Any]:
    """From one kind of site to the other, and far enough to join every two sites of the cell."""
    gaps = less_whole_cells(crystal.sites - crystal.sites[:, None], crystal.edges)
    reach = max(
        reach, np.linalg.norm(gaps, axis=2).max(), np.linalg.norm(crystal.edges, axis=1).min()
    )
    found = []
    for a, b, *cells in crystal.arrows_between(0, reach * 1.001):
        if (kinds[a], kinds[b]) == both:
            found.append([a, b, cells])
        elif (kinds[b], kinds[a]) == both:
            found.append([b, a, [-step for step in cells]])
    return found
