"""The name of a phase, by a table: the first row that holds. A row says only what it checks."""

from collections.abc import Callable
from fractions import Fraction
from typing import Literal, NamedTuple

Site = Literal["spins", "bosons", "levels"]
Bonds = Literal["", "broken", "dimers"]
Moment = Literal["", "parallel", "antiparallel", "tilted", "canted"]

UNIFORM, STAGGERED, THREE, IRREGULAR, SPIRAL = (
    "uniform",
    "staggered",
    "three-sublattice",
    "irregular",
    "spiral",
)
ORIENTED = "oriented"  # the sites of a unit cell order, each along an axis of its own


class Traits(NamedTuple):
    """What a state's subgroup breaks, and a few numbers measured in it."""

    site: Site
    algebra: str = ""  # of the continuous symmetries, if some are broken
    shape: str = ""  # of what breaks those; or else of any order. Empty if there is none
    crystal: str = ""  # the shape in which sites differ that are alike to the Hamiltonian
    usual_crystal: str = STAGGERED  # that in which no neighbours are alike, which goes unsaid
    triangular: bool = False
    elementary: bool = True  # whether the order has a dipole or a <b>, and not only higher ones
    moment: Moment = ""  # how the spins stand, if their order has a net moment
    magnetised: bool = False  # whether the state has one, also if a field induces it
    charge: str | None = None  # a conserved one that it keeps: "" for n or a spin component
    densities: tuple[Fraction, ...] = ()  # that charge's in all domains, if it is locked
    saturation: Fraction = Fraction(1)  # the most that it can be
    flow: str = ""  # which parts flow, unless all do
    bonds: Bonds = ""


def name_of(traits: Traits) -> str:
    table = _BREAKING_GENERATORS if traits.algebra else _KEEPING_GENERATORS
    return next(name(traits) for holds, name in table if holds(traits))


def _with(name: str, shape: str, *unsaid: str) -> str:
    return name if shape in ("", *unsaid) else f"{name}, {shape}"


def _density(t: Traits) -> str:
    return " or ".join(map(str, t.densities))


def _share(t: Traits) -> Fraction:
    return max(map(abs, t.densities), default=Fraction(0)) / t.saturation


def _magnet(t: Traits) -> str:
    """By the net moment where the order repeats with the unit cell or alternates; else by shape."""
    if t.moment and (t.shape in (UNIFORM, STAGGERED, ORIENTED, IRREGULAR, "q = 0") or _share(t)):
        name = _BY_MOMENT[t.moment]
        return f"{name}, {_share(t)} of saturation" if 0 < _share(t) < 1 else name
    if t.shape.startswith("q ="):
        return f"order at {t.shape}"
    return _BY_SHAPE.get(t.shape, t.shape)


def _solid(t: Traits) -> str:
    return _magnet(t) if t.site == "spins" else _with("solid", t.crystal, t.usual_crystal)


def _supersolid(t: Traits) -> str:
    pairs = "pair " * (t.site == "bosons" and not (t.elementary or t.flow))
    return _with(f"{pairs}supersolid", t.crystal, t.usual_crystal) + t.flow


def _superfluid(t: Traits) -> str:
    return (
        _with("superfluid" if t.elementary or t.flow else "pair superfluid", t.shape, UNIFORM)
        + t.flow
    )


def _has_number(t: Traits) -> bool:
    return t.site == "bosons" and t.charge == "" and bool(t.densities)


def _has_plateau(t: Traits) -> bool:
    return t.site == "spins" and t.charge == "" and len(t.densities) == 1


_BY_MOMENT = {
    "parallel": "ferromagnet",
    "antiparallel": "ferrimagnet",
    "tilted": "canted ferromagnet",
    "canted": "canted antiferromagnet",
}
_BY_SHAPE = {
    STAGGERED: "Néel",
    THREE: "three-sublattice order",
    IRREGULAR: "magnetic order",
    # Without a net moment.
    UNIFORM: "antiferromagnet, q = 0",
    ORIENTED: "antiferromagnet, q = 0",
}
BY_AXES = {*_BY_MOMENT.values(), _BY_SHAPE[STAGGERED], _BY_SHAPE[UNIFORM]}
_SYMMETRIC = {"spins": "paramagnet", "bosons": "disordered", "levels": "symmetric"}
_Row = tuple[Callable[[Traits], object], Callable[[Traits], str]]

_BREAKING_GENERATORS: list[_Row] = [
    (lambda t: t.crystal and (t.algebra == "U(1)" or t.charge is None), _supersolid),
    (
        lambda t: _has_number(t) and not t.flow,
        lambda t: _with(f"Mott n = {_density(t)}, spin order", t.shape, UNIFORM),
    ),
    (lambda t: t.site == "bosons" and (t.elementary or "U(1)" in t.algebra), _superfluid),
    (
        lambda t: t.site != "spins" or t.algebra not in ("U(1)", "SU(2)"),
        lambda t: f"{t.algebra} broken, {t.shape}{t.flow}",
    ),
    (lambda t: not t.elementary, lambda t: _with("nematic", t.shape, UNIFORM)),
    (lambda t: t.shape == SPIRAL and t.magnetised, lambda t: "spiral cone"),
    (lambda t: t.shape == THREE and t.triangular and t.moment, lambda t: "120° cone"),
    (lambda t: t.shape == THREE and t.triangular, lambda t: "120° order"),
    (lambda t: t.algebra == "SU(2)" or t.moment == "canted", _magnet),
    (lambda t: t.shape == STAGGERED and not t.moment, lambda t: "XY antiferromagnet"),
    (lambda t: True, lambda t: f"XY {_magnet(t)}"),
]
_KEEPING_GENERATORS: list[_Row] = [
    (lambda t: t.bonds == "broken", lambda t: "valence-bond solid"),
    (
        lambda t: t.bonds == "dimers" and t.site == "spins" and not _share(t),
        lambda t: "dimer paramagnet",
    ),
    (
        lambda t: _has_number(t) and t.crystal,
        lambda t: _with(f"solid n = {_density(t)}", t.crystal, t.usual_crystal),
    ),
    (
        lambda t: _has_number(t) and t.densities == (0, t.saturation),
        lambda t: "empty or full lattice",
    ),
    (lambda t: _has_number(t) and t.densities == (0,), lambda t: "vacuum"),
    (lambda t: _has_number(t) and not t.shape, lambda t: f"Mott n = {_density(t)}"),
    (lambda t: _has_plateau(t) and _share(t) == 1, lambda t: "polarised"),
    (
        lambda t: _has_plateau(t) and (_share(t) or not t.shape),
        lambda t: _with(f"plateau {_share(t)}", t.crystal, t.usual_crystal),
    ),
    (
        lambda t: t.densities and (t.charge or t.site == "levels") and (t.crystal or not t.shape),
        lambda t: f"{_solid(t) if t.shape else 'insulator'}, charge {_density(t)}",
    ),
    (lambda t: not t.shape, lambda t: _SYMMETRIC[t.site] if t.charge is None else "insulator"),
    (lambda t: t.site == "spins" and not t.elementary, lambda t: _with("nematic", t.crystal)),
    (lambda t: t.site == "spins" or t.crystal, _solid),
    (lambda t: True, lambda t: "uniform order"),
]
