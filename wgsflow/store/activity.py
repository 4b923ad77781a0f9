"""Whether a store's scan is running, stopped or finished, told from the store alone."""

import json
import os
import socket
import time
from pathlib import Path
from typing import Literal, NamedTuple

import psutil

from wgsflow.store.files import ACTIVITY, WRITER, read_if_there, replace_file, writing_to

HEARTBEAT = 3.0
SILENCE = 60.0  # after which a writer on another host counts as dead

Stage = Literal["running", "stopped", "finished"]


class Activity(NamedTuple):
    stage: Stage
    reason: str
    host: str = ""
    pid: int = 0
    time: float = 0.0
    token: str = ""  # of the lease that wrote this

    @property
    def is_elsewhere(self) -> bool:
        return self.host != socket.gethostname()

    @property
    def is_alive(self) -> bool:
        if self.stage != "running":
            return False
        if self.is_elsewhere:
            return time.time() - self.time < SILENCE
        try:
            process = psutil.Process(self.pid)
            # A process that began after the last heartbeat has only inherited the number.
            return (
                process.status() != psutil.STATUS_ZOMBIE and process.create_time() < self.time + 2
            )
        except psutil.Error:
            return False


def record(store: Path, stage: Stage, reason: str, token: str) -> None:
    activity = Activity(stage, reason, socket.gethostname(), os.getpid(), time.time(), token)
    draft = f"activity-{token}.draft"  # without locks, two writers may start at once
    with writing_to(store):
        replace_file(store, ACTIVITY, json.dumps(activity._asdict()).encode(), draft)


def remove_drafts(store: Path, token: str) -> None:
    """Those that killed writers have left."""
    with writing_to(store):
        for draft in (store / WRITER).glob("activity*.draft"):
            if token not in draft.name:
                draft.unlink(missing_ok=True)


def recorded(store: Path) -> Activity:
    try:
        return Activity(**json.loads(read_if_there(store / ACTIVITY)))
    except (OSError, ValueError, TypeError):
        return Activity("stopped", "no run is on record")


def activity_of(store: Path) -> Activity:
    activity = recorded(store)
    if activity.stage == "running" and not activity.is_alive:
        return activity._replace(stage="stopped", reason="the run was killed, or could not write")
    return activity
