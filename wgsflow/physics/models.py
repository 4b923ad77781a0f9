"""A model is data: H(p) = sum_i c_i(p) H_i, each H_i one operator summed over sites or bonds."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from wgsflow._arrays import Complexes, Reals
from wgsflow.physics import expression
from wgsflow.physics.lattice import Lattice
from wgsflow.physics.observables import BOSONS, SPINS, Densities, Observable
from wgsflow.physics.operators import X, Y, Z, annihilator, number
from wgsflow.physics.symmetry import Orbits


class Term(NamedTuple):
    name: str
    coefficient: str
    over: Literal["sites", "bonds"]
    operator: Any  # (n, n) over sites; (n^2, n^2) over bonds, unchanged by swapping the two


@dataclass(frozen=True, eq=False)
class Model:
    levels: int
    parameters: Mapping[str, float | None]  # each with its default, if it has one
    terms: tuple[Term, ...]
    observables: tuple[Observable, ...]

    def coefficients(self, values: Mapping[str, Any]) -> Reals:
        """c_i(p) along the last axis, for numbers or arrays of them."""
        columns = [expression.evaluate(term.coefficient, values) for term in self.terms]
        return np.stack(np.broadcast_arrays(*columns), axis=-1).astype(float)

    def bond_matrices(self, coefficients: Reals, lattice: Lattice, bonds: Orbits) -> Complexes:
        """h (orbits, n^2, n^2) such that the energy per site is the sum of tr(h rho).

        A site's terms are shared equally among its bonds.
        """
        one = np.eye(self.levels)
        sums = {"sites": 0j * one, "bonds": 0j * np.kron(one, one)}
        for coefficient, term in zip(coefficients, self.terms, strict=True):
            sums[term.over] += coefficient * term.operator
        left, right = 1 / lattice.degrees[bonds.pairs.T, None, None]
        matrices = left * np.kron(sums["sites"], one) + right * np.kron(one, sums["sites"])
        return (matrices + sums["bonds"]) * (bonds.counts / lattice.sites)[:, None, None]

    def term_values(self, densities: Densities) -> Reals:
        """<H_i> per site."""
        ensembles = {"sites": densities.sites, "bonds": densities.bonds}
        return np.array([ensembles[term.over].mean(term.operator) for term in self.terms])


def xy() -> Model:
    """sum_<ab> [(1 + gamma)/2 XX + (1 - gamma)/2 YY] + B sum_a Z, with Pauli matrices.

    The exchange is antiferromagnetic, and each bond counts once.
    """
    terms = (
        Term("xx", "(1 + gamma) / 2", "bonds", np.kron(X, X)),
        Term("yy", "(1 - gamma) / 2", "bonds", np.kron(Y, Y)),
        Term("field", "B", "sites", Z),
    )
    return Model(2, {"B": None, "gamma": None}, terms, SPINS)


def bose_hubbard(levels: int = 5) -> Model:
    """-J sum_<ab> (b+ b + h.c.) + U/2 sum_a n(n - 1) - mu sum_a n, with n < levels.

    Each bond counts once.
    """
    b, n = annihilator(levels), number(levels)
    terms = (
        Term("hopping", "-J", "bonds", np.kron(b.T, b) + np.kron(b, b.T)),
        Term("interaction", "U", "sites", (n @ n - n) / 2),
        Term("number", "-mu", "sites", n),
    )
    return Model(levels, {"J": None, "mu": None, "U": 1.0}, terms, BOSONS)


MODELS: dict[str, Callable[..., Model]] = {"xy": xy, "bose_hubbard": bose_hubbard}


@functools.cache
def build_model(name: str, levels: int | None = None) -> Model:
    return MODELS[name]() if levels is None else MODELS[name](levels=levels)
