"""Warnings about phases and boundaries, where they are known to be untrustworthy."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from wgsflow.ansatz.ordering import as_reported
from wgsflow.boundaries.crossings import Line
from wgsflow.boundaries.diagram import NOTABLE_LOSS, Diagram, is_chain, is_set_aside
from wgsflow.boundaries.mean_field_lines import matching
from wgsflow.candidates.choice import named_rivals
from wgsflow.candidates.sources import Candidate, Sources
from wgsflow.geometry.cells import sites_in
from wgsflow.geometry.written import cell_name, cell_to_write
from wgsflow.phases.labels import PRODUCT
from wgsflow.phases.sampling import one_layer
from wgsflow.scan.limits import is_affordable, is_allowed
from wgsflow.scan.messages import shown
from wgsflow.sweep.points import Place
from wgsflow.symmetry.translations import has_translations

_LINES_OF_A_BOUNDARY = 3
_MOST_NAMED = 12
_VERY_FAR = 1 / 3
_SHORT = 4  # unit cells: a longer one always holds a gently twisted copy of the lowest order
_DEGENERATE = 0.1  # of the correlation energy
_TIE = 1e-6
_OBSTACLES = {
    "superpositions": "with superpositions, order is read from the farthest correlations, and a "
    "boundary is where they fade",
    "uneven": "a finite lattice with edges or uneven terms has no sharp transitions",
    "size": "a lattice this small has no sharp transitions",
}


def phase_warnings(diagram: Diagram) -> list[str]:
    lines = _some_lines(diagram)
    classical = diagram.phase_map.mean_field.partners(lines, roughly=True) if lines else {}
    sources = Sources(
        diagram.phase_map, diagram.plan.ansatz_with(diagram.phase_map.classifier.cell)
    )
    return [
        *_false_order(diagram),
        *_degeneracy(diagram, sources),
        *_instabilities(diagram, sources),
        *_lower_products(diagram, sources),
        *_stepped_over(diagram, classical),
        *_invented(diagram, classical),
        *_moved_far(diagram, classical),
        *_set_aside(diagram),
        *_overruled(diagram),
        *_limits(diagram, lines),
        *_truncation(diagram),
        *_unsharpened(diagram),
    ]


def _false_order(diagram: Diagram) -> Iterator[str]:
    phase_map = diagram.phase_map
    ordered = [
        point
        for point in phase_map.points
        if (label := phase_map.labels[point.index]).breaks_continuous
        and label.linear_entropy > PRODUCT
    ]
    if ordered and is_chain(diagram.plan.lattice):
        names = _listed(sorted({phase_map.names[point.index] for point in ordered}))
        yield (
            f"{names} break(s) a continuous symmetry at {len(ordered)} point(s), which a chain "
            "cannot: the true state has power laws or a gap there; use DMRG"
        )


def _degeneracy(diagram: Diagram, sources: Sources) -> Iterator[str]:
    """Where the winner is one of three short orders that nearly tie; two do at any jump."""
    lattice, phase_map, places = diagram.plan.lattice, diagram.phase_map, []
    longest = _SHORT * np.array(lattice.translations("uniform"))
    entangled = [
        point
        for point in (*phase_map.along_branches, *phase_map.at_jumps)
        if point.gain > _TIE * point.scale
        and not phase_map.labels[point.index].own.order.breaks_nothing
    ]
    for point, orders in sources.orders_at(entangled).items():
        lowest = min(each.lowest.energy for each in orders.values())
        close = lowest + _DEGENERATE * (lowest - sources.comparable_energy(point, orders))
        sizes = {
            sites_in(lattice, one_layer(diagram.plan.model, lattice, cell))
            for (cell, spiral), (_, state) in orders.items()
            if state
            and state.energy < close
            and not spiral
            and (lattice.periods(cell) <= longest).all()
        }
        places += [point.place] * (
            len(sizes) > 2 and not phase_map.classifier.ansatz_of(point).spiral
        )
    if places:
        yield (
            f"mean field is nearly degenerate at {_where(diagram, places)}: fluctuations choose "
            "the order there, so it may be the wrong one"
            + ", or hide a spin liquid or valence-bond phase"
            * diagram.plan.model.spins
        )


def _instabilities(diagram: Diagram, sources: Sources) -> Iterator[str]:
    phase_map = diagram.phase_map
    points = [
        *filter(diagram.is_unstable, dict.fromkeys([*phase_map.along_branches, *phase_map.at_ends]))
    ]
    if not points:
        return
    found = {point: each for point in points if (each := phase_map.instability(point))}
    worst = max(found, key=lambda point: found[point].gain / point.scale)
    q = as_reported(diagram.plan.lattice, found[worst].response.unfolded(found[worst].mode))
    wave = f"q = ({', '.join(f'{part:.3f}' for part in q.round(3) + 0.0)}) r.l.u."
    wave += " from the spiral's own" * bool(phase_map.classifier.ansatz_of(worst).spiral)
    yield (
        f"the state is unstable at {_where(diagram, [point.place for point in points])}: a wave "
        f"with {wave} lowers it by about {found[worst].gain:.2g} per site at "
        f"{_where(diagram, [worst.place])}, and a boundary beside such a point has no interval"
        + _advice(diagram, sources, sources.from_instabilities([worst]))
    )


def _lower_products(diagram: Diagram, sources: Sources) -> Iterator[str]:
    """Under "auto"; a cell of the user's has its warning before the run."""
    phase_map = diagram.phase_map
    if diagram.plan.given_cell != "auto":
        return
    found = [
        *sources.from_mean_field([*phase_map.along_branches, *phase_map.at_jumps]),
        *sources.lower_products(phase_map.at_ends),
    ]
    if lower := [c for c in found if c.is_certain and c.gain > NOTABLE_LOSS * c.point.scale]:
        best = max(lower, key=lambda each: each.gain / each.point.scale)
        cell = cell_name(diagram.plan.lattice, best.periodicity.cell)
        where = _where(diagram, [each.point.place for each in lower])
        advice = _advice(diagram, sources, [best])
        yield f"a product state in the cell {cell} is lower at {where}{advice}"


def _advice(diagram: Diagram, sources: Sources, candidates: Iterable[Candidate]) -> str:
    """The rival that gains most, if it has not had its turn."""
    plan = diagram.plan
    if plan.given_cell != "auto":
        return '; write cell = "auto"'
    own = plan.ansatz_with(diagram.phase_map.classifier.cell)
    untried = [
        each
        for each in candidates
        if not is_affordable(ansatz := sources.rival(each.periodicity).beside(own), own)
        and sources.rival(each.periodicity) not in named_rivals(plan)
        and is_allowed(ansatz)
    ]
    if not untried:
        return ""
    cell, spiral = max(untried, key=lambda each: each.gain).periodicity
    keys = f"cell = {shown(cell_to_write(plan.lattice, cell))}" + ", spiral = true" * bool(spiral)
    return f"; its cell is too large to try unasked, so write rivals = [{{ {keys} }}]"


def _where(diagram: Diagram, found: Sequence[Place]) -> str:
    """By the scanned parameters, and any that an earlier scan set otherwise; the first few."""
    grid = diagram.plan.grid
    scanned = [name for name, axis in grid.axes.items() if len(axis) > 1]
    varied = itertools.compress(grid.names, (np.array(found) != grid.points[0]).any(axis=0))
    others = [name for name in varied if name not in (*scanned, *grid.ties)]
    names = [*scanned, *others] if scanned else grid.names
    places = sorted({tuple(place[grid.names.index(name)] for name in names) for place in found})
    texts = [", ".join(f"{value:.6g}" for value in place) for place in places[:_MOST_NAMED]]
    heading, *texts = (
        f"({text})" if len(names) > 1 else text for text in (", ".join(names), *texts)
    )
    more = f" and {len(places) - len(texts)} more" if len(places) > len(texts) else ""
    return f"{heading} = {', '.join(texts)}{more}"


def _stepped_over(diagram: Diagram, classical: Mapping[Line, Line]) -> Iterator[str]:
    places, families = [], set()
    for line, theirs in classical.items():
        for ours in diagram.crossings[line]:
            low, high = map(line.value, ours.ends)
            between = {
                first.above.family
                for first, second in itertools.pairwise(theirs.crossings)
                if low < first.position < second.position < high
            } - {ours.below.family, ours.above.family}
            if between and not matching(ours, line, theirs):
                places.append(line.place(ours.position))
                families |= between
    if places:
        yield (
            f"mean field has {_listed(sorted(families))} between two points of the scan, around "
            f"{_where(diagram, places)}; raise search.refine to look for it"
        )


def _invented(diagram: Diagram, classical: Mapping[Line, Line]) -> Iterator[str]:
    """The ansatz orders too readily. So a symmetry that entanglement restores is no suspect."""
    known = {line.label(point).kind for line in classical.values() for point in line.points}
    suspects = {
        diagram.phase_map.name_of(ordered)
        for line, theirs in classical.items()
        for ours in diagram.crossings[line]
        if (onset := line.onset(ours.below, ours.above)) and not matching(ours, line, theirs)
        if (ordered := ours.above if onset[0] > 0 else ours.below).kind not in known
        and not ordered.shown.order.bonds
    }
    if suspects:
        yield (
            f"mean field lacks the order of {_listed(sorted(suspects))}; the ansatz orders too "
            "readily, so that may be an artefact"
        )


def _moved_far(diagram: Diagram, classical: Mapping[Line, Line]) -> Iterator[str]:
    shifts: dict[str, list[float]] = defaultdict(list)
    for line, theirs in classical.items():
        for ours in diagram.crossings[line]:
            if partner := matching(ours, line, theirs):
                pair = " | ".join(sorted(map(diagram.phase_map.name_of, (ours.below, ours.above))))
                shifts[pair].append(_shift(diagram, line, ours.position, partner.position))
    if far := [pair for pair, found in shifts.items() if np.median(found) > _VERY_FAR]:
        yield (
            f"the boundary {_listed(far)} has moved very far from mean field's, so the true one "
            "may lie far off too, or not exist"
        )


def _overruled(diagram: Diagram) -> Iterator[str]:
    lines = diagram.phase_map.lines_as_labelled
    if places := sorted({point.place for line in lines for point in line.overruled}):
        yield (
            f"at {_where(diagram, places)} the states keep other symmetries than the phase whose "
            "name they bear. Those change from point to point, so a phase may be missing; try a "
            "finer grid there"
        )


def _set_aside(diagram: Diagram) -> Iterator[str]:
    phase_map = diagram.phase_map
    if any(is_set_aside(each) for found in diagram.crossings.values() for each in found):
        places = [p.place for p in phase_map.points if phase_map.labels[p.index].has_much_set_aside]
        yield (
            f"at {_where(diagram, places)} the state has a sizeable order that the nearest product "
            "state lacks. It is taken for the ansatz's own, so the boundary beside it is "
            "uncertain, and has no interval"
        )


def _limits(diagram: Diagram, lines: Sequence[Line]) -> Iterator[str]:
    plan, orders = diagram.plan, [label.shown.order for label in diagram.phase_map.labels.values()]
    if diagram.obstacle and any(
        np.isnan(each.low) and np.isfinite(each.mean_field) for each in diagram.boundaries_on(lines)
    ):
        yield (
            f"{_OBSTACLES[diagram.obstacle]}; the boundaries that differ from mean field's have "
            "no interval"
        )
    uneven = any(
        not order.breaks_nothing or not all(each.values for each in order.densities)
        for order in orders
    )
    if uneven and not has_translations(plan.lattice):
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
        for pair in {frozenset([c.below.family, c.above.family]) for c in crossings}:
            across[pair, line.axis].append(line)
    chosen: set[Line] = set()
    for lines in across.values():
        lines.sort(key=lambda line: line.place(line.space.axes[line.axis][0]))
        shares = (np.arange(_LINES_OF_A_BOUNDARY) + 0.5) / _LINES_OF_A_BOUNDARY
        chosen |= {lines[int(share * len(lines))] for share in shares}
    return [line for line in diagram.crossings if line in chosen]


def _shift(diagram: Diagram, line: Line, here: float, there: float) -> float:
    """The largest relative change of a term, of those that matter beside the weakest coupling."""
    plan = diagram.plan
    both = line.coefficients(np.array([here, there])) * plan.scales.sizes
    sizes = np.abs(both).max(axis=0)
    couplings = sizes[[term.over != "sites" for term in plan.model.terms]]
    least = max(couplings.max(initial=0), 1e-300)
    return float((np.abs(both[0] - both[1]) / np.maximum(sizes, least)).max())


def _listed(texts: Sequence[str]) -> str:
    return ", ".join(f'"{text}"' for text in texts)
