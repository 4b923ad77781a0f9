"""What the three levels of effort spend. Energies are in the unit of `models.scales`."""

import math
from typing import NamedTuple

from wgsflow.ansatz.ansatz import Ansatz

_FEWEST_SEARCHES = 8


class Effort(NamedTuple):
    starts: int  # short trials from fresh starts, at each stage with one product state
    growths: int  # short trials for each new superposition
    survivors: int  # how many trials go on to the next stage
    rounds: int  # most rounds of the long run
    tolerance: float  # the gain per round that counts as none
    worthwhile: float  # the gain for which a point is reseeded
    searches: float  # a scan of P points searches this times sqrt(P) of them from scratch
    whole: int  # of those; the others are brief
    allowance: float  # operations, for rivals that may lose; 5e7 is a short search of spins 1/2

    def searches_in(self, points: int) -> int:
        return min(points, max(_FEWEST_SEARCHES, round(self.searches * math.sqrt(points))))

    def whole_searches_in(self, points: int) -> int:
        return min(points, self.whole)

    def brief(self) -> "Effort":
        return self._replace(
            starts=-(-self.starts // 2), growths=-(-self.growths // 3), survivors=1
        )

    def within(self, ansatz: Ansatz) -> "Effort":
        if ansatz.tiling:
            return self.for_blocks()
        if ansatz.kept:  # the states that are left out cost far more than this
            return self._replace(tolerance=30 * self.tolerance, worthwhile=10 * self.worthwhile)
        return self

    def for_blocks(self) -> "Effort":
        """Their many weakly used states have minima too close to be worth telling apart."""
        return self._replace(
            starts=(self.starts + 2) // 3 + 1,
            tolerance=self.tolerance**0.5 / 10,
            worthwhile=self.worthwhile**0.5 / 10,
        )


EFFORTS = {
    "quick": Effort(
        3, 3, 1, rounds=20, tolerance=1e-8, worthwhile=1e-6, searches=1.5, whole=8, allowance=2e9
    ),
    "normal": Effort(
        10, 10, 3, rounds=60, tolerance=1e-10, worthwhile=1e-7, searches=1.5, whole=8, allowance=3e9
    ),
    "thorough": Effort(
        30,
        40,
        6,
        rounds=200,
        tolerance=1e-11,
        worthwhile=1e-8,
        searches=5,
        whole=32,
        allowance=2e10,
    ),
}
