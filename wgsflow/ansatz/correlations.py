"""Measurements that need more of a state than its sites and its pairs at short offsets."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.pair_tables import PairTables, pairs_of
from wgsflow.ansatz.state import Sites, State, largest_density, located
from wgsflow.ansatz.turning_frame import ON_A_PEAK, steps_of
from wgsflow.errors import InputError
from wgsflow.support.arrays import Complexes, Indices, Reals

if TYPE_CHECKING:
    from wgsflow.ansatz.densities import Densities

_MOST_FACTORS = 50_000_000
_LARGEST_SUBSYSTEM = 1024


def entropy(sites: Sites, densities: "Densities") -> float:
    """-tr(rho ln rho)"""
    _few_sites(densities.layout, sites)
    weights = np.linalg.eigvalsh(State(densities.layout, densities.x).density_matrix(sites))
    return max(0.0, float(-weights[weights > 0] @ np.log(weights[weights > 0])))


def structure_factor(
    operators: Complexes, q: Reals, connected: bool, per_site: bool, densities: "Densities"
) -> Any:
    """1/N sum_ab exp(i q (r_a - r_b)) <O+_a O_b> for each q (..., dimension), summed over O.

    `per_site` divides by N again. On an infinite lattice that leaves only the Bragg peaks.
    """
    layout, lattice = densities.layout, densities.layout.lattice
    if lattice.infinite and per_site:
        return np.zeros(q.shape[:-1]) if connected else _bragg_weight(operators, q, densities)
    if lattice.infinite:
        return _fluctuations(operators, q, densities.reaching(layout.correlated_span))
    total = _fluctuations(operators, q, densities)
    if not connected:
        total += lattice.sites * _bragg_weight(operators, q, densities)
    return total / lattice.sites if per_site else total


def check_measurable(layout: Layout, sites: Sites | None, has_q: bool) -> None:
    """Fail now, rather than at every point of a scan."""
    if sites is not None:
        _few_sites(layout, sites)
    if has_q and not layout.lattice.infinite:
        _correlated_pairs(layout)


def _few_sites(layout: Layout, sites: Sites) -> None:
    layout, found = located(layout, sites)
    count, levels = len(found), layout.levels
    if levels**count > _LARGEST_SUBSYSTEM:
        raise InputError(
            f"{count} sites have {levels}^{count} states, and the limit for an entropy is "
            f"{_LARGEST_SUBSYSTEM}; take fewer"
        )
    if largest_density(layout, found) > _LARGEST_SUBSYSTEM:
        raise InputError(
            f"the blocks that these sites lie in have over {_LARGEST_SUBSYSTEM} states together, "
            "the limit for an entropy; take sites of fewer blocks"
        )


def _periods(layout: Layout) -> tuple[int, ...]:
    return layout.lattice.translations(
        "full" if layout.ansatz.phases == "pair" else layout.ansatz.cell
    )


def _home_sites(layout: Layout) -> Indices:
    """A whole box where a finite side makes the way across its boundary matter."""
    lattice = layout.lattice
    if all(lattice.endless):
        return pairs_of(layout).symmetry.home_sites
    return np.flatnonzero((lattice.coordinates < lattice.with_basis(_periods(layout))).all(axis=1))


@functools.lru_cache(maxsize=2)
def _correlated_pairs(layout: Layout) -> tuple[Indices, PairTables]:
    """From each home site to every other that is not independent of it."""
    lattice, home, cutoff = layout.lattice, _home_sites(layout), layout.ansatz.cutoff
    reach = 2 * cutoff if cutoff and layout.m == 1 else np.inf
    everyone, pairs, factors = np.arange(lattice.sites), [], 0
    for a in home.tolist():
        steps = layout.nodes.steps(layout.places[a, 0], layout.places[:, 0])
        partners = np.flatnonzero((steps <= reach) & (everyone != a))
        pairs.append(np.column_stack([np.full(len(partners), a), partners]))
        factors += len(partners) ** 2 // (2 if len(home) > 1 else 8)
        if factors > _MOST_FACTORS:
            raise InputError(
                "too many distinct pairs are correlated for a structure factor; "
                "give the scan a cutoff and one superposition, or take a smaller lattice"
            )
    joined = np.concatenate(pairs)
    return joined, pairs_of(layout).tables(joined)


def _bragg_weight(operators: Complexes, q: Reals, densities: "Densities") -> Any:
    """|site mean of exp(-i q r) <O>|^2"""
    lattice, endless = densities.layout.lattice, np.array(densities.layout.lattice.endless)
    periods = np.array(lattice.translations(densities.layout.ansatz.cell))
    inside = lattice.in_one_repeat(densities.layout.ansatz.cell)
    positions, frame = lattice.cartesian(lattice.coordinates[inside]), densities.frame
    repeats = (periods[:, None] * lattice.crystal.edges)[endless]
    # In a spiral, the part of O that adds k quanta carries k times its wave vector.
    parts = frame.charge.components(operators) if frame else {0: operators}
    amplitudes = np.zeros((*q.shape[:-1], len(operators)), complex)
    for k, part in parts.items():
        rest = q - k * frame.wave_vector if frame else q
        values = np.einsum("ars,osr->ao", densities.each_site[inside], part) / len(positions)
        on_a_peak = (np.abs(np.angle(np.exp(1j * rest @ repeats.T))) < ON_A_PEAK).all(axis=-1)
        amplitudes += on_a_peak[..., None] * (np.exp(-1j * rest @ positions.T) @ values)
    return (np.abs(amplitudes) ** 2).sum(axis=-1)


def _fluctuations(operators: Complexes, q: Reals, densities: "Densities") -> Any:
    layout, frame = densities.layout, densities.frame
    home, (pairs, tables) = _home_sites(layout), _correlated_pairs(layout)
    daggers, found = operators.conj().transpose(0, 2, 1), densities.of(tables)
    sites = densities.each_site[home][None]
    if frame:
        own = tables.orbits.pairs
        found = frame.of_pairs(found, own[:, 0], steps_of(layout.lattice, own))
        angles = frame.angles(layout.lattice.coordinates[home])
        sites = frame.of_sites(sites, frame.copies[:, None] + angles)
    of_copies = np.einsum("poo->p", found.covariances(daggers, operators))
    forwards = of_copies.reshape(len(sites), -1).mean(axis=0)
    covariances = np.column_stack([forwards, forwards.conj()]).ravel()[tables.orbits.members]
    a, b = pairs.T
    between = [_mean_phases(one, layout, a, b) @ covariances for one in q.reshape(-1, q.shape[-1])]
    squares = np.einsum("cars,osr->cao", sites, daggers @ operators).real
    on_site = (squares - np.abs(np.einsum("cars,osr->cao", sites, operators)) ** 2).sum()
    return (on_site / len(sites) + np.real(between).reshape(q.shape[:-1])) / len(home)


def _mean_phases(q: Reals, layout: Layout, a: Indices, b: Indices) -> Complexes:
    """exp(i q (r_a - r_b)), averaged over the translations of each pair."""
    lattice = layout.lattice
    start, end = lattice.coordinates[a], lattice.coordinates[b]
    endless = np.flatnonzero(lattice.endless)
    end[:, endless] = (start + lattice.displacement(a, b))[:, endless]
    phases = np.exp(1j * (lattice.cartesian(start) - lattice.cartesian(end)) @ q)
    periods, edges = _periods(layout), lattice.crystal.edges
    for axis, side in enumerate(lattice.shape):
        if not lattice.endless[axis]:
            # This share of the translations carries b across the boundary.
            wrapped = end[:, axis] // periods[axis] * periods[axis] / side
            phases *= 1 + wrapped * (np.exp(1j * side * edges[axis] @ q) - 1)
    return phases
