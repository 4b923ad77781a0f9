"""What a site holds: a spin, bosons, bare levels, or several spins and bosons."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wgsflow.models.observables import Observable, of_bosons, of_spins
from wgsflow.models.operators import boson_operators, spin_operators
from wgsflow.support.arrays import Complexes


class Part(NamedTuple):
    levels: int
    is_spin: bool

    @property
    def operators(self) -> dict[str, Complexes]:
        return (spin_operators if self.is_spin else boson_operators)(self.levels)

    def observables(self, operators: Mapping[str, Complexes]) -> tuple[Observable, ...]:
        if self.is_spin:
            return of_spins(operators, "XYZ" if self.levels == 2 else ("Sx", "Sy", "Sz"))
        return of_bosons(operators)


Parts = Mapping[str, Part]  # the first is the most significant digit of a site's level


def operators_of(parts: Parts) -> dict[str, Complexes]:
    """Such as "a.bdag"."""
    named = {
        f"{name}.{key}": matrix for name in parts for key, matrix in _embedded(parts, name).items()
    }
    return named | {"I": np.eye(math.prod(part.levels for part in parts.values())) + 0j}


def observables_of(parts: Parts) -> tuple[Observable, ...]:
    """Each part's own, such as "a_density"."""
    return tuple(
        each._replace(
            name=f"{name}_{each.name}",
            long_name=f"{each.long_name} of {name}",
            formula=f"of the part {name}: {each.formula}",
        )
        for name, part in parts.items()
        for each in part.observables(_embedded(parts, name))
    )


def natural_operators(parts: Parts, operators: Mapping[str, Complexes]) -> Complexes:
    """The total spin's three components, or else the quanta above the lowest level of each part."""
    if all(part.is_spin for part in parts.values()):
        return np.sum([[operators[f"{name}.S{axis}"] for axis in "xyz"] for name in parts], axis=0)
    quanta = sum(operators[f"{name}.{'Sz' if p.is_spin else 'n'}"] for name, p in parts.items())
    return np.array([quanta - np.diagonal(quanta).real.min() * operators["I"]])


def _embedded(parts: Parts, name: str) -> dict[str, Complexes]:
    def in_the_site(matrix: Complexes) -> Complexes:
        factors = (matrix if other == name else np.eye(p.levels) + 0j for other, p in parts.items())
        return functools.reduce(np.kron, factors)

    return {key: in_the_site(matrix) for key, matrix in parts[name].operators.items()}
