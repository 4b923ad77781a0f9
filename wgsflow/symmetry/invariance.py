"""Which symmetries of a lattice a Hamiltonian keeps for all parameters, and if it is Hermitian.

Both questions compare the sums of the matrices on each site and pair. A fixed random projection
turns each sum into one number. Terms with the same coefficient add up, and no others.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wgsflow.geometry.crystal import reach_of
from wgsflow.geometry.graph import Colours, Graph
from wgsflow.geometry.lattice import Kept, Lattice
from wgsflow.geometry.net import least_span
from wgsflow.geometry.symmetry import isometries
from wgsflow.models.expression import canonical
from wgsflow.models.operators import SparseOperator, is_hermitian, swapped
from wgsflow.models.terms import Term
from wgsflow.support.arrays import Indices, Reals

_EQUAL = 1e-11
_RANDOM_FACTORS = 131_101  # a prime; sites of up to 16 levels have a factor for each entry


def holding(lattice: Lattice, terms: Sequence[Term]) -> Lattice:
    """The lattice, with a note of what its rings need for these terms."""
    if not lattice.infinite:
        return lattice
    reach = max((reach_of(term.arrows(lattice.crystal)) for term in terms), default=0)
    repeat = math.lcm(*(term.repeat for term in terms))
    reach, is_whole = (
        reach * (2 * reach > least_span(lattice.crystal)),
        any(t.whole_sum for t in terms),
    )
    return replace(lattice, reach=reach, repeat=repeat, has_whole_sums=is_whole)


def restricted(lattice: Lattice, terms: Sequence[Term]) -> Lattice:
    """As `holding`, and with a note of the symmetries that these terms keep."""
    lattice = holding(lattice, terms)
    terms = [part for term in terms if not term.isotropic for part in term.parts]
    if not terms:
        return lattice
    fitted = lattice.fitted("uniform", 1)
    codes, colours = _colours(fitted, terms)
    a, b = np.divmod(codes, fitted.sites)
    if isinstance(lattice, Graph):
        on_sites = np.bincount(a[a == b], colours[a == b], fitted.sites).astype(int)
        pairs = tuple(map(tuple, np.column_stack([a, b, colours])[a != b].tolist()))
        return replace(lattice, colours=Colours(tuple(on_sites.tolist()), pairs))

    def keeps(image: Indices) -> bool:
        moved = image[a] * fitted.sites + image[b]
        order = np.argsort(moved)
        return np.array_equal(moved[order], codes) and np.array_equal(colours[order], colours)

    periods = tuple(_period(fitted, axis, keeps) for axis in range(len(fitted.shape)))
    # Sites that differ in the colours around them rule out most moves at a glance.
    around = np.unique(np.bincount(a, colours**2.0, fitted.sites), return_inverse=True)[1]
    moves = frozenset(move for move, image in isometries(fitted, periods, around) if keeps(image))
    smallest = fitted.translations("uniform")
    everything = {move for move, _ in isometries(fitted, smallest, np.zeros_like(around))}
    if periods == smallest and moves == everything:
        return lattice
    return replace(lattice, kept=Kept(periods, moves))


def not_hermitian(lattice: Lattice, terms: Sequence[Term]) -> Term | None:
    """A term whose conjugate is missing among those with its coefficient."""
    for group in _by_coefficient(terms):
        skewed = [t for t in group if not all(is_hermitian(part.operator) for part in t.parts)]
        parts = [part for term in skewed for part in term.parts]
        skews = [replace(part, operator=part.operator - part.operator.conj().T) for part in parts]
        if skews and np.abs(_projections(lattice, skews)[1]).max(initial=0) > _EQUAL:
            return skewed[0]
    return None


def _by_coefficient(terms: Sequence[Term]) -> list[list[Term]]:
    groups: dict[str, list[Term]] = {}
    for term in terms:
        groups.setdefault(canonical(term.coefficient), []).append(term)
    return list(groups.values())


def _colours(lattice: Lattice, terms: Sequence[Term]) -> tuple[Indices, Indices]:
    """The rising codes a * N + b of the sites (a = b) and pairs with a term, and their colours."""
    groups = [_projections(lattice, group) for group in _by_coefficient(terms)]
    codes = np.unique(np.concatenate([where[np.abs(sums) > _EQUAL] for where, sums in groups]))
    kinds = np.zeros((len(codes), len(groups) + 1), np.int64)
    kinds[:, -1] = codes % (lattice.sites + 1) == 0
    for column, (where, sums) in enumerate(groups):
        order = np.argsort(sums)
        ranks = np.empty(len(sums), np.int64)
        ranks[order] = np.cumsum(np.diff(sums[order], prepend=-np.inf) > _EQUAL)
        present = np.abs(sums) > _EQUAL
        kinds[np.searchsorted(codes, where[present]), column] = ranks[present]
    colours = np.zeros(len(codes), np.int64)
    for kind in kinds.T:  # far faster than sorting whole rows
        colours = np.unique(colours * (kind.max(initial=0) + 1) + kind, return_inverse=True)[1]
    return codes, 1 + colours


def _projections(lattice: Lattice, terms: Sequence[Term]) -> tuple[Indices, Reals]:
    """Codes as above, and the projected sums in units of the largest summand."""
    codes, values = [], []
    for term in terms:
        sites, weights = term.placed(lattice)
        codes.append(sites[:, 0] * lattice.sites + sites[:, -1])
        values.append(weights * _projected(term.operator))
        if term.over != "sites":
            codes.append(sites[:, 1] * lattice.sites + sites[:, 0])
            values.append(weights * _projected(swapped(term.operator)))
    where, members = np.unique(np.concatenate(codes), return_inverse=True)
    summands = np.concatenate(values)
    return where, np.bincount(members, summands) / (np.abs(summands).max(initial=0) or 1)


def _projected(operator: SparseOperator) -> float:
    entries, size = operator.tocoo(), operator.shape[0]
    places = entries.row.astype(np.int64) * size + entries.col
    real, imaginary = _factors()[np.add.outer([0, size**2], places) % _RANDOM_FACTORS]
    return float(entries.data.real @ real + entries.data.imag @ imaginary)


@functools.cache
def _factors() -> Reals:
    return np.random.PCG64(0).random_raw(_RANDOM_FACTORS) / 2.0**63 - 1


def _period(lattice: Lattice, axis: int, keeps: Callable[[Indices], bool]) -> int:
    side, step = lattice.shape[axis], np.eye(len(lattice.box), dtype=np.int64)[axis]
    divisors = [p for p in range(1, side) if side % p == 0 and lattice.periodic[axis]]
    return next(
        (p for p in divisors if keeps(lattice.site_at(lattice.coordinates + p * step))), side
    )
