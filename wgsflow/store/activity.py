"""Whether a store's scan is running, stopped or finished, told from the store alone."""

import json
import os
import socket
import time
from pathlib import Path
from typing import Literal, NamedTuple

import psutil

from wgsflow.store.files import ACTIVITY, replace_file, writing_to

HEARTBEAT = 10.0
_SILENCE = 120.0

Stage = Literal["running", "stopped", "finished"]


class Activity(NamedTuple):
    stage: Stage
    reason: str
    host: str = ""
    pid: int = 0
    time: float = 0.0


def announce(store: Path, stage: Stage, reason: str = "") -> None:
    activity = Activity(stage, reason, socket.gethostname(), os.getpid(), time.time())
    with writing_to(store):
        replace_file(store, ACTIVITY, json.dumps(activity._asdict()).encode())


def activity_of(store: Path) -> Activity:
    try:
        activity = Activity(**json.loads((store / ACTIVITY).read_bytes()))
    except (OSError, ValueError):
        return Activity("stopped", "no run is on record")
    if activity.stage == "running" and not _is_alive(activity):
        return activity._replace(stage="stopped", reason="the run was killed")
    return activity


def _is_alive(activity: Activity) -> bool:
    if time.time() - activity.time > _SILENCE:
        return False
    try:
        elsewhere = activity.host != socket.gethostname()
        return elsewhere or psutil.Process(activity.pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
