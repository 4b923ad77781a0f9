"""Kill a writer, and fill its disk, at a sample of its file operations.

WGSFLOW_EVERY_CRASH=1 takes them all. Each kind of writer has a test file, for xdist to share out.
"""

import json
import os
import pickle
import random
import re
from collections import Counter

import numpy as np
import pytest
import xarray as xr

from tests import brute_force
from tests.helpers import stored_tables, tables
from tests.store.file_operations import CLEAR_ERROR, FINISHED, Disk, content_of, restore
from wgsflow import Scan, open_results
from wgsflow.api.scan import plan_of
from wgsflow.coordinator.schedule import Schedule
from wgsflow.scan.recorded import from_attributes
from wgsflow.store import publishing, rivals, snapshot
from wgsflow.store.writer import Writer
from wgsflow.upkeep.opening import repaired_store, store_for
from wgsflow.workers import tasks

EVERY_CRASH = os.environ.get("WGSFLOW_EVERY_CRASH") == "1"
_SHARE = 0.003
_TURNING_POINT = re.compile(r"(/\.zmetadata|/rewrite|/staged|\.npz|^s\.zarr)$")
_DRAFT = re.compile(r"(_writer/(draft|activity\..*))$")
_LEFT_OVER = re.compile(r"draft-|/(staged|rewrite|paused-.*)$")
_READ_BY_XARRAY = re.compile(r"\.zmetadata|\w+/[\d./]+")
_outcomes = {}


def bosons(parameters, levels=2, rivals=({"superpositions": 2},)):
    """The rivals win where the bosons move."""
    keys = {"cell": "uniform", "cutoff": 1, "rivals": list(rivals)}
    return tables([4], parameters, levels=levels, search={"effort": "quick", "refine": 0}, **keys)


def run_in_process(scan, store, say=print):
    """Without a scan, it resumes the store's."""
    plan = plan_of(Scan(**scan)) if scan else from_attributes(snapshot.read_attributes(store))[0]
    with store_for(plan, store, say) as (tables, plan):
        schedule = Schedule(plan, tables)
        while job := schedule.next_job():
            schedule.enter(job, _outcome(plan, schedule.ledgers.own.context, schedule.request(job)))
            tables.commit()
        tables.publish()


def _outcome(plan, context, request):
    """Hundreds of resumed runs have the same jobs."""
    plain = request._replace(ansatz=None, starts=request.starts._replace(ansatz=None))
    ansatze = (request.ansatz, request.starts.ansatz)
    key = (json.dumps(plan.tables), tasks.SLICE, *ansatze, pickle.dumps(plain))
    if key not in _outcomes:
        [_outcomes[key]] = tasks.work(tasks.Task(context, [request]))
        assert not _outcomes[key].error
    return _outcomes[key]


def energies_in(table):
    """Of a writer or a snapshot, by rival and place. A parameter that is not there is 0."""
    rival, names = table.attributes.get("rival"), table.schema.parameters
    return {
        (rival, *((name, row[name]) for name in sorted(names) if row[name])): row["energy"]
        for row in table.rows[np.isfinite(table.rows["energy"])]
    }


def saved_in(store):
    found = {}
    for number in (0, *rivals.numbers(store)) if store.exists() else ():
        found |= energies_in(snapshot.read(rivals.folder(store, number), states=slice(None)))
    return found


def assert_holds(store, saved):
    now = saved_in(store)
    assert [key for key, energy in saved.items() if not now.get(key, np.inf) <= energy] == []


def assert_states_are_as_low_as_shown(store):
    """A rival's may be lower, as it is saved before the root."""
    results = open_results(store)
    given, points = stored_tables(results), results.points
    for row in np.flatnonzero(points.energy.notnull())[-2:]:
        at = {name: points[name].values[row] for name in given["parameters"]}
        energy = brute_force.energy(given | {"parameters": at}, results.state(**at))
        assert energy <= points.energy.values[row] + 1e-10


def resume(scan):
    """What a user does after a crash of `wgsflow run`."""

    def finish(store, say):
        run_in_process(None if store.exists() else scan, store, say)
        assert open_results(store).grid.status.isin(["converged", "unconverged"]).all()

    return finish


def survives_crashes(store, write, finish):
    """Checks what `write()` leaves, and that `finish(store, say)` completes it.

    The store is s.zarr, alone in its folder. Returns how often each operation was made on a file.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(publishing, "TIME_TO_OPEN", 0)
        patch.setattr(os, "fsync", lambda _: None)
        start = content_of(store.parent)
        restore(store.parent, _of_a_dead_process(start), start)
        operations, crashes = _crashes_of(write, store)
        checker = _Checker(store.parent.with_name("crashed") / store.name, finish)
        for step, content, saved in crashes:
            try:
                checker.check(_of_a_dead_process(content), saved)
            except Exception as error:
                error.add_note(f"after {step}")
                raise
    print(f"{operations.total()} operations, {len(crashes)} different crashes checked")
    return operations


def _crashes_of(write, store):
    operations, chance, saved = Counter(), random.Random(0), saved_in(store)
    crashes, unclear, unnoticed, commit = {}, [], [], Writer.commit

    def keep(step, content):
        """Of the crashes that differ only in a draft, which nothing reads, any one."""
        key = _without_drafts(content)
        alike = crashes.get(key, [0])[0] + 1
        if chance.random() < 1 / alike:
            crashes[key] = [alike, step, content, None]
        crashes[key][0], crashes[key][3] = alike, dict(saved)

    def before(operation, name):
        operations[operation, name] += 1
        turns = operation == "rename" and _TURNING_POINT.search(name)
        tears = operation == "torn write" and name.endswith("journal")
        is_special = (turns or tears) and operations[operation, name] == 1
        if not (EVERY_CRASH or is_special or chance.random() < _SHARE):
            return
        step, content = f"{operation} {name} (step {operations.total()})", content_of(store.parent)
        keep(f"a kill at {step}", content)
        ending, left = disk.if_it_were_full(content)
        keep(f"a full disk from {step}", left)
        if ending == FINISHED:
            unnoticed.append((f"an unnoticed full disk from {step}", left))
        elif ending != CLEAR_ERROR:
            unclear.append(step)

    def recording_commit(writer):
        commit(writer)
        saved.update(energies_in(writer))

    disk = Disk(store.parent, before)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Writer, "commit", recording_commit)
        disk.run(write)
    assert unclear == []
    for step, left in [*unnoticed, ("the end", content_of(store.parent))]:
        keep(step, left)  # these must hold all that the whole run saved
    return operations, [crash[1:] for crash in crashes.values()]


def _of_a_dead_process(content):
    """Its last heartbeat is so old that nobody waits for another."""
    return content | {
        name: json.dumps(json.loads(data) | {"time": 0}).encode()
        for name, data in content.items()
        if name.endswith("activity.json")
    }


def _without_drafts(content):
    return frozenset(item for item in content.items() if not _DRAFT.search(item[0]))


class _Checker:
    def __init__(self, store, finish):
        self._store, self._finish = store, finish
        self._finished_from, self._seen_by_xarray = set(), set()
        store.parent.mkdir()

    def check(self, crashed, saved):
        """Most crashes are alike once a writer has opened the store, and one of those goes on."""
        store, folder, said = self._store, self._store.parent, []
        restore(folder, crashed, content_of(folder))
        assert_holds(store, saved)
        if store.exists():
            assert_states_are_as_low_as_shown(store)
            self._check_plain_xarray(content_of(store))
            with repaired_store(store, said.append):
                assert said == []
        opened = content_of(folder)
        key = (_without_drafts(opened), frozenset(saved.items()))
        if key in self._finished_from:
            return
        self._finished_from.add(key)

        restore(folder, crashed, opened)
        self._finish(store, said.append)
        assert [text for text in said if "damaged" in text] == []
        assert_holds(store, saved)
        content = content_of(store)
        assert list(folder.iterdir()) == [store]
        assert list(filter(_LEFT_OVER.search, content)) == []
        assert content["_writer/journal"] == b""
        self._check_plain_xarray(content)

    def _check_plain_xarray(self, content):
        key = frozenset(item for item in content.items() if _READ_BY_XARRAY.fullmatch(item[0]))
        if key not in self._seen_by_xarray:
            self._seen_by_xarray.add(key)
            plain = xr.open_zarr(self._store).load()
            # A missing chunk would be read as zeros.
            assert plain._state.any("_x").all() and plain.term_value.any("term").all()
