"""Tilings whose blocks hold as much of the bonds' weight as they can."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.tiling import Tiling
from wgsflow.support.arrays import Indices, Reals

_MOST_BLOCKS = 4  # in a box, unless the Hamiltonian needs a larger one
_BEAM = 40
_FIRST_CHOICES, _LATER_CHOICES = 12, 4
_DETOURS = 40
_NEARLY = 0.85
_STRONG = 0.2  # of the largest weight: such a pair can hold a block together, as any step can
_STEP = 1e-3

SiteSet = frozenset[int]


def roomy(lattice: Lattice, size: int) -> Lattice:
    """With rings that no block reaches around."""
    return lattice.fitted("uniform", None, 2 * size * max(lattice.stride, lattice.reach))


class Covers:
    """`pairs` are on `roomy(lattice, size)`, each once."""

    def __init__(self, lattice: Lattice, size: int, pairs: Indices, weights: Reals) -> None:
        self._lattice, self._size = roomy(lattice, size), size
        self._weights: dict[int, dict[int, float]] = defaultdict(dict)
        relative = weights / (weights.max(initial=0) or 1)
        strong = relative >= _STRONG
        links = self._lattice.links
        for some, values in (
            (links, np.full(len(links), _STEP)),
            (pairs[strong], relative[strong]),
        ):
            for (a, b), value in zip(some.tolist(), values.tolist(), strict=True):
                self._weights[a][b] = self._weights[b][a] = self._weights[a].get(b, 0) + value

    def best(self) -> list[Tiling]:
        """Those that are nearly the heaviest, in the smallest boxes that have such."""
        found: dict[Tiling, float] = {}
        for _, boxes in itertools.groupby(self._boxes(), math.prod):
            for box in boxes:
                found |= self._in_box(box)
            if found and max(found.values()) >= self._bound() - 1e-9:
                break
        heaviest = max(found.values(), default=0)
        ranked = sorted(found, key=lambda tiling: -round(found[tiling], 9))
        return [tiling for tiling in ranked if found[tiling] >= _NEARLY * heaviest]

    def _boxes(self) -> list[tuple[int, ...]]:
        lattice = self._lattice
        own, basis = lattice.translations("uniform"), lattice.crystal.size
        unit = math.prod(own) * basis
        most = max(_MOST_BLOCKS * self._size, math.lcm(unit, self._size))
        sides = [
            [k for k in range(least, most + 1, least) if endless or side % k == 0]
            for least, side, endless in zip(own, lattice.shape, lattice.endless, strict=True)
        ]
        sizes = {box: math.prod(box) * basis for box in itertools.product(*sides)}
        fitting = [box for box, sites in sizes.items() if sites <= most and not sites % self._size]
        return sorted(fitting, key=lambda box: (sizes[box], max(box), [-side for side in box]))

    def _bound(self) -> float:
        """The weight of a block, if the best could be had everywhere."""
        everyone = list(range(self._lattice.sites))
        home = np.flatnonzero(self._lattice.in_one_repeat("uniform"))[: 4 * self._size].tolist()
        grown = (self._clusters(site, everyone, set()) for site in home)
        return max(weight for clusters in grown for weight, _ in clusters[:1])

    def _in_box(self, box: tuple[int, ...]) -> dict[Tiling, float]:
        """With the mean weight of their blocks."""
        lattice, sides = self._lattice, self._lattice.with_basis(box)
        # A block lies around a site of the first box, and so need not wrap where the box does.
        unwrapped = lattice.coordinates.copy()
        for axis in np.flatnonzero(lattice.endless):
            side, centre = lattice.shape[axis], box[axis] // 2
            unwrapped[:, axis] = (
                (unwrapped[:, axis] - centre + side // 2) % side + centre - side // 2
            )
        residues = np.ravel_multi_index(tuple(unwrapped.T), sides, mode="wrap").tolist()
        homes = lattice.site_at(np.indices(sides).reshape(len(sides), -1).T).tolist()
        found = {}
        for weight, clusters in self._search(homes, residues):
            blocks = [
                lattice.coordinates[first] + lattice.displacement(first, np.array(sorted(cluster)))
                for first, cluster in clusters
            ]
            if np.unique(np.reshape(blocks, (-1, len(sides))) % sides, axis=0).shape[0] == len(
                homes
            ):
                found[Tiling.of(box, blocks)] = weight / len(clusters)
        return found

    def _search(
        self, homes: list[int], residues: list[int]
    ) -> Iterator[tuple[float, list[tuple[int, SiteSet]]]]:
        """Depth first, heaviest first: one cover for each choice of the first block."""
        count = len(homes) // self._size
        for opening in self._choices(homes, residues, set())[:_FIRST_CHOICES]:
            stack, budget = [[opening]], count + _DETOURS
            while stack and budget:
                if not stack[-1]:
                    stack.pop()
                    if stack:
                        stack[-1].pop(0)
                    continue
                chosen = [level[0] for level in stack]
                if len(chosen) == count:
                    yield sum(each[0] for each in chosen), [each[1:] for each in chosen]
                    break
                taken = {residues[site] for _, _, cluster in chosen for site in cluster}
                stack.append(self._choices(homes, residues, taken)[:_LATER_CHOICES])
                budget -= 1
            if count > 4 * _MOST_BLOCKS and len(stack) == count:
                return

    def _choices(
        self, homes: list[int], residues: list[int], taken: set[int]
    ) -> list[tuple[float, int, SiteSet]]:
        """For the site that has the fewest ways left."""
        site = min(
            (home for home in homes if residues[home] not in taken),
            key=lambda a: sum(residues[b] not in taken for b in self._weights[a]),
        )
        return [(weight, site, each) for weight, each in self._clusters(site, residues, taken)]

    def _clusters(
        self, site: int, residues: list[int], taken: set[int]
    ) -> list[tuple[float, SiteSet]]:
        beam = [(0.0, frozenset([site]))]
        for _ in range(self._size - 1):
            grown: dict[SiteSet, float] = {}
            for weight, cluster in beam:
                own, gains = {residues[a] for a in cluster}, defaultdict[int, float](float)
                for a in sorted(cluster):
                    for b, value in self._weights[a].items():
                        if residues[b] not in own and residues[b] not in taken:
                            gains[b] += value
                grown |= {cluster | {b}: round(weight + gain, 9) for b, gain in gains.items()}
            ranked = sorted(grown, key=lambda cluster: (-grown[cluster], sorted(cluster)))
            beam = [(grown[cluster], cluster) for cluster in ranked[:_BEAM]]
        return beam
