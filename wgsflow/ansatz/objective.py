"""The energy per site and its gradient, at one point of a scan."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.node_terms import as_products, kernel_tables, node_terms
from wgsflow.ansatz.pair_tables import pairs_of
from wgsflow.ansatz.state import State
from wgsflow.errors import InputError
from wgsflow.kernels import jit
from wgsflow.kernels.blocks import block_energy_and_gradient, superposed_energy_and_gradient
from wgsflow.kernels.evaluate import energy_and_gradient
from wgsflow.models.models import Model
from wgsflow.support.arrays import Reals


class Objective:
    """`energy, gradient = f(x)` for `f.size` reals x, and `f.state(x)`.

    Where the superposed states nearly cancel, a positive penalty is added, so that the value
    stays an upper bound despite round-off.
    """

    def __init__(self, layout: Layout, model: Model, coefficients: Reals) -> None:
        self.size = layout.size
        self._layout = layout
        terms, tables = pairs_of(layout).term_tables(model)
        matrices = terms.matrices(coefficients)
        shape, penalty = (
            (layout.classes.slots, layout.m, layout.cells),
            float(np.abs(matrices).max()),
        )
        self._kernel = _kernel_of(layout.ansatz)
        rest: tuple[Any, ...]
        if not layout.ansatz.kept:
            rest = (tables.bonds, tables.others, *as_products(matrices, layout.n), penalty)
        else:
            on_nodes = node_terms(layout, tables, matrices)
            rest = (layout.ansatz.states, *kernel_tables(layout, tables, on_nodes))
            if layout.m > 1:
                rest = (*rest[:-2], penalty)
        self._arguments = (*shape, *rest)

    def __call__(self, x: ArrayLike) -> tuple[float, Reals]:
        return self._kernel(self._checked(x), *self._arguments)

    def state(self, x: ArrayLike) -> State:
        return State(self._layout, self._checked(x))

    def _checked(self, x: ArrayLike) -> Reals:
        """The kernel checks no bounds, and would compile again for another kind of array."""
        array = np.asarray(x)
        if array.shape != (self.size,) or array.dtype.kind == "c":
            raise InputError(
                f"x must be {self.size} real numbers, not {array.dtype} of shape {array.shape}"
            )
        return np.array(array, np.float64)


def _kernel_of(ansatz: Ansatz) -> Callable[..., tuple[float, Reals]]:
    if not ansatz.kept:
        return energy_and_gradient
    single = ansatz.superpositions == 1
    return block_energy_and_gradient if single else superposed_energy_and_gradient


def needs_compiling(ansatz: Ansatz) -> bool:
    return not jit.is_cached(_kernel_of(ansatz))


def is_compiling() -> bool:
    return jit.is_compiling()
