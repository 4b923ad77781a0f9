"""How far a scan has come, from its store alone."""

import contextlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wgsflow.batch.queued import queue_status_of
from wgsflow.errors import StoreError
from wgsflow.geometry.written import cell_to_write
from wgsflow.scan.phase_table import unmatched
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes, rival_of
from wgsflow.store import rivals, snapshot
from wgsflow.store.activity import Activity, activity_of
from wgsflow.store.schema import SUMMARY, Rows
from wgsflow.upkeep.stored_points import places_of, within_the_scan

_NOTICEABLE = 0.01


def status_of(store: Path) -> dict[str, Any]:
    found = snapshot.read(store)
    (activity, about_the_job), rows = _activity(store), found.rows
    plan, ansatz = from_attributes(found.attributes)
    solved = rows[np.isfinite(rows["energy"])]
    places = set(map(tuple, places_of(plan, solved).tolist()))
    failed = rows[rows["failure"] != ""]
    wanted = set(map(tuple, plan.grid.points.tolist()))
    failures = [
        str(row["failure"])
        for row in failed
        if tuple(row[name] for name in plan.grid.names) in wanted
    ]
    summary = json.loads(
        found.attributes.get(SUMMARY, "{}") if activity.stage == "finished" else "{}"
    )
    within = solved[within_the_scan(plan, solved)]
    winners = within[found.schema.winner].tolist() if found.schema.winner else []
    status = {
        "state": activity.stage,
        "reason": activity.reason,
        "scan": plan.title,
        "cell": cell_to_write(ansatz.lattice, ansatz.cell),
        "ansatz": dict(Counter(winners).most_common()),
        "phases": summary.get("phases", {}),
        "points": plan.grid.size,
        "done": len(wanted & places),
        "inserted": int(within["inserted"].sum()),
        "outside": len(solved) - len(within),
        "unconverged": int((solved["status"] != "converged").sum()),
        "failed": len(failures),
        "failures": sorted(set(failures)),
        "evaluations": int(rows["evaluations"].sum()) + _sharpening_evaluations(store),
        "top_level_occupied": int(np.any([*_crowded(plan, solved).values()], axis=0).sum()),
        "largest_error": _largest_error(solved),
    }
    warnings = [*_warnings(status, plan, solved), *summary.get("warnings", ())]
    return status | {"warnings": [*filter(None, [about_the_job]), *warnings]}


def _activity(store: Path) -> tuple[Activity, str]:
    """With a warning, if its job will never start."""
    activity = activity_of(store)
    in_the_queue = queue_status_of(store, activity)
    if in_the_queue.gone and (latest := activity_of(store)) != activity:  # it has run meanwhile
        return latest, ""
    return activity._replace(reason=in_the_queue.reason), in_the_queue.warning


def _sharpening_evaluations(store: Path) -> int:
    """Those of other rivals are in the root's rows. A damaged table must not hide the status."""
    total = 0
    for folder in (rivals.folder(store, number) for number in rivals.numbers(store)):
        with contextlib.suppress(StoreError):
            if rival_of(snapshot.read_attributes(folder)).for_extrapolation:
                total += int(snapshot.read(folder).rows["evaluations"].sum())
    return total


def _crowded(plan: Plan, solved: Rows) -> dict[tuple[str, str], NDArray[np.bool_]]:
    """Where a top level is occupied, by that level and the key that raises it.

    A top level of 1 is meant: those are hard-core bosons.
    """
    model, cap, again = plan.model, plan.file.model.most_quanta, ", with a new store"
    tops = {
        f"{name}_top_level": (part.levels - 1, "n", f"model.parts.{name}.levels{again}")
        for name, part in model.site.items()
        if not cap or part.levels <= cap
    }
    if cap:
        tops["top_level"] = cap, "the total n", f"model.most_quanta{again}"
    elif plan.has_bosons and not model.site:
        key = "model.levels" + again * bool(model.species)
        tops["top_level"] = max(model.species or [model.levels]) - 1, "n", key
    return {
        (f"{number} = {top}", key): solved[column] > _NOTICEABLE
        for column, (top, number, key) in tops.items()
        if column in (solved.dtype.names or ()) and top > 1
    }


def _largest_error(solved: Rows) -> float | None:
    if "exact_energy" not in (solved.dtype.names or ()):
        return None
    errors = solved["energy"] - solved["exact_energy"]
    return float(np.nanmax(errors)) if np.isfinite(errors).any() else None


def _warnings(status: Mapping[str, Any], plan: Plan, solved: Rows) -> Iterator[str]:
    for (top, key), crowded in _crowded(plan, solved).items():
        if crowded.any():
            yield (
                f"at {crowded.sum()} point(s) the top level, {top}, is occupied with "
                f"more than {_NOTICEABLE:.0%}; raise {key}"
            )
    if count := status["failed"]:
        yield f"{count} point(s) failed; resume to try them again"
    if status["state"] != "finished":
        return
    if status["phases"]:
        yield from unmatched(plan.file.phases, status["phases"])
    if count := status["unconverged"]:
        yield f"{count} point(s) ended unconverged, and may lie too high; see their `gradient_norm`"
    ours = solved[plan.grid.holds(places_of(plan, solved))]
    if plan.exact and (count := np.isnan(ours["exact_energy"]).sum()):
        yield f"{count} point(s) have no exact energy; is memory short? Resume to try again"
