"""Warnings about phases and boundaries, where they are known to be untrustworthy."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from wgsflow.ansatz.rival import Rival
from wgsflow.boundaries.crossings import Line
from wgsflow.boundaries.diagram import Boundary, Diagram, is_chain
from wgsflow.boundaries.jumps import jumps_within_phases
from wgsflow.candidates.choice import named_rivals
from wgsflow.candidates.competition import CLOSE, Competition
from wgsflow.geometry.written import cell_name
from wgsflow.phases.order import MULTIPOLE, PRODUCT
from wgsflow.scan.limits import is_affordable
from wgsflow.scan.messages import shown
from wgsflow.sweep.points import Place
from wgsflow.symmetry.lattice_symmetry import lattice_symmetry_of

_LINES_OF_A_BOUNDARY = 3
_MOST_NAMED = 12
_VERY_FAR = 1 / 3
_OBSTACLES = {
    "superpositions": "with superpositions, order is read from the farthest correlations, and a "
    "boundary is where they fade",
    "uneven": "a finite lattice with edges or uneven terms has no sharp transitions",
    "size": "a lattice this small has no sharp transitions",
}


def phase_warnings(diagram: Diagram, competition: Competition) -> list[str]:
    sample = diagram.boundaries_on(_some_lines(diagram))
    return [
        *_false_order(diagram),
        *_degeneracy(diagram, competition),
        *_cells_out_of_reach(diagram, competition),
        *_jumps(diagram),
        *_against_mean_field(diagram, sample),
        *_limits(diagram, sample),
        *_truncation(diagram),
        *_unsharpened(diagram),
    ]


def _false_order(diagram: Diagram) -> Iterator[str]:
    phase_map = diagram.phase_map
    ordered = [
        point
        for point in phase_map.points
        if MULTIPOLE in (order := phase_map.labels[point.index].order).broken
        and order.linear_entropy > PRODUCT
    ]
    if ordered and is_chain(diagram.plan.lattice):
        names = _listed(sorted({phase_map.names[point.index] for point in ordered}))
        yield (
            f"{names} break(s) a continuous symmetry at {len(ordered)} point(s), which a chain "
            "cannot: the true state has power laws or a gap there; use DMRG"
        )


def _degeneracy(diagram: Diagram, competition: Competition) -> Iterator[str]:
    degenerate = competition.degenerate(diagram.phase_map, diagram.phase_map.at_jumps)
    if places := [point.place for point in degenerate]:
        yield (
            f"mean field is nearly degenerate at {_where(diagram, places)}: fluctuations choose "
            "the order there, and a spin liquid or valence-bond phase may hide"
        )


def _cells_out_of_reach(diagram: Diagram, competition: Competition) -> Iterator[str]:
    """Under "auto", the cells that are too large to try, where mean field favours them."""
    phase_map, plan = diagram.phase_map, diagram.plan
    if plan.file.ansatz.cell != "auto":
        return
    own = plan.ansatz_with(phase_map.classifier.cell)
    named = {rival.cell for rival in named_rivals(plan)}
    for cell, excesses in competition.excesses(phase_map).items():
        close = [point.place for point, excess in excesses.items() if excess <= CLOSE * point.gain]
        if close and cell not in named and not is_affordable(Rival(cell).beside(own), own):
            yield (
                f"the cell {cell_name(plan.lattice, cell)} may hold a lower state at "
                f"{_where(diagram, close)}, and is too large to try unasked; "
                f"write rivals = [{{ cell = {shown(cell)} }}]"
            )
            return


def _jumps(diagram: Diagram) -> Iterator[str]:
    if places := [
        line.place(value)
        for line in diagram.phase_map.lines
        for value in jumps_within_phases(line, diagram.plan.scales.sizes)
    ]:
        yield (
            f"the state changes abruptly within one phase near {_where(diagram, places)}: that may "
            "be a first-order transition that breaks no symmetry, which the boundaries leave out"
        )


def _where(diagram: Diagram, found: Sequence[Place]) -> str:
    """By the scanned parameters; of many points, the first few."""
    grid = diagram.plan.grid
    names = [name for name, axis in grid.axes.items() if len(axis) > 1] or grid.names
    places = sorted({tuple(place[grid.names.index(name)] for name in names) for place in found})
    texts = [", ".join(f"{value:.6g}" for value in place) for place in places[:_MOST_NAMED]]
    heading, *texts = (
        f"({text})" if len(names) > 1 else text for text in (", ".join(names), *texts)
    )
    more = f" and {len(places) - len(texts)} more" if len(places) > len(texts) else ""
    return f"{heading} = {', '.join(texts)}{more}"


def _against_mean_field(diagram: Diagram, sample: Sequence[Boundary]) -> Iterator[str]:
    shifts: dict[str, list[float]] = defaultdict(list)
    for boundary in sample:
        pair = " | ".join(sorted([boundary.below, boundary.above]))
        shifts[pair] += [_shift(diagram, boundary)] if np.isfinite(boundary.mean_field) else []
    if lacking := [pair for pair, found in shifts.items() if not found]:
        yield (
            f"mean field has no boundary {_listed(lacking)}; it may be an artefact, or hide "
            "another phase, and has no interval"
        )
    if far := [pair for pair, found in shifts.items() if found and np.median(found) > _VERY_FAR]:
        yield (
            f"the boundary {_listed(far)} has moved very far from mean field's, so the true one "
            "may lie far off too, or not exist"
        )


def _limits(diagram: Diagram, sample: Sequence[Boundary]) -> Iterator[str]:
    plan, orders = diagram.plan, [label.order for label in diagram.phase_map.labels.values()]
    withheld = any(np.isnan(each.low) and np.isfinite(each.mean_field) for each in sample)
    if diagram.obstacle and withheld:
        yield (
            f"{_OBSTACLES[diagram.obstacle]}; the boundaries that differ from mean field's have "
            "no interval"
        )
    uneven = any(
        order.broken or (order.charge is not None and order.locked is None) for order in orders
    )
    if uneven and not lattice_symmetry_of(plan.model, plan.lattice).repeats:
        yield (
            "without translation symmetry, a phase is named for the lattice as a whole: regions "
            "that differ, glasses and most density waves are not told apart; see site_values"
        )


def _truncation(diagram: Diagram) -> Iterator[str]:
    winners = map(diagram.phase_map.classifier.ansatz_of, diagram.phase_map.points)
    if crude := next((ansatz for ansatz in winners if ansatz.keeps_too_few), None):
        yield (
            f"kept = {crude.entangled} is too few to entangle all bonds: valence-bond solids "
            "are not told from paramagnets, and only sharpened or exact boundaries have an interval"
        )


def _unsharpened(diagram: Diagram) -> Iterator[str]:
    if not (diagram.sharpening and diagram.plan.file.search.sharpen):
        return
    if places := [
        around.line.place(around.crossing.position)
        for around in diagram.to_sharpen
        if not diagram.sharpening.forecast(around)
    ]:
        yield (
            f"not sharpened at {_where(diagram, places)}, so the rule of thumb stands there: the "
            "scan is unfinished, or larger blocks do not fit or do not show that boundary nearby"
        )


def _some_lines(diagram: Diagram) -> list[Line]:
    """A few across each boundary, from its middle."""
    across: dict[tuple[frozenset[str], int], list[Line]] = defaultdict(list)
    for line, crossings in diagram.crossings.items():
        for pair in {frozenset([c.below.name.text, c.above.name.text]) for c in crossings}:
            across[pair, line.axis].append(line)
    chosen: set[Line] = set()
    for lines in across.values():
        lines.sort(key=lambda line: line.place(line.space.axes[line.axis][0]))
        shares = (np.arange(_LINES_OF_A_BOUNDARY) + 0.5) / _LINES_OF_A_BOUNDARY
        chosen |= {lines[int(share * len(lines))] for share in shares}
    return [line for line in diagram.crossings if line in chosen]


def _shift(diagram: Diagram, boundary: Boundary) -> float:
    """The largest relative change of a term, of those that matter beside the weakest coupling."""
    plan = diagram.plan
    there = plan.space.moved(
        boundary.place, plan.grid.names.index(boundary.along), boundary.mean_field
    )
    both = plan.coefficients(np.array([boundary.place, there])) * plan.scales.sizes
    sizes = np.abs(both).max(axis=0)
    couplings = sizes[[term.over != "sites" for term in plan.model.terms]]
    least = max(couplings.max(initial=0), 1e-300)
    return float((np.abs(both[0] - both[1]) / np.maximum(sizes, least)).max())


def _listed(texts: Sequence[str]) -> str:
    return ", ".join(f'"{text}"' for text in texts)
