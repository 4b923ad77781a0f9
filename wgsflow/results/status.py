"""How far a scan has come, from its store alone."""

from pathlib import Path
from typing import Any

import numpy as np

from wgsflow.scan.recorded import from_attributes
from wgsflow.store import snapshot
from wgsflow.store.activity import activity_of


def status_of(store: Path) -> dict[str, Any]:
    found = snapshot.read(store)
    activity, rows = activity_of(store), found.rows
    plan, ansatz = from_attributes(found.attributes)
    solved = rows[np.isfinite(rows["energy"])]
    places = set(zip(*(solved[name].tolist() for name in plan.grid.names), strict=True))
    failed = rows[rows["failure"] != ""]
    wanted = set(map(tuple, plan.grid.points.tolist()))
    failures = [
        str(row["failure"])
        for row in failed
        if tuple(row[name] for name in plan.grid.names) in wanted
    ]
    return {
        "state": activity.stage,
        "reason": activity.reason,
        "scan": plan.title,
        "cell": ansatz.cell,
        "points": plan.grid.size,
        "done": len(wanted & places),
        "inserted": int(solved["inserted"].sum()),
        "unconverged": int((solved["status"] != "converged").sum()),
        "failed": len(failures),
        "failures": sorted(set(failures)),
        "evaluations": int(rows["evaluations"].sum()),
    }
