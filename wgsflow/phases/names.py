"""The name of a phase: the familiar one where it applies, or else what is broken, and how."""

import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from wgsflow.geometry.crystals import likeness
from wgsflow.geometry.lattice import Lattice
from wgsflow.phases.order import BONDS, FLIP, MOMENT, Order, Pattern
from wgsflow.phases.waves import Star
from wgsflow.support.arrays import Reals
from wgsflow.symmetry.site_symmetry import SiteSymmetry

Site = Literal["spins", "bosons", "levels"]

_PARALLEL = 0.8
_UNIFORM, _STAGGERED, _THREE, _IRREGULAR = "uniform", "staggered", "three-sublattice", "irregular"
# Of driven atoms on the square lattice, by their wave vectors.
_SOLIDS: dict[tuple, str] = {
    ((0.5, 0.5),): "checkerboard",
    ((0, 0.5), (0.5, 0.5)): "striated",
    ((0.25, 0.5),): "star",
}


class Name(NamedTuple):
    text: str
    sign: int = 0  # of a locked magnetisation
    variant: str = ""  # of a discrete order, such as "along x": for a scan that has several

    def signed(self) -> str:
        """For a scan that has both signs."""
        if self.text == "polarised":
            return f"polarised {'up' if self.sign > 0 else 'down'}"
        return self.text.replace("plateau ", "plateau -") if self.sign < 0 else self.text


class Namer(NamedTuple):
    site: Site
    levels: int
    lattice: Lattice
    repeats: bool  # whether the Hamiltonian has a translation
    natural_charge: bool  # whether what is conserved is the particle number, or a spin component
    fixed_charge: bool  # whether that is the same at every point of the scan
    # (sectors + 1, 3): the shares of the spin's components in each, and last in the invariants.
    dipoles: Reals
    numbers: Mapping[str, Reals]  # of each part's quanta, among the charges, if all are conserved
    gauged: bool  # whether hopping has phases, so that a condensate's wave vector means nothing

    def name(self, order: Order, symmetry: SiteSymmetry) -> Name:
        if order.moments:
            return Name(self._condensate(order, order.moments, symmetry))
        return self._discrete(order)._replace(variant=self._variant(order))

    def _variant(self, order: Order) -> str:
        if order.broken <= {BONDS}:
            return ""
        shares = self.dipoles[[*order.sectors] or [-1]].sum(axis=0)
        if shares.any() and np.isin(shares, (0, 1)).all():
            return "along " + " and ".join(itertools.compress("xyz", shares))
        return f"of kind {'+'.join(str(k + 1) for k in sorted(order.sectors)) or 0}"

    def _discrete(self, order: Order) -> Name:
        shape = self._shape(order.waves) if order.waves else ""
        if BONDS in order.broken:
            shape = "valence bonds"
        if order.charge is not None and (FLIP not in order.broken or shape):
            return self._insulator(order, shape)
        if not shape and FLIP in order.broken and not self.repeats and order.alignment < _PARALLEL:
            shape = _STAGGERED if order.alignment < -_PARALLEL else _IRREGULAR
        if self.site == "spins" and order.sectors and not self.dipoles[[*order.sectors]].any():
            return Name(_with("nematic", shape, ""))
        if not shape:
            names = {
                "spins": ("paramagnet", "ferromagnet"),
                "bosons": ("disordered", "uniform order"),
                "levels": ("symmetric", "uniform order"),
            }
            return Name(names[self.site][FLIP in order.broken])
        if self.site == "bosons" and self._kind == "square" and self.lattice.kept is None:
            stars = order.waves.stars if order.waves else ()
            shape = _SOLIDS.get(tuple(sorted(tuple(sorted(map(abs, s.q))) for s in stars)), shape)
        return Name(self._crystal(shape))

    def _condensate(self, order: Order, moments: Pattern, symmetry: SiteSymmetry) -> str:
        shape = self._shape(moments, spirals=not order.waves)
        shape = _UNIFORM if self.gauged and self.site == "bosons" else shape
        some = self._components(order)
        u1 = len(symmetry.generators) == 1
        if order.waves:
            solid = self._shape(order.waves)
            pairs = "pair " if MOMENT not in order.broken and self.site == "bosons" else ""
            return _with(f"{pairs}supersolid", solid, self._natural) + some
        if self.site == "bosons" and not symmetry.is_su2:
            fluid = "superfluid" if MOMENT in order.broken else "pair superfluid"
            return _with(fluid, shape, _UNIFORM) + some
        if self.site != "spins" or not (u1 or symmetry.is_su2):
            return f"{_group(symmetry)} broken, {shape}{some}"
        if MOMENT not in order.broken:
            return _with("nematic", shape, _UNIFORM)
        if shape == _THREE and self._kind == "triangular":
            return "120° order"
        if u1 and shape == _STAGGERED:
            return "XY antiferromagnet"
        return ("XY " if u1 else "") + self._magnet(shape)

    def _components(self, order: Order) -> str:
        """Which of several conserved charges are broken, unless all are."""
        several = [kind for kind in order.strengths if isinstance(kind, int)]
        count = len(order.broken.intersection(several))
        if not 0 < count < len(several):
            return ""

        def flows(charge: Reals) -> bool:
            return bool(charge @ order.torques @ charge > order.noise * (charge @ charge))

        if {len(self.numbers), *map(len, self.numbers.values())} == {len(several)}:
            fluid = [name for name, charge in self.numbers.items() if flows(charge)]
            if len(fluid) == count:
                return f", only {' and '.join(fluid)}"
            if len(several) == 2 and fluid:
                return ", pairs" if flows(np.sum([*self.numbers.values()], 0)) else ", counterflow"
        return f", {count} of {len(several)} charges"

    def _insulator(self, order: Order, shape: str) -> Name:
        value = order.locked
        if value is None:
            return Name(self._crystal(shape) if shape else "insulator")
        if self.site == "levels" or not self.natural_charge:
            return Name(f"{self._crystal(shape) if shape else 'insulator'}, charge {value}")
        if self.site == "bosons":
            if not shape:
                return Name(f"Mott n = {value}" if value else "vacuum")
            return Name(_with(f"solid n = {value}", shape, self._natural))
        share = abs(value) / Fraction(self.levels - 1, 2)
        if shape and not share:
            return Name(self._crystal(shape))
        text = "polarised" if share == 1 else _with(f"plateau {share}", shape, self._natural, "")
        # The sign is chance where a symmetry turns the charge over, or the scan turns its axis.
        signed = self.fixed_charge and order.strengths[FLIP] <= order.noise
        return Name(text, ((value > 0) - (value < 0)) * signed)

    def _crystal(self, shape: str) -> str:
        if shape == "valence bonds":
            return "valence-bond solid"
        if self.site == "spins":
            return self._magnet(shape)
        return _with("solid", shape, self._natural)

    def _magnet(self, shape: str) -> str:
        familiar = {_UNIFORM: "ferromagnet", _STAGGERED: "Néel", _IRREGULAR: "magnetic order"}
        if shape.startswith("q ="):
            return f"order at {shape}"
        return familiar.get(shape, f"{shape} order" if shape == _THREE else shape)

    @property
    def _kind(self) -> str:
        return likeness(self.lattice.custom) if self.lattice.custom else self.lattice.kind

    @property
    def _natural(self) -> str:
        """The pattern in which no neighbours are alike, which a name need not mention."""
        return _THREE if self._kind in ("triangular", "kagome") else _STAGGERED

    def _shape(self, pattern: Pattern, spirals: bool = False) -> str:
        star, kind = pattern.stars[0], self._kind
        wave_vectors = "q = " + " and ".join(map(self._wave_vector, pattern.stars))
        if len(pattern.stars) > 1:
            return wave_vectors
        if star.period <= 2 and pattern.alignment < -_PARALLEL:
            return _STAGGERED
        if star.period == 1:
            if pattern.alignment > _PARALLEL:
                return _UNIFORM
            return wave_vectors if self.repeats and kind != "chain" else _IRREGULAR
        if star.period == 2 and len(star.q) > 1:
            if kind == "honeycomb":
                return "zigzag" if pattern.alignment > 0 else "stripy"
            return f"stripes at {wave_vectors}"
        if star.corner and len(star.q) > 1 and kind in ("square", "cubic", "triangular"):
            return _THREE
        # A spiral's pitch changes smoothly, and only the cells make it lock.
        corner = star.corner and kind in ("honeycomb", "kagome")
        return "spiral" if spirals and star.period > 2 and not corner else wave_vectors

    def _wave_vector(self, star: Star) -> str:
        if not any(star.q):
            return "0"
        lattice, repeat = self.lattice, 2 * math.lcm(*self.lattice.translations("uniform"))
        if not (lattice.custom or lattice.crystal.hypercubic or repeat > 2):
            return f"({', '.join(map(str, star.q))}) r.l.u."
        texts = ", ".join(_times_pi(part / math.pi, star.period * repeat) for part in star.vector)
        return f"({texts})" if len(star.vector) > 1 else texts


def _group(symmetry: SiteSymmetry) -> str:
    size, charges = len(symmetry.generators), len(symmetry.charges)
    if size == charges:
        return "U(1)"
    rank = math.isqrt(size + 1)
    return f"SU({rank})" if rank**2 == size + 1 and not charges else "continuous symmetry"


def _with(name: str, shape: str, *unmentioned: str) -> str:
    return name if shape in unmentioned else f"{name}, {shape}"


def _times_pi(number: float, period: int) -> str:
    factor = Fraction(round(number * period), period)
    if abs(factor - number) > 1e-3 * abs(number) + 1e-9:
        return f"{number:.3g}π"
    top = {0: "0", 1: "π", -1: "-π"}.get(factor.numerator, f"{factor.numerator}π")
    return top if factor.denominator == 1 else f"{top}/{factor.denominator}"
