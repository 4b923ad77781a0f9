"""What is measured at every point, each declared once with its meaning."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wgsflow._arrays import Complexes, Reals
from wgsflow.physics.operators import X, Y, Z, annihilator, number


class Ensemble(NamedTuple):
    """Density matrices of sites or pairs, with the number per lattice site that each stands for."""

    matrices: Complexes
    weights: Reals

    def each(self, operator: Complexes) -> Complexes:
        return self.matrices.reshape(len(self.weights), -1) @ operator.T.ravel()

    def mean(self, operator: Complexes) -> float:
        return float(self.weights @ self.each(operator).real)


class Densities(NamedTuple):
    sites: Ensemble
    bonds: Ensemble
    offsets: list[Ensemble]  # the weights of each add up to 1

    @property
    def levels(self) -> int:
        return self.sites.matrices.shape[-1]


class Observable(NamedTuple):
    name: str
    long_name: str
    formula: str
    measure: Callable[[Densities], float | list[float]]
    along_offset: bool = False


# Named functions rather than lambdas: they travel to the workers with every task.


def _spread(sites: Ensemble, operator: Complexes) -> float:
    deviations = sites.each(operator).real - sites.mean(operator)
    return float(np.sqrt(sites.weights @ deviations**2))


def _superfluid_order(densities: Densities) -> float:
    return float(
        densities.sites.weights @ np.abs(densities.sites.each(annihilator(densities.levels)))
    )


def _density(densities: Densities) -> float:
    return densities.sites.mean(number(densities.levels))


def _density_modulation(densities: Densities) -> float:
    return _spread(densities.sites, number(densities.levels))


def _number_std(densities: Densities) -> float:
    sites, n = densities.sites, number(densities.levels)
    variances = sites.each(n @ n).real - sites.each(n).real ** 2
    return float(sites.weights @ np.sqrt(np.maximum(variances, 0)))


def _density_correlation(densities: Densities) -> list[float]:
    n = number(densities.levels)
    both, density = np.kron(n, n), densities.sites.mean(n)
    return [pairs.mean(both) - density**2 for pairs in densities.offsets]


_PAULI = (np.eye(2), X, Y, Z)
_PAULI_PAIRS = np.array([np.kron(a, b).T.ravel() for a in _PAULI for b in _PAULI]).T


def _largest_correlation(pairs: Ensemble) -> float:
    moments = (pairs.matrices.reshape(-1, 16) @ _PAULI_PAIRS).real.reshape(-1, 4, 4)
    connected = moments[:, 1:, 1:] - moments[:, 1:, :1] * moments[:, :1, 1:]
    return float(pairs.weights @ np.linalg.svd(connected, compute_uv=False)[:, 0])


def _correlation(densities: Densities) -> list[float]:
    return [_largest_correlation(pairs) for pairs in densities.offsets]


def _xx_correlation(densities: Densities) -> list[float]:
    return [pairs.mean(np.kron(X, X)) for pairs in densities.offsets]


def _transverse_order(densities: Densities) -> float:
    return float(densities.sites.weights @ np.abs(densities.sites.each(X + 1j * Y)))


def _magnetization(densities: Densities) -> float:
    return densities.sites.mean(Z)


def _order_along_z(densities: Densities) -> float:
    return _spread(densities.sites, Z)


SPINS = (
    Observable(
        "order_parameter",
        "transverse order",
        "site mean of the length of (<X>, <Y>)",
        _transverse_order,
    ),
    Observable(
        "diagonal_order",
        "order along z",
        "standard deviation over sites of <Z>",
        _order_along_z,
    ),
    Observable("magnetization_z", "magnetization along z", "site mean of <Z>", _magnetization),
    Observable(
        "correlation",
        "largest connected correlation",
        "site mean of the largest singular value of <S_a S'_b> - <S_a><S'_b>, S and S' in X, Y, Z",
        _correlation,
        along_offset=True,
    ),
    Observable(
        "xx_correlation",
        "XX correlation",
        "site mean of <X_a X_b>",
        _xx_correlation,
        along_offset=True,
    ),
)

BOSONS = (
    Observable(
        "order_parameter",
        "superfluid order",
        "site mean of |<b>|",
        _superfluid_order,
    ),
    Observable(
        "diagonal_order",
        "density modulation",
        "standard deviation over sites of <n>",
        _density_modulation,
    ),
    Observable("density", "density", "site mean of <n>", _density),
    Observable(
        "number_std", "on-site number fluctuation", "site mean of sqrt(<n^2> - <n>^2)", _number_std
    ),
    Observable(
        "density_correlation",
        "density correlation",
        "site mean of <n_a n_b>, minus density^2",
        _density_correlation,
        along_offset=True,
    ),
)
