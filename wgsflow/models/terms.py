"""One term of a Hamiltonian, and where on a lattice it acts."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from wgsflow.geometry.crystal import Arrows, Crystal, Offset
from wgsflow.geometry.graph import Graph
from wgsflow.geometry.lattice import Joined, Lattice
from wgsflow.models import expression
from wgsflow.models.operators import SparseOperator, nearly_equal, swapped
from wgsflow.models.weights import Weights, weights_of
from wgsflow.support.arrays import Indices, Reals


class Placed(NamedTuple):
    sites: Indices  # (count, 1), or (count, 2) for directed pairs
    weights: Reals


@dataclass(frozen=True, eq=False)
class Term:
    """Complex weights make it a sum of two `parts`, each Hermitian and with real weights."""

    name: str
    coefficient: str
    over: Literal["sites", "neighbours", "within", "offset", "bonds", "edges"]
    operator: SparseOperator
    on: tuple[int, ...] = ()  # of the cell's sites; all if it is empty
    shell: int = 1
    within: tuple[float, float] = (0, 0)
    whole_range: float = 0  # if `within` is one distance of a longer range
    offset: Offset = ()
    bonds: Arrows = ()
    edges: tuple[tuple[int, ...], ...] = ()
    weights: Weights = None
    seed: int = 0  # of `random` in the weights
    repeat: int = 1  # the weights' period on an infinite lattice, in unit cells
    imaginary: bool = False  # whether this is the part with the weights' imaginary part
    other_part: "Term | None" = None
    whole_sum: str = ""  # the weight of all pairs, if it goes on beyond those that are listed
    contact: float = 0.0  # what that adds to a uniform state, times the cell's volume
    # If it only keeps sites on their species' levels: its coefficient is the sum of these times
    # the other terms' absolute ones.
    outweighs: tuple[float, ...] = ()

    @property
    def parts(self) -> tuple["Term", ...]:
        return (self, self.other_part) if self.other_part else (self,)

    @property
    def isotropic(self) -> bool:
        """Whether it keeps every symmetry of any lattice."""
        by_distance = isinstance(self.weights, str) and expression.names_in(self.weights) == {"d"}
        if self.on or self.over in ("offset", "bonds", "edges"):
            return False
        return (self.weights is None or by_distance) and all(
            part.over == "sites" or nearly_equal(part.operator, swapped(part.operator))
            for part in self.parts
        )

    def arrows(self, crystal: Crystal) -> Arrows:
        """In every unit cell; a site's leads to itself. Edges have none."""
        match self.over:
            case "sites":
                return tuple(
                    (s, s) + (0,) * crystal.dimension for s in self.on or range(crystal.size)
                )
            case "neighbours":
                return crystal.shell(self.shell)
            case "within":
                return crystal.arrows_between(*self.within)
            case "offset":
                return crystal.arrows_at(self.offset)
        return self.bonds

    def competing(self, crystal: Crystal) -> Arrows:
        """The arrows of which only one may join two sites."""
        if self.whole_range:
            return crystal.arrows_between(0, self.whole_range)
        return self.arrows(crystal)

    def placed(self, lattice: Lattice) -> Placed:
        joined = self.joined(lattice)
        weights = self.complex_weights(lattice, joined)
        sites = joined.pairs[:, :1] if self.over == "sites" else joined.pairs
        return Placed(sites, weights.imag if self.imaginary else weights.real)

    def complex_weights(self, lattice: Lattice, joined: Joined) -> Any:
        on_arrows = self.over != "edges" and not isinstance(lattice, Graph)
        arrows = self.arrows(lattice.crystal) if on_arrows else ()
        named = self.over in ("sites", "bonds")
        return weights_of(self.weights, self.seed, self.repeat, lattice, joined, arrows, named)

    def joined(self, lattice: Lattice) -> Joined:
        """A site is paired with itself."""
        if self.over == "sites":
            found = lattice.every_pair(self.arrows(lattice.crystal))
            order = np.argsort(found.pairs[:, 0])
            return Joined(*(column[order] for column in found))
        if self.over == "edges":
            pairs = np.array(self.edges)
        elif isinstance(lattice, Graph):
            pairs = lattice.pairs_between(
                *self.within if self.over == "within" else [self.shell] * 2
            )
        elif self.whole_range and lattice.periodic != lattice.endless:
            return self._of_the_range(lattice)
        else:
            return lattice.joined(self.arrows(lattice.crystal))
        start, end = lattice.coordinates[pairs.T]
        shortest = lattice.displacement(*pairs.T)
        ends = np.where(np.abs(shortest) < np.abs(end - start), start + shortest, end)
        return Joined(pairs, ends, np.arange(len(pairs)))

    def _of_the_range(self, lattice: Lattice) -> Joined:
        """Without the pairs that are closer the other way round a torus."""
        every, own = self.competing(lattice.crystal), self.arrows(lattice.crystal)
        pairs, ends, numbers = lattice.joined(every)
        numbers = numbers - every.index(own[0])
        kept = (numbers >= 0) & (numbers < len(own))
        return Joined(pairs[kept], ends[kept], numbers[kept])
