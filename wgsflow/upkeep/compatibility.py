"""When a store may go on with another scan, and the ansatz that then holds both."""

import contextlib
from typing import Any

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.widest import in_the_form_of, widest
from wgsflow.candidates.choice import own_ansatz
from wgsflow.errors import InputError
from wgsflow.geometry.cells import holds
from wgsflow.geometry.written import cell_name, cell_to_write
from wgsflow.scan.messages import shown
from wgsflow.scan.models import has_bare_levels
from wgsflow.scan.plan import Plan


def other_system(stored: Plan, new: Plan) -> str:
    """The first difference in model or lattice, or nothing. The number of levels may differ."""
    keys = ("name", "spin", "parts", "most_quanta", "operators", "terms", "energy_unit", "g")
    if difference := _other_model(stored, new, keys) or _other_species(stored, new):
        return difference
    # The atoms beside the sites decide where a term is spread, and how it is turned.
    if not (stored.magnet.structure.is_bare and new.magnet.structure.is_bare):
        atoms = ("sites", "fractions", "species", "magnetic", "space_group")
        if difference := _first_contrast("lattice", stored, new, atoms):
            return difference
    return "" if stored.geometry == new.geometry else _first_contrast("lattice", stored, new)


def unfit_to_seed(source: Plan, plan: Plan) -> str:
    """Why the source's states cannot start this scan, or nothing."""
    advice = "seed from one of this model and kind of lattice"
    if _other_model(source, plan, ("name", "spin")) or source.lattice.kind != plan.lattice.kind:
        return f"holds a scan of {source.title}; {advice}"
    if difference := _other_model(source, plan, ("parts", "most_quanta")) or _other_species(
        source, plan
    ):
        return f"holds a scan with {difference}; {advice}"
    if source.geometry.crystal != plan.geometry.crystal:
        key = "sites" if source.file.lattice.vectors == plan.file.lattice.vectors else "vectors"
        return f"holds a scan with other lattice.{key}; {advice}"
    if source.model.levels > plan.model.levels:
        return f"has {source.model.levels} levels; raise model.levels to at least that"
    return ""


def with_all_of(plan: Plan, other: Plan) -> Plan:
    """The scan, keeping the parameters and observables that the other has."""
    plan = plan.naming(other.grid.names)
    if has_bare_levels(plan.file.model) and not has_bare_levels(other.file.model):
        plan = plan.with_tables(model=plan.tables["model"] | {"bosons": True})
    for name, entry in other.tables.get("observables", {}).items():
        ours = plan.tables
        if name not in ours.get("observables", {}):
            # It can be measured again, so it gives way to a new name or to more levels.
            with contextlib.suppress(InputError):
                plan = plan.with_tables(observables=ours.get("observables", {}) | {name: entry})
    return plan


def with_phases_of(plan: Plan, other: Plan) -> Plan:
    """The scan, with the other's table [phases] if it has none."""
    if "phases" in plan.tables or "phases" not in other.tables:
        return plan
    scalars = {each.name for each in plan.model.observables if not each.along}
    scalars &= {*(plan.file.observables or ())}
    order = [name for name in other.file.phases.order if name in scalars]
    return plan.with_tables(phases=other.tables["phases"] | {"order": order})


def differs_only_in_phases(stored: Plan, new: Plan) -> bool:
    return stored.tables | {"phases": None} == new.tables | {"phases": None}


def has_other_variables(stored: Plan, new: Plan) -> bool:
    return (
        stored.grid.names != new.grid.names
        or stored.file.observables != new.file.observables
        or has_bare_levels(stored.file.model) != has_bare_levels(new.file.model)
        or (new.exact and not stored.exact)
    )


def _other_model(stored: Plan, new: Plan, keys: tuple[str, ...]) -> str:
    if stored.file.model.name == new.file.model.name == "spin_xxz":
        keys = tuple(
            key for key in keys if key != "spin" or stored.model.levels != new.model.levels
        )
    return _first_contrast("model", stored, new, keys)


def _other_species(stored: Plan, new: Plan) -> str:
    """Where sites differ, one species' further levels would move those of the next."""
    differ = stored.model.species or new.model.species
    return _first_contrast("model", stored, new, ("spin", "levels")) if differ else ""


def _first_contrast(table: str, stored: Plan, new: Plan, keys: tuple[str, ...] = ()) -> str:
    old, now = (getattr(plan.file, table).model_dump(exclude_none=True) for plan in (stored, new))
    for key in keys or {**old, **now}:
        # The order of the parts is that of a site's levels.
        if old.get(key) != now.get(key) or (
            key == "parts" and [*old.get(key, ())] != [*now.get(key, ())]
        ):
            if key in ("parts", "operators", "terms", "edges", "vectors", "sites", "fractions"):
                return f"other {table}.{key}"
            return _contrast(f"{table}.{key}", old.get(key, "none"), now.get(key, "none"))
    return ""


def asked_of(stored: Ansatz, new: Plan) -> Ansatz:
    """What the scan asks of a store's own ansatz. Other blocks or a spiral join as rivals."""
    asked = own_ansatz(new)
    if not asked.tiling or asked.tiling == stored.tiling:
        return asked
    return in_the_form_of(stored, asked)


def narrowing(stored: Ansatz, new: Plan) -> str:
    """The first key in which the scan asks for less than the store holds, or nothing."""
    asked = asked_of(stored, new)
    if stored.tiling != asked.tiling:
        return _contrast("ansatz.block", stored.block, 1)
    joined = widest(stored, asked)
    for key in ("model.levels", "ansatz.superpositions", "ansatz.phases", "ansatz.cutoff"):
        name = key.partition(".")[2]
        if getattr(joined, name) != getattr(asked, name):
            return _contrast(key, getattr(stored, name) or "none", getattr(asked, name))
    if stored.spiral and stored.spiral != asked.spiral:
        return "ansatz.spiral = true" + " about another charge" * bool(asked.spiral)
    if joined.entangled != asked.entangled:
        return _contrast("ansatz.kept", stored.entangled, asked.entangled)
    if new.file.ansatz.cell != "auto" and not holds(asked.lattice, asked.cell, stored.cell):
        old, now = (cell_name(asked.lattice, each.cell) for each in (stored, asked))
        return f"ansatz.cell = {old}, which does not fit in {now}"
    return ""


def with_ansatz(plan: Plan, ansatz: Ansatz) -> Plan:
    """The scan, changed to ask for a wider ansatz."""
    tables = plan.tables
    if ansatz.levels != plan.model.levels:
        tables["model"]["levels"] = ansatz.levels
    cell = "auto" if plan.file.ansatz.cell == "auto" else cell_to_write(ansatz.lattice, ansatz.cell)
    keys: dict[str, Any] = {"superpositions": ansatz.superpositions, "phases": ansatz.phases}
    if plan.file.ansatz.block in (None, 1) or own_ansatz(plan).tiling == ansatz.tiling:
        keys |= {"cutoff": ansatz.cutoff, "kept": ansatz.kept, "cell": cell}
    return plan.with_tables(model=tables["model"], ansatz=tables["ansatz"] | keys)


def _contrast(key: str, stored: Any, new: Any) -> str:
    return f"{key} = {shown(stored)}, not {shown(new)}"
