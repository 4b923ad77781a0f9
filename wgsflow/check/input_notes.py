"""Terms that are valid, but likely not what their author meant."""

import math
from collections.abc import Iterator

from wgsflow.check.bond_classes import orbits_of
from wgsflow.check.tails import left_out
from wgsflow.check.written_terms import WrittenTerm, written_terms
from wgsflow.models.operators import LARGEST_SMALL_SITE, nearly_equal, swapped
from wgsflow.scan.models import written_operators
from wgsflow.scan.plan import Plan

_SAME = 1e-9
_NOTABLE_TAIL = 0.25  # of the weight of all pairs


def input_notes(plan: Plan) -> Iterator[str]:
    """Of the plan as it was written."""
    yield from plan.notes
    for table in plan.file.model.terms or ():
        is_matrix = (
            isinstance(table.operator, list) and len(table.operator) == plan.model.levels == 3
        )
        if is_matrix and plan.model.spins and table.site is None and table.on is None:
            yield (
                "a 3 by 3 `operator` acts on the three levels of one site; if it is the matrix "
                "of a bond, write `exchange` in its place"
            )
    given = written_operators(plan.file.model)
    if plan.model.levels > LARGEST_SMALL_SITE and any(isinstance(each, list) for each in given):
        yield (
            f"of a site with more than {LARGEST_SMALL_SITE} levels, only turns of its spins and "
            "phases of its bosons are tried as symmetries; if your matrices have another one, its "
            "order is missed, so name that under `order` in [phases]"
        )
    for term in written_terms(plan):
        yield from _against_the_symmetry(term, plan)
        if term.table and isinstance(term.table.within, float) and plan.lattice.infinite:
            yield from _cut_short(term, plan)


def _against_the_symmetry(term: WrittenTerm, plan: Plan) -> Iterator[str]:
    """If the symmetry allows a directed operator, but on some bonds the other way round."""
    first, crystal = term.pieces[0], plan.lattice.crystal
    if first.over != "neighbours" or first.weights is not None or plan.lattice.kind == "graph":
        return
    if nearly_equal(first.operator, swapped(first.operator)) or not plan.magnet.spin.any():
        return
    arrows = crystal.shell(first.shell)
    for orbit in orbits_of(plan.magnet.structure, arrows, plan.magnet.spin):
        if not nearly_equal(first.operator, orbit.allowed_part(first.operator), _SAME):
            continue
        written = [
            first.operator if each in arrows else swapped(first.operator) for each in orbit.arrows
        ]
        both = zip(written, orbit.spread(first.operator), strict=True)
        if not all(nearly_equal(one, other, _SAME) for one, other in both):
            a, b, *cells = orbit.arrows[0]
            yield (
                f"{term.name} tells i from j, and the directions that `neighbours` gives its bonds "
                "break the crystal's symmetry; for the term that has it, write bond = "
                f"{[a, b, cells]}"
            )
            return


def _cut_short(term: WrittenTerm, plan: Plan) -> Iterator[str]:
    assert term.table
    if (share := left_out(term, plan).share) > _NOTABLE_TAIL:
        rest = (
            "the sum of its sizes diverges"
            if math.isinf(share)
            else f"{share:.0%} of its weight lies beyond"
        )
        yield (
            f"{term.name} is cut at within = {term.table.within:g}, where it has not converged: "
            f"{rest}. The order may depend on that range, so try another"
        )
