"""The energy per site and its gradient, at one point of a scan."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.node_terms import kernel_tables, node_terms
from wgsflow.ansatz.pair_tables import PairTables, pairs_of
from wgsflow.ansatz.state import State
from wgsflow.ansatz.turning_frame import steps_of
from wgsflow.errors import InputError
from wgsflow.kernels import cache, jit
from wgsflow.kernels.blocks import block_energy_and_gradient, superposed_energy_and_gradient
from wgsflow.kernels.evaluate import energy_and_gradient
from wgsflow.models.models import Model
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.symmetry.charge import Harmonics


class Objective:
    """The function `energy, gradient = f(x)` of `f.size` real numbers, from `Scan.objective`.

    The energy is per site. Where the superposed states nearly cancel, a positive penalty is added,
    so that the value stays an upper bound despite round-off.

    Example:
        >>> f = ring.objective(B=1)
        >>> energy, gradient = f(np.zeros(f.size))
        >>> gradient.shape == (f.size,)
        True
    """

    def __init__(self, layout: Layout, model: Model, coefficients: Reals) -> None:
        self.size = layout.size
        self._layout, self._hamiltonian = layout, (model, coefficients)
        terms, tables = pairs_of(layout).term_tables(model)
        h, spiral = terms.at(coefficients), layout.ansatz.spiral
        penalty, self._kernel = h.largest_entry, _kernel_of(layout.ansatz)
        if spiral:
            harmonics = spiral.harmonics(h)
            h = harmonics.parts.with_couplings(np.concatenate(harmonics.parts.couplings))
        rest: tuple[Any, ...]
        if not layout.ansatz.kept:
            basis, couplings = h.reduced()
            rest = (tables.bonds, tables.others, basis, couplings, penalty)
        else:
            on_nodes = node_terms(layout, tables, h)
            couplings = np.ascontiguousarray(on_nodes.couplings)
            basis = np.array(on_nodes.operators[: couplings.shape[1]])
            rest = (
                layout.ansatz.states,
                *kernel_tables(layout, model, on_nodes._replace(couplings=couplings)),
            )
            if layout.m > 1:
                rest = (*rest[:-2], penalty)
        self._arguments = (layout.classes.slots, layout.m, layout.cells, *rest)
        self._twist = _Twist(layout, tables, harmonics, basis, couplings) if spiral else None
        self._couplings = next(k for k, each in enumerate(self._arguments) if each is couplings)

    def __call__(self, x: ArrayLike) -> tuple[float, Reals]:
        return self._evaluate(self._checked(x))

    def _evaluate(self, x: Reals) -> tuple[float, Reals]:
        if not self._twist:
            return self._kernel(x, *self._arguments)
        arguments = list(self._arguments)
        arguments[self._couplings], slope = self._twist(x)
        energy, gradient = self._kernel(x[: self._layout.graph_size], *arguments)
        return energy, np.concatenate([gradient, slope])

    def state(self, x: ArrayLike) -> State:
        """The `State` that these variational parameters describe.

        Args:
            x: `size` real numbers.

        Example:
            >>> f = ring.objective(B=1)
            >>> x = np.linspace(0, 1, f.size)
            >>> bool(np.isclose(f.state(x).energy, f(x)[0]))
            True
        """
        return State(self._layout, self._checked(x), self._hamiltonian)

    def _checked(self, x: ArrayLike) -> Reals:
        """The kernel checks no bounds, and would compile again for another kind of array."""
        array = np.asarray(x)
        if array.shape != (self.size,) or array.dtype.kind == "c":
            raise InputError(
                f"x must be {self.size} real numbers, not {array.dtype} of shape {array.shape}"
            )
        return np.array(array, np.float64)


def unchecked(objective: Objective) -> Callable[[Reals], tuple[float, Reals]]:
    """For the solver, whose x is known to fit."""
    return objective._evaluate


class _Twist:
    """A spiral's bonds in its turning frame. Each is a short Fourier sum in pitch . step."""

    def __init__(
        self,
        layout: Layout,
        tables: PairTables,
        harmonics: Harmonics,
        basis: Complexes,
        couplings: Reals,
    ) -> None:
        self._layout, self._tables, self._harmonics, self._basis = layout, tables, harmonics, basis
        self._steps = steps_of(layout.lattice, tables.orbits.pairs)
        self._couplings = couplings.reshape(-1, len(self._steps), *couplings.shape[1:])

    def __call__(self, x: Reals) -> tuple[Reals, Reals]:
        """The kernel's couplings, and the energy's derivative by the pitch."""
        factors, rates = self._harmonics.factors(self._steps @ x[self._layout.graph_size :])
        means = Densities(self._layout, x).means_in_the_frame(self._tables, self._basis)
        torques = (rates * (self._couplings * means).sum(axis=(2, 3))).sum(axis=0)
        return (factors[..., None, None] * self._couplings).sum(axis=0), torques @ self._steps


def _kernel_of(ansatz: Ansatz) -> Callable[..., tuple[float, Reals]]:
    if not ansatz.kept:
        return energy_and_gradient
    single = ansatz.superpositions == 1
    return block_energy_and_gradient if single else superposed_energy_and_gradient


def needs_compiling(ansatz: Ansatz) -> bool:
    return not cache.is_cached(_kernel_of(ansatz))


def load_the_compiler() -> None:
    jit.load_the_compiler()


def is_compiling() -> bool:
    return cache.is_compiling()
