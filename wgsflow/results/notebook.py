"""How Jupyter shows a scan and its results: from what is at hand, with nothing computed."""

import json
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path

import numpy as np

from wgsflow.check.written_terms import written_terms
from wgsflow.results.opened_store import OpenedStore
from wgsflow.scan.plan import Plan
from wgsflow.store.activity import Activity
from wgsflow.store.schema import SUMMARY

Row = tuple[str, str]  # a label and its text

_LEFT = 'style="text-align: left; vertical-align: top"'


def scan_html(plan: Plan) -> str:
    terms = [(term.name, term.coefficient) for term in written_terms(plan)]
    rows = [("points", f"{plan.grid.size:,}"), *_parameters(plan), *_settings(plan)]
    return _card("Scan", plan, rows, _folded("terms, with their coefficients", terms))


def results_html(store: OpenedStore, path: Path) -> str:
    stored, activity = store.datasets.stored, store.activity
    # A run that is under way, or was killed, may still have the summary of the one before.
    summary = json.loads(stored.attrs.get(SUMMARY, "{}") if activity.stage == "finished" else "{}")
    rows = [
        ("store", path.name),
        ("state", _state(activity)),
        ("points", _progress(store)),
        *_parameters(store.plan),
        *([("phases", "; ".join(summary["phases"]))] if summary.get("phases") else []),
        *(("warning", text) for text in summary.get("warnings", ())),
    ]
    variables = [(str(name), each.attrs["long_name"]) for name, each in stored.data_vars.items()]
    return _card("Results", store.plan, rows, _folded("variables of .grid and .points", variables))


def _parameters(plan: Plan) -> Iterator[Row]:
    def with_unit(name: str, value: float) -> str:
        return f"{value:.12g} {plan.units.get(name, '')}".rstrip()

    for name, values in plan.grid.axes.items():
        span = f"{len(values):,} values from {values[0]:.12g} to " if len(values) > 1 else ""
        yield name, span + with_unit(name, values[-1])
    yield from ((name, with_unit(name, value)) for name, value in plan.grid.fixed.items())
    yield from plan.grid.ties.items()


def _settings(plan: Plan) -> Iterator[Row]:
    for name in ("ansatz", "search"):
        chosen = getattr(plan.file, name).model_dump(exclude_defaults=True)
        texts = [f"{key} = {json.dumps(value)}" for key, value in chosen.items()]
        yield name, ", ".join(texts) or "the defaults"
    if plan.file.observables:
        yield "observables", ", ".join(plan.file.observables)


def _state(activity: Activity) -> str:
    if activity.stage == "stopped":
        return f"stopped: {activity.reason}"
    return "running; open it again to see more" if activity.stage == "running" else activity.stage


def _progress(store: OpenedStore) -> str:
    stored, grid = store.datasets.stored, store.plan.grid
    solved = np.isfinite(stored.energy.values)
    on_grid = np.isin(stored.point.values, store.datasets.grid_rows)
    counts = {
        "inserted": solved & stored.inserted.values,
        "unconverged": solved & (stored.status.values != "converged"),
        "failed": on_grid & (stored.failure.values != ""),
    }
    return f"{(solved & on_grid).sum():,} of {grid.size:,} done" + "".join(
        f", {which.sum():,} {kind}" for kind, which in counts.items() if which.any()
    )


def _card(kind: str, plan: Plan, rows: Iterable[Row], folded: str) -> str:
    # These classes keep a notebook from typesetting a name that has dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>wgsflow.{kind}</b>: {escape(plan.title)}</p>{_table(rows)}{folded}</div>"
    )


def _folded(what: str, rows: list[Row]) -> str:
    return f"<details><summary>{what} ({len(rows)})</summary>{_table(rows)}</details>"


def _table(rows: Iterable[Row]) -> str:
    lines = (
        f"<tr><th {_LEFT}>{escape(label)}</th><td {_LEFT}>{escape(text)}</td></tr>"
        for label, text in rows
    )
    return f"<table>{''.join(lines)}</table>"
