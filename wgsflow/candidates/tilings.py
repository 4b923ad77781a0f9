"""The tilings that suit a Hamiltonian: along its strongest bonds, and unfrustrated inside."""

import functools
import itertools
from collections.abc import Iterable

import numpy as np

from wgsflow.geometry.covers import Covers, roomy
from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.symmetry import Symmetry
from wgsflow.geometry.tiling import Tiling
from wgsflow.models.models import Model
from wgsflow.models.operators import embedded, extreme_eigenvalues
from wgsflow.models.pair_terms import PairTerms
from wgsflow.models.products import Products, as_matrix
from wgsflow.models.scales import scales_of
from wgsflow.support.arrays import Indices, Reals

_MOST_WEIGHTINGS = 6
_MOST_CANDIDATES = 24
_MOST_TILINGS = 3
_GOOD = 0.9  # of the best tiling's binding, somewhere in the scan
_LARGEST_DIAGONALISED = 256


class Couplings:
    """The two-site part of a Hamiltonian on each pair, at some rows of coefficients."""

    def __init__(self, model: Model, lattice: Lattice, size: int, rows: Iterable[Reals]) -> None:
        self.lattice, self.levels, self.size = roomy(lattice, size), model.levels, size
        self._terms = terms = PairTerms(model, Symmetry(self.lattice, "uniform"))
        pairs, members = terms.members
        self.pairs, first = np.unique(np.sort(pairs), axis=0, return_index=True)
        self._members = members[first] ^ (pairs[first, 0] > pairs[first, 1])
        self._numbers = {(a, b): k for k, (a, b) in enumerate(self.pairs.tolist())}
        self._at_rows = [self._between(row) for row in rows]

    def _between(self, row: Reals) -> Products:
        return self._terms.at(row).between.scaled(1 / self._terms.counts[:, None, None])

    def strengths(self, row: Reals) -> Reals:
        return np.linalg.norm(self._between(row).couplings, axis=(1, 2))[self._members // 2]

    def inside(self, tiling: Tiling) -> list[list[tuple[int, int, int]]]:
        """Of each block, the pairs with a term: the two sites' numbers there, and the pair's."""
        found = []
        for sites in self.lattice.site_at(np.array(tiling.blocks)).tolist():
            ends = itertools.permutations(enumerate(sites), 2)
            found.append(
                [(p, q, self._numbers[a, b]) for (p, a), (q, b) in ends if (a, b) in self._numbers]
            )
        return found

    def share_inside(self, tiling: Tiling, row: Reals) -> float:
        """Of all pairs' squared strength, as that is what their entanglement gains."""
        squares = self.strengths(row) ** 2
        own = np.mean([sum(squares[k] for *_, k in block) for block in self.inside(tiling)])
        return float(own / tiling.size * self.lattice.sites / (squares.sum() or 1))

    def kind(self, tiling: Tiling) -> tuple[object, ...]:
        """Equal for tilings whose blocks hold the same kinds of pairs."""
        blocks = self.inside(tiling)
        return tuple(sorted({tuple(sorted(self._members[k] // 2 for *_, k in b)) for b in blocks}))

    def bindings(self, tiling: Tiling) -> Reals:
        """At each row, how low the couplings of an isolated block can get."""
        blocks = [tuple((p, q, self._members[k]) for p, q, k in b) for b in self.inside(tiling)]
        return np.array(
            [
                np.mean([self._binding(row, block) for block in blocks])
                for row in range(len(self._at_rows))
            ]
        )

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def _binding(self, row: int, block: tuple[tuple[int, int, int], ...]) -> float:
        pairs, states = self._at_rows[row], self.levels**self.size
        if states > _LARGEST_DIAGONALISED:
            each = (as_matrix(*pairs.chosen(member // 2)) for *_, member in block)
            return float(sum(-extreme_eigenvalues(h)[0] for h in each))
        whole = np.zeros((states, states), complex)
        for p, q, member in block:
            sites = (q, p) if member % 2 else (p, q)
            whole += embedded(pairs.chosen(member // 2).dense, sites, self.size)
        return float(-np.linalg.eigvalsh(whole)[0])


def good_tilings(model: Model, lattice: Lattice, size: int, rows: Reals) -> list[Tiling]:
    """The best over the whole scan first, and no two of one kind; none if the size does not fit."""
    scales = scales_of(model, lattice)
    rows = _extremes(rows * [term.over != "sites" for term in model.terms], scales.sizes)
    couplings = Couplings(scales.centred, lattice, size, rows)
    alone = np.eye(len(model.terms))[np.abs(rows).max(axis=0) > 0]
    weightings: dict[bytes, Reals] = {}
    for weights in map(couplings.strengths, (*rows, *alone)):
        weightings.setdefault((weights / (weights.max() or 1)).round(3).tobytes(), weights)
    lists = [
        Covers(lattice, size, couplings.pairs, weights).best()
        for weights in itertools.islice(weightings.values(), _MOST_WEIGHTINGS)
    ]
    kinds: dict[tuple[object, ...], Tiling] = {}
    for tiling in filter(None, itertools.chain(*itertools.zip_longest(*lists))):
        kinds.setdefault(couplings.kind(tiling), tiling)
    candidates = [*kinds.values()][:_MOST_CANDIDATES]
    if len(candidates) < 2:
        return candidates
    bindings = np.array([*map(couplings.bindings, candidates)])
    shares = (bindings / bindings.max(axis=0).clip(1e-300)).round(6)
    order = np.argsort(-shares.mean(axis=1).round(6), kind="stable").tolist()
    winners = {max(order, key=column.__getitem__) for column in shares.T}
    good = [k for k in order if k == order[0] or k in winners or shares[k].max() >= _GOOD]
    good.sort(key=lambda k: k != order[0] and k not in winners)
    return [candidates[k] for k in good[:_MOST_TILINGS]]


def _extremes(rows: Reals, sizes: Reals) -> Reals:
    """The middle of a scan, and the points at which each coupling counts most."""
    shares = np.abs(rows) * sizes
    coupled = shares.sum(axis=1) > 0
    if not coupled.any():
        return np.ones((1, rows.shape[1]))
    rows, shares = rows[coupled], shares[coupled] / shares[coupled].sum(axis=1, keepdims=True)
    middle = np.linalg.norm(shares - np.median(shares, axis=0), axis=1).argmin()
    varying = np.ptp(shares, axis=0) > 1e-6
    chosen: Indices = shares.argmax(axis=0)[varying][: _MOST_TILINGS + 1]
    return rows[[*dict.fromkeys([int(middle), *chosen.tolist()])]]
