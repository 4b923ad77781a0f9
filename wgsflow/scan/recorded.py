"""A scan and its resolved ansatz as a store's attributes."""

import functools
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.rival import Rival
from wgsflow.geometry.lattice import cell_from
from wgsflow.geometry.superlattices import Matrix
from wgsflow.geometry.tiling import Tiling
from wgsflow.scan.messages import validated
from wgsflow.scan.models import has_bare_levels
from wgsflow.scan.plan import Plan
from wgsflow.scan.schema import ModelTable
from wgsflow.symmetry.charge import Charge

_KEYS = ("cell", "phase_cell", "superpositions", "phases", "cutoff")


def to_attributes(plan: Plan, ansatz: Ansatz) -> dict[str, str]:
    keys = {key: getattr(ansatz, key) for key in _KEYS}
    keys |= {"tiling": ansatz.tiling, "kept": ansatz.kept} if ansatz.kept else {}
    keys |= {"spiral": ansatz.spiral} if ansatz.spiral else {}
    keys |= {"reduction": plan.reduction} if plan.reduction else {}
    return {"scan": json.dumps(plan.tables), "resolved_ansatz": json.dumps(keys)}


def from_attributes(attributes: Mapping[str, Any]) -> tuple[Plan, Ansatz]:
    """Before format 3, only the cells were resolved, and all levels were measured as bosons."""
    keys = {"kept": None} | json.loads(attributes["resolved_ansatz"])
    keys |= {key: cell_from(keys[key]) for key in _KEYS[:2] if isinstance(keys[key], list)}
    if keys.get("tiling"):
        keys["tiling"] = Tiling.of(*keys["tiling"])
    keys["spiral"] = Charge.of(*keys["spiral"]) if "spiral" in keys else None
    reduction = tuple(map(tuple, keys.pop("reduction", ()))) or None
    plan = _plan_from(attributes["scan"], "cutoff" not in keys, reduction)
    return plan, replace(plan.ansatz_with(keys.pop("cell"), keys.pop("phase_cell")), **keys)


def rival_of(attributes: Mapping[str, Any]) -> Rival:
    return Rival.from_keys(json.loads(attributes.get("rival", "{}")))


@functools.lru_cache(maxsize=2)
def _plan_from(scan: str, always_bosons: bool, reduction: Matrix | None) -> Plan:
    """Every rival records the same one."""
    tables = json.loads(scan)
    if always_bosons and has_bare_levels(validated(ModelTable, tables["model"])):
        tables["model"]["bosons"] = True
    return Plan(tables).in_cell(reduction)
