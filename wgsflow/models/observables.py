"""What is measured at every point, each declared once with its meaning."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from wgsflow.models.operators import SparseOperator
from wgsflow.models.pair_densities import PairDensities
from wgsflow.models.products import Products
from wgsflow.support.arrays import Complexes, Indices, Reals


class Ensemble(NamedTuple):
    """Density matrices of sites, with weights that add up to 1."""

    matrices: Complexes
    weights: Reals

    def each(self, operator: Complexes) -> Complexes:
        return self.matrices.reshape(len(self.weights), -1) @ operator.T.ravel()

    def mean(self, operator: Complexes) -> float:
        return float(self.weights @ self.each(operator).real)


class PairEnsemble(NamedTuple):
    """The same of directed pairs."""

    densities: PairDensities
    weights: Reals

    def mean(self, operator: Products, connected: bool = False) -> complex:
        """If it is `connected`, less that in the product of each pair's two sites."""
        each = self.densities.covariances if connected else self.densities.means
        means = np.tensordot(self.weights, each(operator.basis, operator.basis), 1)
        return complex((means * operator.couplings).sum())


class HasDensities(Protocol):
    @property
    def sites(self) -> Ensemble: ...

    @property
    def offsets(self) -> list[PairEnsemble]: ...


class Observable(NamedTuple):
    name: str
    long_name: str
    formula: str
    measure: Callable[[Any], Any]  # of `HasDensities`; no lambda, as it travels to the workers
    along: str = ""  # the dimension of its values, if it has several
    size: float = 1.0  # of a change that matters, in the observable's own units


def natural_size(operator: Complexes | SparseOperator) -> float:
    """Its least entry beyond a constant and round-off, so that no huge part hides the rest."""
    own = sparse.csr_array(operator)
    entries = np.abs((own - own[0, 0] * sparse.eye_array(own.shape[0])).data)
    return float(min(entries[entries > 1e-13 * abs(own).max()], default=0))


def site_mean(operator: Complexes, densities: HasDensities) -> float:
    return densities.sites.mean(operator)


def pair_means(operator: Products, connected: bool, densities: HasDensities) -> list[float]:
    return [pairs.mean(operator, connected).real for pairs in densities.offsets]


def _mean_modulus(operator: Complexes, densities: HasDensities) -> float:
    return float(densities.sites.weights @ np.abs(densities.sites.each(operator)))


def _mean_length(components: Complexes, densities: HasDensities) -> float:
    vectors = [densities.sites.each(component).real for component in components]
    return float(densities.sites.weights @ np.linalg.norm(vectors, axis=0))


def _spread(operator: Complexes, densities: HasDensities) -> float:
    deviations = densities.sites.each(operator).real - densities.sites.mean(operator)
    return float(np.sqrt(densities.sites.weights @ deviations**2))


def _fluctuation(operator: Complexes, densities: HasDensities) -> float:
    sites = densities.sites
    variances = sites.each(operator @ operator).real - sites.each(operator).real ** 2
    return float(sites.weights @ np.sqrt(np.maximum(variances, 0)))


def _density_correlation(n: Complexes, densities: HasDensities) -> list[float]:
    return [mean - site_mean(n, densities) ** 2 for mean in _product_means(n, densities)]


def _product_means(operator: Complexes, densities: HasDensities) -> list[float]:
    return pair_means(Products(operator[None], np.ones((1, 1))), False, densities)


def _largest_chance(levels: Indices, densities: HasDensities) -> float:
    return float(densities.sites.matrices[:, levels, levels].real.sum(axis=1).max(initial=0))


def _largest_correlation(components: Complexes, densities: HasDensities) -> list[float]:
    found = []
    for pairs, weights in densities.offsets:
        connected = pairs.covariances(components, components).real
        found.append(float(weights @ np.linalg.svd(connected, compute_uv=False)[:, 0]))
    return found


def of_spins(operators: Mapping[str, Complexes], names: Sequence[str]) -> tuple[Observable, ...]:
    """`names` are those of the three components."""
    x, y, z = names
    basis = np.array([operators[name] for name in names])
    return (
        Observable(
            "order_parameter",
            "transverse order",
            f"site mean of the length of (<{x}>, <{y}>)",
            partial(_mean_modulus, basis[0] + 1j * basis[1]),
        ),
        Observable(
            "diagonal_order",
            "order along z",
            f"standard deviation over sites of <{z}>",
            partial(_spread, basis[2]),
        ),
        Observable(
            "magnetization_z",
            "magnetization along z",
            f"site mean of <{z}>",
            partial(site_mean, basis[2]),
        ),
        Observable(
            "longitudinal_order",
            "longitudinal order",
            f"site mean of |<{z}>|",
            partial(_mean_modulus, basis[2]),
        ),
        Observable(
            "moment",
            "ordered moment",
            f"site mean of the length of (<{x}>, <{y}>, <{z}>)",
            partial(_mean_length, basis),
        ),
        Observable(
            "correlation",
            "largest connected correlation",
            "site mean of the largest singular value of <S_a S'_b> - <S_a><S'_b>, "
            f"S and S' in {x}, {y}, {z}",
            partial(_largest_correlation, basis),
            along="offset",
        ),
        Observable(
            "xx_correlation",
            "XX correlation",
            f"site mean of <{x}_a {x}_b>",
            partial(_product_means, basis[0]),
            along="offset",
        ),
    )


def of_bosons(operators: Mapping[str, Complexes]) -> tuple[Observable, ...]:
    b, n = operators["b"], operators["n"]
    return (
        Observable(
            "order_parameter", "superfluid order", "site mean of |<b>|", partial(_mean_modulus, b)
        ),
        Observable(
            "diagonal_order",
            "density modulation",
            "standard deviation over sites of <n>",
            partial(_spread, n),
        ),
        Observable("density", "density", "site mean of <n>", partial(site_mean, n)),
        Observable(
            "number_std",
            "on-site number fluctuation",
            "site mean of sqrt(<n^2> - <n>^2)",
            partial(_fluctuation, n),
        ),
        Observable(
            "density_correlation",
            "density correlation",
            "site mean of <n_a n_b>, minus density^2",
            partial(_density_correlation, n),
            along="offset",
        ),
        top_level(n.diagonal() == n.real.max(), "n = levels - 1"),
    )


def top_level(is_top: Any, condition: str) -> Observable:
    return Observable(
        "top_level",
        "occupation of the top level",
        f"largest probability over sites of {condition}",
        partial(_largest_chance, np.flatnonzero(is_top)),
    )
