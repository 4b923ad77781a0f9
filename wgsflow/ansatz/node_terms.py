"""A Hamiltonian as products of a few operators on the nodes, in the form that the kernels read."""

import functools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.pair_tables import PairTables, pairs_of
from wgsflow.models.models import Model
from wgsflow.models.operators import embedded
from wgsflow.models.products import Products
from wgsflow.support.arrays import Complexes, Indices, Reals

_ROUND_OFF = 1e-14
_IDENTITY = -1


class NodeTerms(NamedTuple):
    """h = sum couplings[bond, mu, nu] O[used[bond, 0, mu]] (x) O[used[bond, 1, nu]]"""

    operators: list[Complexes]  # each (D, D)
    owners: Indices  # the node of the cell on which each acts
    used: Indices
    couplings: Reals


def node_terms(layout: Layout, tables: PairTables, h: Products) -> NodeTerms:
    """`h` is on the orbits of physical pairs."""
    if tables.places:
        return _of_blocks(layout, tables, h)
    basis, couplings = h.reduced()
    used = tables.bonds[:, :2, None] * len(basis) + np.arange(len(basis))
    owners = np.repeat(np.arange(layout.cells), len(basis))
    return NodeTerms([*basis] * layout.cells, owners, used, couplings)


def _of_blocks(layout: Layout, tables: PairTables, h: Products) -> NodeTerms:
    """All that acts within a block is one operator, which rides on one of the block's bonds."""
    assert tables.places
    (ends, numbers, inside), size = tables.places, layout.ansatz.block
    cell_at = tables.bonds[:, :2].ravel().tolist()
    fields, (basis, couplings) = h.fields, h.between.reduced()
    noise = _ROUND_OFF * np.abs(h.couplings).max(axis=(1, 2))
    # Unless each pair has its own phases, the blocks of one cell site are all alike.
    rider = {cell: end for end, cell in enumerate(cell_at)}
    riders = range(len(cell_at)) if layout.ansatz.phases == "pair" else [*map(rider.get, cell_at)]

    parts: dict[Any, dict[tuple[int, ...], Any]] = defaultdict(lambda: defaultdict(float))
    # By bond: the factor of each product of two keys, which are (site, mu), (_IDENTITY,) or ().
    factors: list[dict[Any, float]] = [defaultdict(float) for _ in tables.bonds]
    for orbit, (end, (p, q)) in enumerate(zip(ends.tolist(), numbers.tolist(), strict=True)):
        if inside[orbit]:
            parts[riders[end]][p, q] += h.chosen(orbit).dense
            continue
        parts[riders[end]][p,] += fields[orbit, 0]
        parts[riders[end ^ 1]][q,] += fields[orbit, 1]
        strong = np.abs(couplings[orbit]) > noise[orbit]
        for mu, nu in np.argwhere(strong).tolist():
            factors[end // 2][((p, mu), (q, nu))[:: 1 - end % 2 * 2]] += couplings[orbit, mu, nu]
    for end in parts:
        factors[end // 2][((), (_IDENTITY,))[:: 1 - end % 2 * 2]] = 1.0

    @functools.cache
    def on_a_site(key: tuple[int, ...]) -> Complexes:
        if key == (_IDENTITY,):
            return np.eye(layout.ansatz.states, dtype=complex)
        return embedded(basis[key[1]], key[:1], size)

    operators: dict[Any, Complexes] = {}
    keys = [[sorted({pair[side] for pair in own}) for side in (0, 1)] for own in factors]
    names = []
    for end, own in enumerate(side for both in keys for side in both):
        names.append([(cell_at[end], key or end) for key in own])
        for name, key in zip(names[-1], own, strict=True):
            terms = (embedded(matrix, sites, size) for sites, matrix in parts.get(end, {}).items())
            operators[name] = on_a_site(key) if key else functools.reduce(np.add, terms)
    count, number = max(map(len, names)), {name: k for k, name in enumerate(operators)}
    used = np.array([[*map(number.get, own), *[0] * (count - len(own))] for own in names])
    dense = np.zeros((len(factors), count, count))
    for bond, (left, right) in enumerate(keys):
        for (one, other), value in factors[bond].items():
            dense[bond, left.index(one), right.index(other)] = value
    owners = np.array([cell for cell, _ in operators])
    return NodeTerms([*operators.values()], owners, used.reshape(-1, 2, count), dense)


class _SiteLines(NamedTuple):
    """As in `kernels.blocks`; of the `ends`, only the lines."""

    bonds: Indices
    others: Indices
    ends: Indices
    kinds: Indices
    sides: Indices


def kernel_tables(layout: Layout, model: Model, terms: NodeTerms) -> tuple[Any, ...]:
    """The arguments of `kernels.blocks`, from `bonds` on."""
    lines, places = _lines(layout, model), [np.nonzero(operator) for operator in terms.operators]
    numbers = np.repeat(np.arange(len(places)), [len(rows) for rows, _ in places])
    values = [operator[place] for operator, place in zip(terms.operators, places, strict=True)]
    arrays = (
        lines.bonds,
        lines.others,
        np.concatenate([lines.ends, terms.used], axis=2),
        terms.owners,
        np.column_stack([numbers, *np.concatenate(places, axis=1)]),
        np.concatenate(values, dtype=complex),
        terms.couplings,
        lines.kinds,
        lines.sides,
    )
    return tuple(map(np.ascontiguousarray, arrays))


@functools.lru_cache(maxsize=4)
def _lines(layout: Layout, model: Model) -> _SiteLines:
    tables = pairs_of(layout).term_tables(model)[1]
    bonds, others = tables.bonds.copy(), tables.others
    bond_of = np.repeat(np.arange(len(bonds)), bonds[:, 4] - bonds[:, 3])
    shared = (others[:, :2] > 0).all(axis=1) | (layout.m > 1)
    limits = np.searchsorted(bond_of[shared], np.arange(len(bonds) + 1))
    bonds[:, 3], bonds[:, 4] = limits[:-1], limits[1:]

    single = others[~shared].astype(np.int64)
    end_of = 2 * bond_of[~shared] + (single[:, 0] == 0)
    single, end_of = single[np.argsort(end_of, kind="stable")], np.sort(end_of)
    codes = single[:, :2].max(axis=1) * layout.cells + single[:, 2]
    kinds, kind_of = np.unique(codes, return_inverse=True)
    limits = np.searchsorted(end_of, np.arange(2 * len(bonds) + 1))
    return _SiteLines(
        bonds,
        others[shared],
        np.column_stack([limits[:-1], limits[1:]]).reshape(-1, 2, 2),
        np.column_stack(np.divmod(kinds, layout.cells)),
        np.column_stack([kind_of, single[:, 3]]),
    )
