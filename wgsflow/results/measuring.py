"""Measurements of stored states, as arrays over the points."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wgsflow.ansatz import correlations
from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.state import Sites
from wgsflow.errors import InputError
from wgsflow.geometry.crystal import Offset, reach_of
from wgsflow.geometry.lattice import Cell, offset_label
from wgsflow.geometry.written import carried_cell
from wgsflow.models.algebra import operator_from
from wgsflow.models.operators import SiteOperators, is_hermitian
from wgsflow.models.products import as_product
from wgsflow.scan import observables
from wgsflow.support.arrays import Complexes

if TYPE_CHECKING:
    from wgsflow.ansatz.densities import Densities


_LARGEST_BOX = 4096  # unit cells


class Measurement(NamedTuple):
    """`of` gives one number for a state, or a row along `dim`, which has these coordinates."""

    long_name: str
    formula: str
    of: Callable[["Densities"], Any]
    real: bool = True
    dim: str | None = None
    coordinates: Mapping[str, Any] = {}


def mean(
    layout: Layout, operators: SiteOperators, given: Any, offsets: Any, connected: bool
) -> Measurement:
    operator = operator_from(given, operators)
    names = (observables.operator_text(given), observables.mean_formula(given, connected))
    if operator.shape[0] == layout.levels:
        if offsets is not None or connected:
            raise InputError(
                'offsets and connected are for a two-site operator, such as "n[i] * n[j]"'
            )
        matrix = operator.toarray()
        return Measurement(
            *names, lambda d: d.sites.weights @ d.sites.each(matrix), is_hermitian(matrix)
        )
    products = as_product(operator, layout.levels)
    wanted = layout.lattice.offsets if offsets is None else tuple(_offsets(offsets, layout))

    def along_offsets(densities: "Densities") -> list[complex]:
        wide = densities if offsets is None else densities.reaching(_span(wanted, layout))
        return [wide.at_offset(offset).mean(products, connected) for offset in wanted]

    labels = {"offset": [offset_label(offset) for offset in wanted]}
    return Measurement(*names, along_offsets, is_hermitian(operator), "offset", labels)


def site_values(
    layout: Layout, operators: SiteOperators, given: Any, cells: Iterable[Cell] = ()
) -> Measurement:
    """On an infinite lattice in a box that all these cells tile, or else that holds each."""
    operator, solved = observables.one_site_operator(given, operators), layout.ansatz.lattice
    lattice = solved.as_written
    written = (carried_cell(cell, solved, lattice) for cell in (layout.ansatz.cell, *cells))
    periods = np.array([*map(lattice.periods, written)])
    box = np.lcm.reduce(periods)
    box = tuple((box if box.prod() <= _LARGEST_BOX else periods.max(axis=0)).tolist())
    lattice = lattice.fitted(box, None)
    sites = np.flatnonzero(lattice.in_one_repeat(box))
    coordinates = {"site": np.arange(len(sites))}
    if lattice.kind != "graph":
        coordinates |= dict(
            zip(
                ("site_x", "site_y", "site_z"),
                lattice.cartesian(lattice.coordinates[sites]).T,
                strict=False,
            )
        )
    text = observables.operator_text(given)

    def on_sites(densities: "Densities") -> Complexes:
        matrices = densities.at(solved.from_lattice(lattice, lattice.coordinates[sites]))
        return np.einsum("ars,sr->a", matrices, operator)

    return Measurement(
        text,
        f"<{text}> on each site",
        on_sites,
        is_hermitian(operator),
        "site",
        coordinates,
    )


def structure_factor(
    layout: Layout, operators: SiteOperators, given: Any, q: Any, connected: bool, per_site: bool
) -> Measurement:
    operator = observables.components(given, operators)
    vectors = observables.wave_vectors(q, layout.lattice, connected, per_site)
    return Measurement(
        f"structure factor of {observables.operator_text(given)}",
        observables.structure_factor_formula(given, connected, per_site),
        lambda d: correlations.structure_factor(operator, vectors, connected, per_site, d),
        dim="wave_vector" if vectors.ndim > 1 else None,
        coordinates=dict(zip(("q_x", "q_y", "q_z"), vectors.T, strict=False)),
    )


def entropy(layout: Layout, sites: Sites) -> Measurement:
    correlations.check_measurable(layout, sites, has_q=False)
    formula = observables.entropy_formula(sites)
    return Measurement("entanglement entropy", formula, lambda d: correlations.entropy(sites, d))


def _offsets(given: Any, layout: Layout) -> Iterator[Offset]:
    """From a list of labels, tuples or, along one axis, numbers; or from just one of these."""
    dimension, whole = len(layout.lattice.shape), len(layout.lattice.crystal.axes)
    items = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if dimension > 1 and all(np.ndim(item) == 0 and not isinstance(item, str) for item in items):
        items = [items]
    for item in items or [()]:
        parts = item.split(",") if isinstance(item, str) else np.ravel(item).tolist()
        try:
            steps = [float(str(part)) for part in parts]
            offset = tuple(int(step) if step == int(step) else step for step in steps)
        except (ValueError, OverflowError):
            offset = ()
        if len(offset) not in (dimension, whole) or (
            layout.lattice.kind == "graph" and offset[0] % 1
        ):
            example = [offset_label(offset) for offset in layout.lattice.offsets[:2]]
            raise InputError(f"{item!r} is no offset; write a list such as {example}")
        if not layout.reaching(_span((offset,), layout)).lattice.joins_sites(offset):
            raise InputError(f"no two sites of this lattice are {offset_label(offset)} apart")
        yield offset


def _span(offsets: tuple[Offset, ...], layout: Layout) -> int:
    return 1 + max(reach_of(layout.lattice.crystal.arrows_at(offset)) for offset in offsets)
