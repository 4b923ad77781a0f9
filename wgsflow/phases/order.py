"""Which symmetries a state breaks, and how strongly, from its one-site density matrices.

Every number here is the same for states that a symmetry relates.
"""

from collections.abc import Hashable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from wgsflow.phases.waves import Star, Waves
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.symmetry.sectors import Sectors
from wgsflow.symmetry.site_symmetry import SiteSymmetry, as_matrices, as_vectors

# The kinds of order. A `Star` is one too: a wave in what the continuous symmetries keep.
MOMENT = "moment"  # it breaks a continuous symmetry
MULTIPOLE = "multipole"  # so does this, in any harmonic
FLIP = "flip"  # it breaks a discrete one
BONDS = "bonds"  # alike bonds differ in energy
# A whole number k is one as well: the k-th of several conserved charges is broken.

PRODUCT = 1e-6  # of a state's linear entropy
_LEAST_ORDER, _MOST_TAIL = 0.02, 0.15
_FADED = 0.05
_UNEVEN_MOMENTS = 0.05
_BEYOND_VORTICES = 0.25
_BESIDE_A_STRONGER = 0.05
_AS_STRONG = 0.9  # chance must not choose between waves of equal weight
_OFF_A_PLATEAU = 0.04
_STAGGERED = -0.8


class SiteDensities(NamedTuple):
    """Of one state, or along a first axis of several."""

    vectors: Reals  # (sites, n^2 - 1): the density matrices
    linear_entropy: Any
    blurred: Any
    tiled: Any = False  # if so, sites differ by their place in a block


class Pattern(NamedTuple):
    stars: tuple[Star, ...]  # those that set its period
    alignment: float  # of neighbours, from -1 to 1


class Sector(NamedTuple):
    """The kind of order that lies in one of a scan's `Sectors`."""

    number: int


class Order(NamedTuple):
    strengths: Mapping[Hashable, float]  # the squared order of each kind, broken or not
    broken: frozenset[Hashable]
    noise: float  # the squared order that the ansatz may leave where nothing is broken
    linear_entropy: float  # the site mean of 1 - tr(rho^2)
    blurred: bool  # whether it is read from correlations, which fade rather than end
    moments: Pattern | None  # of the order that breaks a continuous symmetry
    waves: Pattern | None
    charge: float | None  # per site, if one is conserved and not broken
    locked: Fraction | None  # its exact value, if it has one
    saturated: bool  # whether that is the least or the most that a site can have
    sectors: frozenset[int]  # in which a discrete order lies
    alignment: float  # of neighbours, in what only discrete symmetries move
    torques: Reals  # (charges, charges): the squared order that a mixture of several turns

    def beyond(self, other: "Order") -> frozenset[Hashable]:
        """The kinds that this adds, if it has all of the other's."""
        if other.broken == self.broken and other.sectors < self.sectors:
            return frozenset(map(Sector, self.sectors - other.sectors))
        # Where sites order, their bonds are not looked at.
        theirs = other.broken - {BONDS} if self.broken - {BONDS} else other.broken
        return self.broken - theirs if theirs < self.broken else frozenset()


def orders_of(
    sites: SiteDensities,
    waves: Waves,
    symmetry: SiteSymmetry,
    sectors: Sectors,
    charge: Complexes | None,
) -> Iterator[Order]:
    """`charge` is (n, n)."""
    vectors, linear_entropies, blurred, tiled = sites
    kept, slowest, others = (vectors @ part.T for part in symmetry.harmonics)
    uneven = kept - waves.even_part(kept)
    invariant = vectors @ symmetry.invariants.T
    moment, higher = _mean_square(slowest), _mean_square(others)
    strengths: dict[Hashable, Reals] = {
        MOMENT: moment,
        MULTIPOLE: moment + higher,
        FLIP: (_mean_square(kept) - _mean_square(invariant)).clip(0),
    }
    wave_weights, wave_alignments = waves.weights(uneven), waves.alignments(uneven)
    if not waves.lattice_symmetry.repeats:
        # Edges make sites differ by themselves, but do not make them alternate.
        wave_weights *= (wave_alignments < _STAGGERED)[:, None] & waves.has_even_terms
    strengths |= dict(zip(waves.stars, wave_weights.T, strict=True))
    strengths |= {Sector(k): _mean_square(vectors @ own.T) for k, own in enumerate(sectors.spaces)}
    flip_alignments = waves.alignments(
        kept @ symmetry.harmonics[0] - invariant @ symmetry.invariants
    )
    torques = np.zeros((len(vectors), 0, 0))
    if len(symmetry.charges) > 1:
        moved = np.einsum("sax,gxy->sgay", vectors, _turns_of_charges(symmetry))
        torques = np.einsum("sgay,shay->sgh", moved, moved) / len(waves.sites)
        strengths |= dict(enumerate(np.linalg.eigvalsh(torques).T[::-1].clip(0), start=1))

    # Where nothing is broken, the ansatz leaves an order that grows with the entanglement.
    noises = np.where(blurred, _FADED, np.minimum(_LEAST_ORDER + linear_entropies, _MOST_TAIL) ** 2)
    turning = np.where((moment > noises)[:, None, None], vectors @ _projector(symmetry, 1), 0)
    turning += np.where((moment > noises)[:, None, None], 0, vectors @ _projector(symmetry, 2))
    turning_weights, turning_alignments = waves.weights(turning), waves.alignments(turning)
    lengths = np.linalg.norm(turning, axis=2, keepdims=True)
    length_weights = (
        waves.weights(lengths - waves.even_part(lengths)) * waves.lattice_symmetry.repeats
    )
    length_weights *= np.logical_not(tiled).reshape(-1, 1)
    charges = None if charge is None else _values(charge, vectors)
    levels = () if charge is None else np.linalg.eigvalsh(charge)[[0, -1]].tolist()
    extremes = [Fraction(level).limit_denominator(2) for level in levels]

    for k, noise in enumerate(noises.tolist()):
        own = {kind: float(values[k]) for kind, values in strengths.items()}
        broken = {kind for kind, strength in own.items() if strength > noise}
        moments = None
        if MULTIPOLE in broken:
            strongest = np.flatnonzero(turning_weights[k] >= _AS_STRONG * turning_weights[k].max())
            moments = Pattern((waves.stars[strongest[-1]],), turning_alignments[k])
            # A wave that only follows the square of a weak moment shows first in its length.
            following = length_weights[k] > _UNEVEN_MOMENTS * turning_weights[k].sum()
            if kept.shape[2] and not broken.intersection(waves.stars):
                broken |= {waves.stars[number] for number in np.flatnonzero(following)}
            broken -= {s for s in waves.of_vortices if own[s] < _BEYOND_VORTICES * own[MULTIPOLE]}
        stars = _leading([star for star in waves.stars if star in broken], own)
        if moments or stars:
            broken -= {FLIP, *waves.stars} - {*stars}
        conserved = None if moments or charges is None else charges[k]
        locked = None if conserved is None else _locked(conserved, extremes[0], stars, waves)
        yield Order(
            own,
            frozenset(broken),
            noise,
            float(linear_entropies[k]),
            bool(blurred[k]),
            moments,
            Pattern(stars, wave_alignments[k]) if stars else None,
            None if conserved is None else float(conserved.mean()),
            locked,
            locked in extremes,
            frozenset() if moments or not broken else _ordered(sectors, own, broken, noise),
            float(flip_alignments[k]),
            torques[k],
        )


def _ordered(
    sectors: Sectors, strengths: Mapping[Hashable, float], broken: set[Hashable], noise: float
) -> frozenset[int]:
    """The strongest counts as soon as the order does, if that lies in it."""
    own = [strengths[Sector(k)] for k in range(len(sectors.spaces))]
    whole = max(strengths[kind] for kind in broken)
    found = {k for k, each in enumerate(own) if each > max(noise, _BESIDE_A_STRONGER * whole)}
    found |= {k for k, each in enumerate(own) if each == max(own) > whole / 3}
    return sectors.closure(frozenset(found))


def _mean_square(values: Reals) -> Reals:
    return (values**2).sum(axis=2).mean(axis=1)


def _projector(symmetry: SiteSymmetry, harmonic: int) -> Reals:
    return symmetry.harmonics[harmonic].T @ symmetry.harmonics[harmonic]


def _turns_of_charges(symmetry: SiteSymmetry) -> Reals:
    return np.tensordot(symmetry.charges @ symmetry.generators.T, symmetry.turns, 1)


def _values(operator: Complexes, vectors: Reals) -> Reals:
    return vectors @ as_vectors(operator) + np.trace(operator).real / len(operator)


def _leading(stars: list[Star], strengths: Mapping[Hashable, float]) -> tuple[Star, ...]:
    """Without the harmonics, which come and go within one phase."""
    longest = [star for star in stars if star.period == stars[-1].period]
    if longest and longest[0].period > 2:
        strongest = max(strengths[star] for star in longest)
        return (next(star for star in longest if strengths[star] >= _AS_STRONG * strongest),)
    return tuple(longest)


def _locked(
    values: Reals, lowest: Fraction, stars: tuple[Star, ...], waves: Waves
) -> Fraction | None:
    """A whole number of quanta in the pattern's repeat, or failing that in the cell."""
    quanta = values - float(lowest)
    if not waves.lattice_symmetry.repeats:
        pattern = 2 if stars else 1
        nearest = Fraction(round(quanta.mean() * pattern), pattern)
        even = stars or np.abs(quanta - float(nearest)).max() < 0.25
        return lowest + nearest if even else None
    repeat = waves.own_sites * (stars[0].period if stars else 1)
    for sites in (repeat, len(values)):
        nearest = Fraction(round(quanta.mean() * sites), sites)
        if abs(quanta.mean() - float(nearest)) < min(_OFF_A_PLATEAU, 0.25 / sites):
            return lowest + nearest
    return None


def charge_of(symmetry: SiteSymmetry, natural: Complexes) -> Complexes | None:
    """(n, n): the conserved one-site operator, in quanta. `natural` are n, or the three spins."""
    if not len(symmetry.charges):
        return None
    vectors = as_vectors(natural)
    outside = vectors - vectors @ symmetry.charges.T @ symmetry.charges
    sizes, mixtures = np.linalg.eigh(outside @ outside.T)
    if sizes[0] < 1e-10:
        # If all are conserved, as without any coupling, take the last: Sz.
        mixture = mixtures[:, 0] if sizes[-1] > 1e-10 else np.eye(len(natural))[-1]
        return np.tensordot(mixture * np.sign(mixture[np.abs(mixture).argmax()]), natural, 1)
    mixture = np.sqrt(np.arange(2, 2 + vectors.shape[1]))
    found = as_matrices(mixture @ symmetry.charges.T @ symmetry.charges)
    levels = np.linalg.eigvalsh(found)
    gaps = np.diff(levels)
    return (found - levels[0] * np.eye(len(found))) / gaps[gaps > 1e-6 * gaps.max()].min()
