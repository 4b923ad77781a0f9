"""The unitaries, one for each site, that take one Hamiltonian's fields and bonds to another's.

Steps are taken in the first one's own frame, U -> U exp(iX), with X among the unit's `directions`.
The Gauss-Newton matrix is then the same for every target and start, and its null space holds the
continuous symmetries.
"""

import functools
from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from wgsflow.models.species import within_species
from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.support.vectors import complex_noise
from wgsflow.symmetry.invariants import STILL
from wgsflow.symmetry.site_maps import Turn, exponential, is_small
from wgsflow.symmetry.site_symmetry import as_matrices, as_vectors, commutators, orthonormal
from wgsflow.symmetry.unit import Unit, UnitTerms

_STEPS = 80
_STALLED = 1e-3  # the share of the mismatch that a step must remove
_AT_ONCE = 4_000_000  # numbers
_SOFT = 1e-4  # how closely a start meets its linear conditions


class TurnSearch:
    """From the `source`, which is one point. A mismatch below the `tolerance` is none."""

    def __init__(self, unit: Unit, source: UnitTerms, tolerance: float) -> None:
        self.unit, self.source, self.tolerance = unit, source, tolerance
        self._operators = as_matrices(unit.operators)
        self._curvatures, self._modes = np.linalg.eigh(stiffness(unit, source)[0, 0])
        self._free = _is_free(unit, self._curvatures, tolerance)

    @property
    def generators(self) -> Reals:
        turns, (count, size) = self.unit.turns, self.unit.directions.shape
        found = self._modes.T[self._free].reshape(-1, count) @ self.unit.directions
        found = orthonormal(found.reshape(-1, turns * size)).reshape(-1, turns, size) * turns**0.5
        return _acting(self.unit, found) if self.unit.species.any() else found

    def fitted(
        self, targets: UnitTerms, starts: Complexes, antiunitary: bool, stalled: float = _STALLED
    ) -> tuple[Complexes, Reals]:
        """From (count, turns, n, n), with one target or one for each; and the mismatch left."""
        numbers = np.arange(len(starts))
        parts = min(len(starts), 1 + starts.size * len(self._operators) // _AT_ONCE)
        each = (
            self._fitted(
                targets.chosen(k % len(targets.fields)), Turn(starts[k], antiunitary), stalled
            )
            for k in np.array_split(numbers, parts)
        )
        unitaries, left = map(np.concatenate, zip(*each, strict=True))
        return unitaries, left

    def _fitted(self, targets: UnitTerms, starts: Turn, stalled: float) -> tuple[Complexes, Reals]:
        unit, count = self.unit, len(starts.unitaries)
        whole = self.source.squared_norms + targets.squared_norms
        unitaries, going, left = starts.unitaries.copy(), np.arange(count), np.full(count, np.inf)
        for step in range(_STEPS):
            pulled = pulled_back(unit, Turn(unitaries[going], starts.antiunitary))
            overlaps = unit.operators @ pulled.swapaxes(2, 3)
            of_fields, of_bonds = pulls(unit, self.source, targets.chosen(going), overlaps)
            shared = ((of_fields + of_bonds / 2) * overlaps).sum(axis=(1, 2, 3))
            before, left[going] = left[going], np.sqrt((whole[going] - 2 * shared).clip(0))
            on = (np.abs(before - left[going]) > stalled * left[going]) & (
                left[going] > self.tolerance / 10
            )
            if step + 1 == _STEPS or not len(going := going[on]):
                break
            forces = as_matrices(((of_fields + of_bonds) @ pulled)[on])
            slopes = as_vectors(2j * (self._operators @ forces).sum(axis=2)) @ unit.directions.T
            damped = self._curvatures + (left[going, None] ** 2) / (4 * unit.turns)
            steps = slopes.reshape(len(going), -1) @ self._modes * ~self._free / damped
            unitaries[going] @= along(unit, steps @ self._modes.T)
        return unitaries, left

    def starts(self, target: UnitTerms, antiunitary: bool, rng: Generator, count: int) -> Complexes:
        """The first site's turn is a guess. The others follow from R_a J_ab = J'_ab R_b."""
        unit, n, ours = self.unit, self.unit.levels, self._operators
        if not is_small(unit.operators.shape):
            return self._along_the_directions(rng, count)
        theirs = ours.conj() if antiunitary else ours
        local = local_operators(unit, self.source)[0], local_operators(unit, target)[0]
        found, done = np.zeros((count, unit.turns, n, n), complex), np.zeros(unit.turns, bool)
        for site in self._order:
            bonds = np.flatnonzero((unit.ends[:, 1] == site) & done[unit.ends[:, 0]])
            bonds = bonds[np.argsort(-(self.source.bonds[0, bonds] ** 2).sum(axis=(1, 2)))[:6]]
            each = found[:, unit.ends[bonds, 0], None]
            images = as_vectors(each @ ours @ each.conj().swapaxes(3, 4)) @ as_vectors(theirs).T
            before = np.tensordot(self.source.bonds[0, bonds], ours, 1).reshape(1, -1, n, n)
            after = np.tensordot(images @ target.bonds[0, bonds], theirs, 1).reshape(
                count, -1, n, n
            )
            own, other = local[0][site], local[1][site].conj() if antiunitary else local[1][site]
            guesses = complex_noise(rng, count, n, n)
            if done.any():
                guesses[::2] = found[::2, self._order[0]]
            found[:, site] = _intertwiners(
                np.concatenate([before, own[None]], axis=1),
                np.concatenate([after, np.broadcast_to(other, (count, *other.shape))], axis=1),
                guesses,
            )
            if not done.any():
                # A large spin's turns are few among its unitaries, and its couplings generate them.
                mixtures = rng.normal(size=(count // 3, len(ours))) @ self._coupled[site]
                found[: count // 3, site] = exponential(10 * n * np.tensordot(mixtures, ours, 1))
            done[site] = True
        return found

    def _along_the_directions(self, rng: Generator, count: int) -> Complexes:
        """Every other one turns all sites alike."""
        angles = np.pi * rng.normal(size=(count, self.unit.turns, len(self.unit.directions)))
        angles[::2] = angles[::2, :1]
        exchanges = np.array([self.unit.exchange(rng) for _ in angles])
        return exchanges[:, None] @ along(self.unit, angles)

    @cached_property
    def _coupled(self) -> Reals:
        return _support(
            squares(self.unit, self.source._replace(fields=0 * self.source.fields))[0],
            self.tolerance,
        )

    @cached_property
    def used(self) -> Reals:
        """(K, turns, D): a field whose cells span the operators that act on each site."""
        support = _support(squares(self.unit, self.source)[0], self.tolerance)
        return (support @ self.unit.operators).swapaxes(0, 1)

    @cached_property
    def _order(self) -> list[int]:
        """Each next site is the one most strongly bound to those before it."""
        strengths = np.zeros((self.unit.turns,) * 2)
        np.add.at(strengths, tuple(self.unit.ends.T), (self.source.bonds[0] ** 2).sum(axis=(1, 2)))
        order = [0]
        while len(order) < len(strengths):
            bound = strengths[order].sum(axis=0)
            bound[order] = -1
            order.append(int(bound.argmax()))
        return order


def along(unit: Unit, angles: Reals) -> Complexes:
    """(count, turns, n, n), from each site's angles about the unit's directions."""
    return exponential(as_matrices(angles.reshape(len(angles), unit.turns, -1) @ unit.directions))


def pulled_back(unit: Unit, turn: Turn) -> Reals:
    """(..., turns, K, D): what this turn takes to the unit's operators."""
    operators, each = as_matrices(unit.operators), turn.unitaries[..., None, :, :]
    images = operators.conj() if turn.antiunitary else operators
    return as_vectors(each.conj().swapaxes(-1, -2) @ images @ each)


def pulls(
    unit: Unit, source: UnitTerms, targets: UnitTerms, overlaps: Reals
) -> tuple[Reals, Reals]:
    """Of fields and of bonds: the derivatives of <source, target> by each site's `overlaps`, which
    are (points, turns, K, K), of the source's turned operators with the target's."""
    fields = source.fields[..., None] * targets.fields[..., None, :]
    bonds = source.bonds @ overlaps[:, unit.ends[:, 1]] @ targets.bonds.swapaxes(2, 3)
    return by_site(unit, unit.field_sites, fields), by_site(unit, unit.ends[:, 0], bonds)


def by_site(unit: Unit, sites: Indices, values: Reals) -> Reals:
    """Sums along the second axis."""
    members = (np.arange(unit.turns)[:, None] == sites).astype(float)
    return (members @ values.reshape(*values.shape[:2], -1)).reshape(
        len(values), -1, *values.shape[2:]
    )


def squares(unit: Unit, couplings: UnitTerms) -> Reals:
    """(points, turns, K, K): h h + sum_b J J"""
    ones = np.broadcast_to(np.eye(len(unit.operators)), (1, unit.turns, *couplings.bonds.shape[2:]))
    return np.add(*pulls(unit, couplings, couplings, ones))


def local_operators(unit: Unit, couplings: UnitTerms) -> Complexes:
    """(points, turns, 2, n, n), which a symmetry must take to those of the site's image."""
    operators = as_matrices(unit.operators)
    fields = np.tensordot(by_site(unit, unit.field_sites, couplings.fields), operators, 1)
    products = np.tensordot(squares(unit, couplings), operators, 1) @ operators
    return np.stack([fields, products.sum(axis=2)], axis=2)


def stiffness(unit: Unit, couplings: UnitTerms, phases: Reals | None = None) -> Reals:
    """(points, waves, unknowns, unknowns): the squared change of H under small turns of the sites.

    `phases` (waves, bonds) are those of a turn that varies from box to box.
    """
    torques, (points, bonds, count, _), turns = _torques(unit), couplings.bonds.shape, unit.turns
    size, within = len(torques), torques @ unit.operators.T
    phases = np.ones((1, bonds)) if phases is None else phases
    alone = (squares(unit, couplings)[:, :, None] @ torques).reshape(points, turns, size, -1)
    alone = alone @ torques.reshape(size, -1).T
    each = couplings.bonds[:, :, None]
    passed = (each.swapaxes(3, 4) @ within @ each).reshape(points, bonds, size, count**2)
    passed = passed @ within.swapaxes(1, 2).reshape(size, -1).T
    pairs = (np.arange(turns**2)[:, None] == unit.ends @ [turns, 1]) * phases[:, None]
    found = pairs.reshape(-1, bonds) @ passed.reshape(points, bonds, -1)
    found = found.reshape(points, len(phases), turns**2, size, size)
    found[:, :, :: turns + 1] += alone[:, None]
    found = found.reshape(points, -1, turns, turns, size, size).swapaxes(3, 4)
    return found.reshape(points, len(phases), turns * size, -1)


def generator_counts(
    unit: Unit, couplings: UnitTerms, phases: Reals | None, tolerance: float
) -> Indices:
    """(points, waves). Many points have the same bonds, and those leave few turns to try."""
    flat, numbers = couplings.bonds.round(9) + 0.0, defaultdict(list)
    for k, bonds in enumerate(flat):
        numbers[bonds.tobytes()].append(k)
    bare = couplings.chosen([some[0] for some in numbers.values()])
    curvatures, directions = np.linalg.eigh(
        stiffness(unit, bare._replace(fields=0 * bare.fields), phases)
    )
    free, members = _is_free(unit, curvatures, tolerance), [*numbers.values()]
    found = np.zeros((len(flat), curvatures.shape[1]), int)
    for kind, wave in np.argwhere(free.any(axis=2)).tolist():
        turns = directions[kind, wave].T[free[kind, wave]]
        turns = turns.reshape(len(turns), unit.turns, -1)[:, unit.field_sites]
        torques = couplings.fields[members[kind], None, :, None] @ np.tensordot(
            turns, _torques(unit), 1
        )
        torques = torques.reshape(*torques.shape[:2], -1)
        sizes = np.linalg.eigvalsh(torques @ torques.conj().swapaxes(1, 2))
        found[members[kind], wave] = _is_free(unit, sizes, tolerance).sum(axis=1)
    return found


def _acting(unit: Unit, generators: Reals) -> Reals:
    """Without those that move only the levels of other species than a site's own."""
    if not len(generators):
        return generators
    own = unit.own_levels if unit.by_site else np.ones((1, unit.levels), bool)
    parts = within_species(as_matrices(generators), unit.species) * own[:, :, None]
    flat = as_vectors(parts).reshape(len(generators), -1)
    shares, mixtures = np.linalg.eigh(flat @ flat.T / unit.turns)
    return np.tensordot(mixtures.T[shares > STILL], generators, 1)


def _is_free(unit: Unit, curvatures: Any, tolerance: float) -> NDArray[np.bool_]:
    """Whether these eigenvalues of the `stiffness` belong to generators."""
    return curvatures * unit.turns < tolerance**2


@functools.lru_cache(maxsize=8)
def _torques(unit: Unit) -> Reals:
    """(directions, K, D): i [X, O]"""
    return commutators(unit.directions[:, None], unit.operators)


def _support(matrices: Reals, tolerance: float) -> Reals:
    sizes, vectors = np.linalg.eigh(matrices)
    return vectors * (sizes * len(sizes) > tolerance**2)[:, None] @ vectors.swapaxes(1, 2)


def _intertwiners(before: Complexes, after: Complexes, guesses: Complexes) -> Complexes:
    """Unitaries near the guesses with U A = B U, for A (1, pairs, n, n) and B (count, ...)."""
    count, n, one = len(guesses), guesses.shape[-1], np.eye(guesses.shape[-1])
    form = np.einsum("sij,kl->sikjl", (after @ after).sum(axis=1), one)
    form += np.einsum("ij,slk->sikjl", one, (before @ before).sum(axis=1))
    form -= 2 * np.einsum("spij,plk->sikjl", after, before[0], optimize=True)
    form = form.reshape(count, n * n, n * n)
    form += (_SOFT * np.abs(form).max() or 1) * np.eye(n * n)
    left, _, right = np.linalg.svd(
        np.linalg.solve(form, guesses.reshape(count, -1, 1)).reshape(-1, n, n)
    )
    return left @ right
