"""One weighted graph state, for users to query."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.maps import reduction
from wgsflow.ansatz.turning_frame import frame_of
from wgsflow.errors import InputError
from wgsflow.models.algebra import operator_from
from wgsflow.models.models import Model
from wgsflow.models.operators import SparseOperator, is_hermitian
from wgsflow.models.pair_densities import PairDensities
from wgsflow.models.products import as_product
from wgsflow.models.scales import scales_of
from wgsflow.models.species import jointly, own_levels
from wgsflow.support.arrays import Complexes, Indices, Reals

if TYPE_CHECKING:
    from wgsflow.ansatz.densities import Densities

Sites = Sequence[int] | Sequence[Sequence[int]]

_LARGEST_ARRAY = 2**26


class State:
    r"""One weighted graph state, from `Results.state` or `Scan.solve`. Up to its norm, it is

    .. math:: \bigotimes_a U_a \sum_{j=1}^m \alpha_j \sum_s \prod_{a<b} e^{i \Phi_{ab}(s_a, s_b)}
        \prod_a d_a^j(s_a) \, |s\rangle

    with the `unitaries` :math:`U`, the `weights` :math:`\alpha`, the `phases` :math:`\Phi` and the
    `deformations` :math:`d`. It has N sites of n levels, and superposes m product states.

    Name sites by their row-major numbers or by their coordinates, which end with the site in the
    unit cell if that has several. An infinite lattice has no arrays over all sites, and
    beyond one dimension its sites need coordinates.

    With `block` or `kept`, a and b run over the `blocks`, and U is an isometry. In a spiral, U also
    turns each site about the conserved charge.

    Example:
        >>> state = ring.solve(B=1)
        >>> state.unitaries.shape, state.phases.shape, state.deformations.shape
        ((4, 2, 2), (4, 4, 2, 2), (1, 4, 2))
    """

    def __init__(
        self, layout: Layout, x: Reals, hamiltonian: tuple[Model, Reals] | None = None
    ) -> None:
        """`hamiltonian` is a model and its coefficients. Every state that a user gets has one."""
        self._layout, self._x, self._hamiltonian = layout, x, hamiltonian
        self._parameters, self._frame = layout.unpack(x), frame_of(layout, x)

    def __repr__(self) -> str:
        layout = self._layout
        sides = layout.lattice.sides
        return f"<wgsflow.State: lattice {sides}, {layout.levels} levels, m = {layout.m}>"

    @cached_property
    def energy(self) -> float:
        """The energy per site, at the point that the state belongs to."""
        assert self._hamiltonian
        model, coefficients = self._hamiltonian
        scales = scales_of(model, self._layout.ansatz.lattice)
        return float(
            coefficients @ (self._densities.term_values(scales.centred) + scales.constants)
        )

    @property
    def blocks(self) -> Indices:
        """The sites of each block, the most significant first, with the shape (N, their number)."""
        self._finite_labels()
        return self._layout.members.copy()

    @property
    def unitaries(self) -> Complexes:
        """Each site's unitary, with the shape (N, n, n); (N, D, n) if n of D states are kept."""
        return self._parameters.unitaries[self._finite_labels()]

    @property
    def deformations(self) -> Complexes:
        """The sites' amplitudes in each superposed product state, with the shape (m, N, n)."""
        return self._parameters.deformations[:, self._finite_labels()]

    @property
    def weights(self) -> Complexes:
        """The amplitudes of the superposed product states, with the shape (m,)."""
        return self._parameters.weights.copy()

    @property
    def phases(self) -> Reals:
        """The pairs' phases, with the shape (N, N, n, n). Swapping a pair transposes its matrix."""
        self._check_size((len(self._finite_labels()) * self._layout.n) ** 2, "the array of phases")
        classes = [self._layout.classes.around(a) for a in range(len(self._finite_labels()))]
        return self._parameters.phases[np.array(classes)]

    def density_matrix(self, sites: Sites) -> Complexes:
        """The reduced density matrix of a few sites, each with its own number of levels.

        Args:
            sites: Their numbers or their coordinates. The first is the most significant digit.

        Example:
            >>> rho = results.state(B=5).density_matrix([(0, 0), (1, 0)])
            >>> abs(rho.diagonal()).round(3)
            array([0., 0., 0., 1.])
        """
        layout, asked = located(self._layout, sites)
        self._check_size(
            largest_density(layout, asked) ** 2, f"a density matrix of {len(asked)} sites"
        )
        nodes, bare, unitaries = self._of_nodes(sites)
        rho, order = bare.reshape((layout.n,) * 2 * len(nodes)), []
        for k, (node, unitary) in enumerate(zip(nodes, unitaries, strict=True)):
            own = np.flatnonzero(layout.places[asked, 0] == node)
            numbers = tuple(layout.places[asked[own], 1].tolist())
            to_sites = reduction(unitary, layout.levels, numbers)
            axes = (k, k + len(nodes))
            rho = np.moveaxis(np.tensordot(to_sites, rho, ((2, 3), axes)), (0, 1), axes)
            order += own.tolist()
        back, rho = np.argsort(order), rho.reshape((layout.levels,) * 2 * len(asked))
        rho = rho.transpose(*back, *(back + len(asked))).reshape(layout.levels ** len(asked), -1)
        return self._on_own_levels(rho, sites)

    def expect(self, operator: str | ArrayLike, sites: Sites | None = None) -> float | complex:
        """The expectation value of an operator; a float if that is Hermitian.

        Args:
            operator: As in a scan file, such as "n * n" or "X[i] * X[j]", or a matrix.
            sites: Those that it acts on, i before j. Without them, the mean over all sites.

        Example:
            >>> round(results.state(B=5).expect("Sz[i] * Sz[j]", [(0, 0), (2, 1)]), 3)
            0.25
        """
        levels = self._layout.levels
        if isinstance(operator, str):
            assert self._hamiltonian
            parsed = operator_from(operator, self._hamiltonian[0].operators)
            if parsed.shape[0] > levels:
                return self._of_a_pair(parsed, sites)
            operator = parsed.toarray()
        matrix = np.asarray(operator)
        if sites is None and matrix.shape != (levels, levels):
            raise InputError(
                "the mean over all sites is for a one-site operator, of the shape "
                f"{levels, levels} and not {matrix.shape}; name the sites that it acts on"
            )
        if sites is not None and matrix.shape == (levels ** len(sites),) * 2:
            matrix = self._on_own_levels(matrix, sites)
        if sites is None:
            value = complex(self._densities.sites.weights @ self._densities.sites.each(matrix))
        elif matrix.shape == (rho := self.density_matrix(sites)).shape:
            value = complex((matrix * rho.T).sum())
        else:
            raise InputError(
                f"an operator on {len(sites)} site(s) has the shape {rho.shape}, not {matrix.shape}"
            )
        return value.real if is_hermitian(matrix) else value

    def to_vector(self) -> Complexes:
        """The normalised state vector of a finite lattice; site 0 is the most significant digit.

        Example:
            >>> state = ring.solve(B=1)
            >>> psi, H = state.to_vector(), ring.hamiltonian(B=1)
            >>> bool(np.isclose(psi.conj() @ H @ psi, 4 * state.energy))
            True
        """
        layout, nodes = self._layout, len(self._finite_labels())
        own = self._own_levels(layout)[layout.members]
        sizes = own.sum(axis=2).prod(axis=1).clip(layout.n)
        self._check_size(math.prod(sizes.tolist()), "the state vector")
        vector = self._amplitudes(layout, np.arange(nodes)).sum(axis=0)
        for node, unitary in enumerate(self.unitaries):
            by_node = vector.reshape(-1, layout.n, layout.n ** (nodes - 1 - node))
            vector = unitary[jointly(own[node])] @ by_node
        by_site = vector.reshape(own.sum(axis=2).ravel())
        vector = by_site.transpose(np.argsort(layout.members.ravel())).ravel()
        return vector / np.linalg.norm(vector)

    def _of_a_pair(self, operator: SparseOperator, sites: Sites | None) -> float | complex:
        """Without its dense matrix, which is too large for sites of many levels."""
        if sites is None or len(sites) != 2:
            raise InputError("this is a two-site operator; name the sites that it acts on, i and j")
        if self._layout.ansatz.tiling:
            return self.expect(operator.toarray(), sites)
        (_, bare, frames), own = self._of_nodes(sites), as_product(operator, self._layout.levels)
        means = PairDensities.of(bare[None], frames[None]).means(own.basis, own.basis)
        value = complex((means * own.couplings).sum())
        return value.real if is_hermitian(operator) else value

    def _of_nodes(self, sites: Sites) -> tuple[Indices, Complexes, Complexes]:
        """The nodes of these sites, their density matrix before their unitaries, and those."""
        layout, asked = located(self._layout, sites)
        firsts = np.sort(np.unique(layout.places[asked, 0], return_index=True)[1])
        nodes, (phases, unitaries, deformations, _, _) = (
            layout.places[asked[firsts], 0],
            self._parameters,
        )
        levels = np.indices((layout.n,) * len(nodes)).reshape(len(nodes), -1)
        classes = np.array([layout.classes.around(a) for a in nodes])
        traced = (classes.max(axis=0) > 0) | (layout.m > 1)
        traced[nodes] = False

        kets = self._amplitudes(layout, nodes)
        rho = np.zeros((kets.shape[1],) * 2, complex)
        for j, k in itertools.product(range(layout.m), repeat=2):
            term = np.outer(kets[j], kets[k].conj())
            for c in np.flatnonzero(traced):
                gates = np.exp(1j * phases[classes[:, c, None], levels].sum(axis=0))
                d = deformations[:, layout.labels[c]]
                term *= (gates * d[j]) @ (gates * d[k]).conj().T
            rho += term
        unitaries = unitaries[layout.labels[nodes]]
        if self._frame:
            given = np.reshape(sites, (len(asked), -1))[firsts]
            places = layout.lattice.as_written.cartesian(given)
            unitaries = self._frame.turns(places @ self._frame.wave_vector) @ unitaries
        return nodes, rho / rho.trace().real, unitaries

    @cached_property
    def _densities(self) -> "Densities":
        from wgsflow.ansatz.densities import Densities  # imports numba

        return Densities(self._layout, self._x)

    def _own_levels(self, layout: Layout) -> NDArray[np.bool_]:
        if not self._hamiltonian:
            return np.ones((layout.lattice.sites, layout.levels), bool)
        return own_levels(self._hamiltonian[0], layout.lattice)

    def _on_own_levels(self, matrix: Complexes, sites: Sites) -> Complexes:
        layout, numbers = located(self._layout, sites)
        own = jointly(self._own_levels(layout)[numbers])
        return matrix[np.ix_(own, own)]

    def _amplitudes(self, layout: Layout, sites: Indices) -> Complexes:
        """(m, n^sites): each term's weight, deformations and phases among these sites alone."""
        phases, _, deformations, weights, _ = self._parameters
        amplitudes = weights[:, None]
        for count, b in enumerate(sites):
            angles = np.zeros((1, layout.n))
            for matrix in phases[layout.classes.between(sites[:count], b)]:
                angles = (angles[:, None] + matrix).reshape(-1, layout.n)
            local = deformations[:, None, layout.labels[b]] * np.exp(1j * angles)
            amplitudes = (amplitudes[:, :, None] * local).reshape(layout.m, -1)
        return amplitudes

    def _finite_labels(self) -> Indices:
        if self._layout.lattice.infinite:
            raise InputError(
                "an infinite lattice has no arrays over all sites; use density_matrix or expect"
            )
        return self._layout.labels

    @staticmethod
    def _check_size(entries: int, what: str) -> None:
        if entries > _LARGEST_ARRAY:
            raise InputError(
                f"{what} has about 2^{math.log2(entries):.0f} entries, and the limit is 2^26; "
                "ask for the density matrix of a few sites"
            )


def parameters_of(state: State) -> tuple[Layout, Reals]:
    return state._layout, state._x


def largest_density(layout: Layout, sites: Indices) -> int:
    """The side of the largest matrix on the way to these sites' density matrix."""
    counts = np.unique(layout.places[sites, 0], return_counts=True)[1].tolist()
    return math.prod(max(layout.n, layout.levels**count) for count in counts)


def located(layout: Layout, sites: Sites) -> tuple[Layout, Indices]:
    """A layout whose lattice holds these sites, and their numbers there."""
    lattice = layout.lattice.as_written
    try:
        given = np.asarray(sites)
    except ValueError:  # rows of different lengths
        given = np.empty(0)
    dimension = len(lattice.box)
    numbered = given.ndim == 1 and not (lattice.infinite and dimension > 1)
    if given.dtype.kind not in "iu" or not (numbered or given.shape[1:] == (dimension,)):
        example = [(0,) * dimension, (0,) * (dimension - 1) + (1,)]
        numbers = "" if lattice.infinite else "numbers such as [0, 1] or "
        raise InputError(f"give the sites as {numbers}coordinates such as {example}")
    endless = np.flatnonzero(lattice.endless)
    if lattice.infinite:
        given = given.reshape(len(given), dimension)
    outside = (given < 0) | (given >= (lattice.sites if given.ndim == 1 else lattice.box))
    if np.delete(outside, endless, axis=-1).any():
        raise InputError(f"sites {given.tolist()} are not all in a lattice of {lattice.sides}")
    found = layout.lattice.from_lattice(lattice, given)
    if lattice.infinite:
        layout = layout.reaching(int(np.ptp(found[:, endless], axis=0).max()))
    found = found if given.ndim == 1 else layout.lattice.site_at(found)
    if len(set(found)) < len(found):
        raise InputError(f"sites {given.tolist()} name a site twice")
    return layout, found
