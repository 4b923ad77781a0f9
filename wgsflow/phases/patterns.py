"""The shape of an order in space: its wave vectors, and how neighbours stand to one another."""

import math
from fractions import Fraction

import numpy as np

from wgsflow.geometry.crystals import likeness
from wgsflow.geometry.lattice import Lattice
from wgsflow.phases.names import IRREGULAR, SPIRAL, STAGGERED, THREE, UNIFORM
from wgsflow.phases.waves import Star, Waves
from wgsflow.support.arrays import Reals

PARALLEL = 0.8  # the overlap of neighbours that count as parallel, or minus that as opposite
_AS_STRONG = 0.9  # chance must not choose between waves of equal weight
# Of driven atoms on the square lattice, by their wave vectors.
_SOLIDS: dict[tuple, str] = {
    ((0.5, 0.5),): "checkerboard",
    ((0, 0.5), (0.5, 0.5)): "striated",
    ((0.25, 0.5),): "star",
}


def strongest_star(waves: Waves, values: Reals) -> Star:
    """Of equal ones, the longest."""
    weights = waves.weights(values[None])[0]
    return waves.stars[np.flatnonzero(weights >= _AS_STRONG * weights.max())[-1]]


def leading_stars(waves: Waves, values: Reals, least: float) -> tuple[Star, ...]:
    """Of those with more weight than this, the ones that set the period; without the harmonics."""
    weights = dict(zip(waves.stars, waves.weights(values[None])[0], strict=True))
    stars = [star for star, weight in weights.items() if weight > least]
    longest = [star for star in stars if star.period == stars[-1].period]
    if longest and longest[0].period > 2:
        strongest = max(map(weights.__getitem__, longest))
        return (next(star for star in longest if weights[star] >= _AS_STRONG * strongest),)
    return tuple(longest)


def shape_of(waves: Waves, stars: tuple[Star, ...], values: Reals, winds: bool = False) -> str:
    """An order `winds` if a continuous turn makes up for each translation."""
    lattice, star, alignment = waves.lattice, stars[0], waves.alignments(values[None])[0]
    kind = kind_of(lattice)
    wave_vectors = "q = " + " and ".join(_wave_vector(lattice, each) for each in stars)
    if len(stars) > 1:
        return wave_vectors
    if star.period <= 2 and alignment < -PARALLEL:
        return STAGGERED
    if star.period == 1:
        if alignment > PARALLEL:
            return UNIFORM
        return wave_vectors if waves.repeats and kind != "chain" else IRREGULAR
    if star.period == 2 and len(star.q) > 1:
        if kind == "honeycomb":
            return "zigzag" if alignment > 0 else "stripy"
        return f"stripes at {wave_vectors}"
    if star.corner:
        return THREE if waves.own_sites == 1 else wave_vectors
    # A spiral's pitch changes smoothly, and only the cells make it lock.
    return SPIRAL if winds and star.period > 2 else wave_vectors


def atomic_crystal(lattice: Lattice, stars: tuple[Star, ...]) -> str:
    """The name that those who drive atoms have for it, or ""."""
    key = tuple(sorted(tuple(sorted(map(abs, star.q))) for star in stars))
    return _SOLIDS.get(key, "") if kind_of(lattice) == "square" and lattice.kept is None else ""


def kind_of(lattice: Lattice) -> str:
    return likeness(lattice.custom) if lattice.custom else lattice.kind


def _wave_vector(lattice: Lattice, star: Star) -> str:
    """Cartesian only for a familiar crystal with bonds of length 1."""
    if not any(star.q):
        return "0"
    if lattice.custom and not (kind_of(lattice) and round(lattice.crystal.shortest, 2) == 1):
        q = lattice.as_written.crystal.edges @ star.vector / (2 * math.pi)
        return f"({', '.join(str(Fraction(part).limit_denominator(1000)) for part in q)}) r.l.u."
    repeat = 2 * math.lcm(*lattice.translations("uniform"))
    if not (lattice.custom or lattice.crystal.hypercubic or repeat > 2):
        return f"({', '.join(map(str, star.q))}) r.l.u."
    texts = ", ".join(_times_pi(part / math.pi, star.period * repeat) for part in star.vector)
    return f"({texts})" if len(star.vector) > 1 else texts


def _times_pi(number: float, period: int) -> str:
    factor = Fraction(round(number * period), period)
    if abs(factor - number) > 1e-3 * abs(number) + 1e-9:
        return f"{number:.3g}π"
    top = {0: "0", 1: "π", -1: "-π"}.get(factor.numerator, f"{factor.numerator}π")
    return top if factor.denominator == 1 else f"{top}/{factor.denominator}"
