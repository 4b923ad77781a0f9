"""Notes on the bonds that a small torus loses, because a term joins two sites only once."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from wgsflow.geometry.crystal import Arrows, undirected
from wgsflow.geometry.lattice import Lattice
from wgsflow.models.models import Model
from wgsflow.models.terms import Term
from wgsflow.scan.messages import shown
from wgsflow.support.arrays import Indices

_IN_WORDS = {"0": "none", "1/4": "a quarter", "1/3": "a third", "1/2": "half", "2/3": "two thirds"}


def notes(model: Model, lattice: Lattice) -> list[str]:
    """One for each set of bonds of which this lattice keeps fewer than the bulk has."""
    if not _rings(lattice):
        return []
    terms_on: dict[Arrows, list[Term]] = {}
    for term in model.terms:
        if term.over not in ("sites", "edges"):
            terms_on.setdefault(_bonds_of(term, lattice), []).append(term)
    shares = {bonds: _share_kept(lattice, np.array(bonds)) for bonds in terms_on}
    if all(share == 1 for share in shares.values()):
        return []
    advice = _advice(lattice, [np.array(bonds) for bonds in terms_on])
    return [
        f"this {'lattice' if lattice.infinite or not all(lattice.periodic) else 'torus'} keeps "
        f"{_in_words(share)} of the bulk's {_described(terms_on[bonds])}, "
        f"since a term joins two sites only once and no site to itself; {advice}"
        for bonds, share in shares.items()
        if share < 1
    ]


def _in_words(share: Fraction) -> str:
    exact = share.denominator <= 100
    return _IN_WORDS.get(str(share), str(share) if exact else f"{100 * float(share):.3g}%")


def _rings(lattice: Lattice) -> list[int]:
    """The finite periodic axes. A side of length 1 only takes a dimension away."""
    sides = zip(lattice.shape, lattice.periodic, lattice.endless, strict=True)
    return [k for k, (side, ring, endless) in enumerate(sides) if ring and not endless and side > 1]


def _bonds_of(term: Term, lattice: Lattice) -> Arrows:
    return tuple(sorted(set(map(undirected, term.competing(lattice.crystal)))))


def _share_kept(lattice: Lattice, bonds: Indices) -> Fraction:
    """Counted on the arrows, as a long range has too many pairs to list for many sizes."""
    shape, rings = np.array(lattice.shape), _rings(lattice)
    ends = [k for k, endless in enumerate(lattice.endless) if not endless and k not in rings]
    places = (shape[ends] - np.abs(bonds[:, 2:][:, ends])).clip(0).prod(axis=1)
    both = np.array([bonds, np.column_stack([bonds[:, 1::-1], -bonds[:, 2:]])])
    both[..., 2:][..., rings] %= shape[rings]
    digits = np.moveaxis(both - both.min(axis=(0, 1)), -1, 0)
    forwards, backwards = np.ravel_multi_index(tuple(digits), digits.max(axis=(1, 2)) + 1)
    distinct = np.unique(np.minimum(forwards, backwards), return_index=True)[1]
    loops = (bonds[:, 0] == bonds[:, 1]) & ~both[0, :, 2:].any(axis=1)
    # An arrow that is its own reverse reaches each of its pairs from both sites.
    halves = (places * ~loops * (2 - (forwards == backwards)))[distinct].sum()
    return Fraction(int(halves), 2 * int(places.sum())) if places.any() else Fraction(1)


def _advice(lattice: Lattice, every: Collection[Indices]) -> str:
    sufficient = _sufficient(lattice, every)
    least = next(sufficient)
    advice = f"size = {_size(least)} keeps all"
    if lattice.holds_sublattices and not least.holds_sublattices:
        fitting = next(larger for larger in sufficient if larger.holds_sublattices)
        advice += f", and {_size(fitting)} also fits the sublattices"
    return advice


def _sufficient(lattice: Lattice, every: Collection[Indices]) -> Iterator[Lattice]:
    """Ever larger lattices that keep all bonds of all terms, grown only along axes that need it."""

    def keeps_all(sides: dict[int, int]) -> bool:
        return all(_share_kept(_resized(lattice, sides), bonds) == 1 for bonds in every)

    rings = _rings(lattice)
    # A whole torus needs a place for each partner of a site.
    whole = len(rings) == len(lattice.shape)
    crowd = whole * 2 * max(map(len, every)) / lattice.crystal.size
    for length in itertools.count(min(lattice.shape[axis] for axis in rings) + 1):
        sides = {axis: length for axis in rings if lattice.shape[axis] < length}
        if _resized(lattice, sides).sites >= crowd and keeps_all(sides):
            for axis in list(sides):
                fewer = {other: length for other in sides if other != axis}
                sides = fewer if keeps_all(fewer) else sides
            yield _resized(lattice, sides)


def _resized(lattice: Lattice, sides: dict[int, int]) -> Lattice:
    return replace(lattice, shape=tuple(sides.get(k, side) for k, side in enumerate(lattice.shape)))


def _size(lattice: Lattice) -> str:
    sides = zip(lattice.shape, lattice.endless, strict=True)
    size = ["infinite" if endless else side for side, endless in sides]
    return shown(size if len(size) > 1 else size[0])


def _described(terms: list[Term]) -> str:
    first = terms[0]
    shells = {1: "nearest bonds", 2: "next-nearest bonds"}
    bonds = {
        "neighbours": shells.get(first.shell, f"bonds in shell {first.shell}"),
        "within": "pairs in range",
        "offset": f"bonds at the offset {list(first.offset)}",
    }.get(first.over, "bonds")
    names = dict.fromkeys(
        t.name.rpartition(", d = ")[0] if t.whole_range else t.name for t in terms
    )
    return f"{bonds} (in {', '.join(map(shown, names))})"
