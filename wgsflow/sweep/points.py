"""What the sweep knows of a point, and what it asks for."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from wgsflow.support.arrays import Reals

Place = tuple[float, ...]  # the values of all of the model's parameters

_LEAST_CORRELATION = 0.1


class Side(NamedTuple):
    axis: int  # a position in Place
    upper: bool


class Attempt(NamedTuple):
    """A neighbour whose state was tried, and the energy that the neighbour had then."""

    donor: int
    energy: float


@dataclass(eq=False)
class Point:
    index: int
    place: Place
    coefficients: Reals
    terms: Reals  # <H_i> of its state
    energy: float = math.inf
    inserted: bool = False
    relaxed: bool = True  # false while it holds an adopted state
    jobs: int = 0
    lineage: int = 0  # shared by states that were relaxed from one another
    scale: float = 1.0  # the unit in which gains are judged
    coupling: float = 0.0  # the size of the two-site terms
    gain: float = (
        0.0  # the correlation energy, over mean field; only of the state that the store shows
    )
    searched: bool = False  # from scratch
    tried: dict[Side, Attempt] = field(default_factory=dict)

    @property
    def solved(self) -> bool:
        return self.energy < math.inf

    @property
    def correlation_scale(self) -> float:
        """The likely size of the correlation energy here, also if this state has none."""
        return max(
            self.gain, _LEAST_CORRELATION * self.coupling, _LEAST_CORRELATION**8 * self.scale
        )

    def energy_of(self, donor: "Point") -> float:
        """What the donor's state would have here."""
        return float(self.coefficients @ donor.terms)


class Kind(StrEnum):
    SEARCH = "search"  # from scratch
    BRIEF_SEARCH = "brief_search"  # a few fresh starts, at a solved point
    IMPORT = "import"  # from another store
    SHORT_SEARCH = "short_search"  # a rival's first try in a region
    EXTEND = "extend"  # a new point, from its neighbour
    RESEED = "reseed"  # a solved point, from its neighbour
    RELAX = "relax"  # from the state that it has adopted


class Job(NamedTuple):
    kind: Kind
    place: Place
    donor: Attempt | None = None
    side: Side | None = None
    lineage: int | None = None  # the donor's
    rival: int = 0  # its table's number; 0 is the scan's own ansatz
