"""The names that a scan shows: where two of its phases have the same, each gains a qualifier."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable

from wgsflow.phases.labels import Label, Named
from wgsflow.phases.names import name_of
from wgsflow.phases.order import ALTERNATION


def shown_names(labels: Iterable[Label], signed: bool) -> dict[Hashable, str]:
    """By phase, for labels in the order of their places. A charge on a fixed axis is `signed`."""
    members = defaultdict(list)
    for label in labels:
        members[label.phase].append(label.shown)
    typical = {
        phase: sorted(own, key=lambda each: round(each.order.sites.order, 4))[len(own) // 2]
        for phase, own in members.items()
    }
    names = {phase: name_of(each.inspection.traits) for phase, each in typical.items()}
    signs = {phase: _sign(each) * signed for phase, each in typical.items()}
    if {-1, 1} <= {*signs.values()}:
        names = {phase: _signed(name, signs[phase]) for phase, name in names.items()}
    # Phases under different groups never meet on a line, so they may share a name.
    namesakes: dict[tuple[str, Hashable], dict[Hashable, Named]] = defaultdict(dict)
    for phase, each in typical.items():
        namesakes[names[phase], each.reader][phase] = each
    for (name, _), phases in namesakes.items():
        if len(phases) > 1:
            names |= {phase: name + text for phase, text in _qualifiers(phases).items()}
    return names


def _qualifiers(phases: dict[Hashable, Named]) -> dict[Hashable, str]:
    """Each kind that tells some of them apart is added, until they all differ."""
    found = dict.fromkeys(phases, "")
    for qualifier in _KINDS:
        for shared in [text for text, count in Counter(found.values()).items() if count > 1]:
            more = {phase: qualifier(phases[phase]) for phase in found if found[phase] == shared}
            if len({*more.values()}) > 1:
                found |= {phase: shared + text for phase, text in more.items()}
    counts, numbers = Counter(found.values()), Counter[str]()
    for phase, text in found.items():
        if counts[text] > 1:
            numbers[text] += 1
            found[phase] += f" of kind {numbers[text]}"
        elif not text:
            found[phase] = _domains(phases[phase])
    return found


def _users(each: Named) -> str:
    order = each.order
    return "".join(
        f", {k} {'≠' if k in order.present else '='} 0" for k in order.others if k != ALTERNATION
    )


def _densities(each: Named) -> str:
    locked = (d for d in each.order.densities if d.values)
    return "".join(
        f", {d.name or 'density'} = {' or '.join(map(str, d.values))}"
        for d in locked
        if d.name or len(each.order.densities) == 1
    )


def _domains(each: Named) -> str:
    count = each.order.domains
    return f", {count} domain{'s' * (count > 1)}" if count else ", incommensurate"


def _sign(each: Named) -> int:
    traits = each.inspection.traits
    is_plateau = traits.site == "spins" and len(traits.densities) == 1 and not traits.algebra
    return (traits.densities[0] > 0) - (traits.densities[0] < 0) if is_plateau else 0


def _signed(name: str, sign: int) -> str:
    if name == "polarised":
        return f"polarised {'up' if sign > 0 else 'down'}"
    return name.replace("plateau ", "plateau -") if sign < 0 else name


_KINDS: list[Callable[[Named], str]] = [
    _users,
    lambda each: f", {letter}" if (letter := each.inspection.letter()) else "",
    lambda each: f" {axis}" if (axis := each.inspection.axis()) else "",
    _densities,
    _domains,
]
