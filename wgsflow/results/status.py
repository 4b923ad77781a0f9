"""How far a scan has come, from its store alone."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wgsflow.batch.queued import queue_status_of
from wgsflow.geometry.written import cell_to_write
from wgsflow.models.sites import Part
from wgsflow.scan.phase_table import unmatched
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes
from wgsflow.store import snapshot
from wgsflow.store.activity import Activity, activity_of
from wgsflow.store.schema import SUMMARY, Rows
from wgsflow.support.arrays import Reals

_NOTICEABLE = 0.01


def status_of(store: Path) -> dict[str, Any]:
    found = snapshot.read(store)
    (activity, about_the_job), rows = _activity(store), found.rows
    plan, ansatz = from_attributes(found.attributes)
    solved = rows[np.isfinite(rows["energy"])]
    places = set(map(tuple, _places(plan, solved).tolist()))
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
    winners = solved[found.schema.winner].tolist() if found.schema.winner else []
    status = {
        "state": activity.stage,
        "reason": activity.reason,
        "scan": plan.title,
        "cell": cell_to_write(ansatz.lattice, ansatz.cell),
        "ansatz": dict(Counter(winners).most_common()),
        "phases": summary.get("phases", {}),
        "points": plan.grid.size,
        "done": len(wanted & places),
        "inserted": int(solved["inserted"].sum()),
        "unconverged": int((solved["status"] != "converged").sum()),
        "failed": len(failures),
        "failures": sorted(set(failures)),
        "evaluations": int(rows["evaluations"].sum()),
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


def _places(plan: Plan, rows: Rows) -> Reals:
    return np.column_stack([rows[name] for name in plan.grid.names])


def _crowded(plan: Plan, solved: Rows) -> dict[str, NDArray[np.bool_]]:
    """For the site or each part: where its top level is occupied. Two are hard-core bosons."""
    parts = plan.model.site or {"": Part(plan.model.levels, is_spin=not plan.has_bosons)}
    return {
        name: solved[column] > _NOTICEABLE
        for name, part in parts.items()
        if (column := f"{name}_top_level".lstrip("_")) in (solved.dtype.names or ())
        and not part.is_spin
        and part.levels > 2
    }


def _largest_error(solved: Rows) -> float | None:
    if "exact_energy" not in (solved.dtype.names or ()):
        return None
    errors = solved["energy"] - solved["exact_energy"]
    return float(np.nanmax(errors)) if np.isfinite(errors).any() else None


def _warnings(status: Mapping[str, Any], plan: Plan, solved: Rows) -> Iterator[str]:
    for name, crowded in _crowded(plan, solved).items():
        levels = plan.model.site[name].levels if name else plan.model.levels
        key = f"model.parts.{name}.levels, with a new store" if name else "model.levels"
        if crowded.any():
            yield (
                f"at {crowded.sum()} point(s) the top level, n = {levels - 1}, is occupied with "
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
    ours = solved[plan.grid.holds(_places(plan, solved))]
    if plan.exact and (count := np.isnan(ours["exact_energy"]).sum()):
        yield f"{count} point(s) have no exact energy; is memory short? Resume to try again"
