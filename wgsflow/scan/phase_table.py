"""The table [phases]: the user's own names and colours, and order parameters."""

from collections.abc import Collection, Iterator, Sequence

from wgsflow.errors import InputError
from wgsflow.models.observables import Observable
from wgsflow.scan.messages import shown
from wgsflow.scan.schema import Colour, PhasesTable
from wgsflow.support.words import suggestion

_LONGEST_NAME = 80


def check_phases(table: PhasesTable, observables: Sequence[Observable]) -> None:
    """`observables` are the user's. Which phases there are, only a run can tell."""
    for old, new in table.rename.items():
        if not (new and new.isprintable() and len(new) <= _LONGEST_NAME):
            raise InputError(
                f"phases.rename: {shown(new)} will not do as the name of {shown(old)}; "
                f"write one line of 1 to {_LONGEST_NAME} characters"
            )
    for key, colour in table.colours.items():
        _check_colour(key, colour)
    keys: dict[str, str] = {}
    for key, colour in table.colours.items():
        name = _shown_name(table, key)
        if table.colours[other := keys.setdefault(name, key)] != colour:
            raise InputError(
                f"phases.colours: {shown(other)} and {shown(key)} are both the phase "
                f"{shown(name)}; give it one colour"
            )
    for name in table.order:
        _check_order(name, observables)


def colours_by_name(table: PhasesTable) -> dict[str, Colour]:
    """By the names that the results have, which are the new ones."""
    return {_shown_name(table, key): colour for key, colour in table.colours.items()}


def unmatched(table: PhasesTable, found: Collection[str]) -> Iterator[str]:
    """A warning for each key that is none of the phases `found`, before or after renaming."""
    for part, keys in (("rename", table.rename), ("colours", table.colours)):
        for key in keys:
            is_said = part == "colours" and key in (*table.rename, *table.rename.values())
            if not (is_said or key in found or table.rename.get(key) in found):
                hint = suggestion(shown(key), map(shown, found))
                yield f"phases.{part}: this scan has no phase {shown(key)}; {hint}"


def _shown_name(table: PhasesTable, key: str) -> str:
    return key if key in table.rename.values() else table.rename.get(key, key)


def _check_colour(key: str, colour: Colour) -> None:
    from matplotlib import colors  # loads slowly, and few scans need it

    if colors.is_color_like(colour):
        return
    fix = 'write a name such as "gold", a code such as "#4477aa", or [red, green, blue] from 0 to 1'
    if isinstance(colour, str):
        hint = suggestion(colour, [*colors.CSS4_COLORS, *colors.TABLEAU_COLORS])
        fix = hint if hint.endswith("?") else fix
        fix = f'write "#{colour}"' if colors.is_color_like(f"#{colour}") else fix
    raise InputError(f"phases.colours: {shown(colour)}, for {shown(key)}, is no colour; {fix}")


def _check_order(name: str, observables: Sequence[Observable]) -> None:
    along = {each.name: each.along for each in observables}
    if name not in along:
        hint = suggestion(name, along) if along else "define it there"
        raise InputError(f"phases.order: {shown(name)} is not in the table [observables]; {hint}")
    if along[name]:
        raise InputError(
            f"phases.order: {name} has a value for each {along[name]}; name an observable that "
            "is one number, such as a site mean or a structure factor"
        )
