"""A paused job as plain arrays, so that a later run can go on with it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wgsflow.solve.progress import Minimum
from wgsflow.sweep.points import Attempt, Job, Kind, Side
from wgsflow.workers.requests import Report, Request


def to_arrays(job: Job, request: Request) -> dict[str, Any]:
    optional = {
        "donor": job.donor,
        "side": job.side,
        "lineage": job.lineage,
        "start": request.starts.x,
    }
    return {
        "kind": str(job.kind),
        "place": job.place,
        "seed": np.array(request.seed, np.uint64),
        "to_beat": request.wanted.below,
        "first": request.wanted.mean_field,
        "energies": [step.energy for step in request.steps],
        "converged": [step.converged for step in request.steps],
        "ends": np.cumsum([len(step.x) for step in request.steps]),
        "vectors": np.concatenate([[step.x, step.gradient] for step in request.steps], axis=1),
        **{name: value for name, value in optional.items() if value is not None},
    }


def job_from(arrays: Mapping[str, Any]) -> Job:
    donor, side = arrays.get("donor"), arrays.get("side")
    return Job(
        Kind(str(arrays["kind"])),
        tuple(arrays["place"].tolist()),
        None if donor is None else Attempt(int(donor[0]), float(donor[1])),
        None if side is None else Side(int(side[0]), bool(side[1])),
        int(arrays["lineage"]) if "lineage" in arrays else None,
    )


def wanted_from(arrays: Mapping[str, Any]) -> Report:
    return Report(float(arrays["to_beat"]), bool(arrays["first"]))


def request_from(arrays: Mapping[str, Any], today: Request) -> Request:
    """`today` is the request that the job would get now; its start may have changed."""
    vectors = np.split(arrays["vectors"], arrays["ends"][:-1], axis=1)
    converged = arrays.get("converged", np.zeros(len(vectors), bool))  # 0.2 wrote none
    steps = [
        Minimum(float(energy), x.copy(), gradient.copy(), bool(ended))
        for energy, (x, gradient), ended in zip(arrays["energies"], vectors, converged, strict=True)
    ]
    starts = today.starts if today.starts.ansatz else today.starts._replace(x=arrays.get("start"))
    return today._replace(seed=arrays["seed"].tolist(), starts=starts, steps=steps)
