"""Files, locks and text. `make wine` runs these on Windows's Python too."""

import errno
import os
import signal
import stat
import subprocess
import sys
import threading
import tomllib
import types
from pathlib import Path

import pytest
import xarray as xr
from packaging.requirements import Requirement

from wgsflow import InputError
from wgsflow.coordinator.stopping import Stop
from wgsflow.results.export import export
from wgsflow.store import writer
from wgsflow.store.schema import Column, Schema
from wgsflow.store.snapshot import read_attributes
from wgsflow.support import operating_system
from wgsflow.support.operating_system import for_the_shell, move, remove, try_lock, way_to

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="`make wine` runs this")
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows lacks these calls")

HOLD = """
import pathlib, sys
from wgsflow.support.operating_system import try_lock
with try_lock(pathlib.Path(sys.argv[1])) as attempt:
    print(attempt, flush=True)
    sys.stdin.read()
"""


def failing(code):
    def call(*arguments):
        raise OSError(code, os.strerror(code))

    return call


def test_a_lock_is_busy_until_its_holder_is_killed(tmp_path):
    command = [sys.executable, "-c", HOLD, tmp_path / "lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"taken"
        with try_lock(tmp_path / "lock") as attempt:
            assert attempt == "busy"
        holder.kill()
    for _ in range(2):
        with try_lock(tmp_path / "lock") as attempt:
            assert attempt == "taken"


@pytest.mark.parametrize("change", [move, lambda new, old: (remove(old), move(new, old))])
def test_a_file_is_replaced_although_a_reader_has_it_open(tmp_path, change):
    (tmp_path / "old").write_bytes(b"old")
    (tmp_path / "new").write_bytes(b"new")
    with (tmp_path / "old").open("rb") as reader:
        threading.Timer(0.1, reader.close).start()
        change(tmp_path / "new", tmp_path / "old")
    assert (tmp_path / "old").read_bytes() == b"new"


def create(path):
    columns = (Column("_checksum", "", "", "<u4"),)
    writer.create(path, Schema(columns, (), {}, {"_x": 1}), {"title": "√3"})


def test_a_store_is_made_in_an_empty_folder(tmp_path):
    create(tmp_path)
    assert read_attributes(tmp_path)["title"] == "√3"


def refuse_to_sync_folders(monkeypatch, code):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            failing(code)()

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("code", [errno.EINVAL, errno.EBADF, errno.ENOTSUP])
def test_a_store_is_made_where_folders_cannot_be_synced(tmp_path, monkeypatch, code):
    refuse_to_sync_folders(monkeypatch, code)
    create(tmp_path / "s.zarr")
    assert read_attributes(tmp_path / "s.zarr")["title"] == "√3"


@pytest.mark.skipif(sys.platform != "linux", reason="only there is a folder given to fsync")
def test_a_failing_disk_is_not_taken_for_that(tmp_path, monkeypatch):
    refuse_to_sync_folders(monkeypatch, errno.EIO)
    with pytest.raises(InputError, match=os.strerror(errno.EIO)):
        create(tmp_path / "s.zarr")


@pytest.fixture
def macos(monkeypatch):
    """The module as it loads there, where ENOTSUP is 45 and EOPNOTSUPP 102."""
    calls = types.SimpleNamespace(F_FULLFSYNC=51, LOCK_EX=2, LOCK_NB=4)
    with monkeypatch.context() as patch:
        patch.setattr(errno, "ENOTSUP", 45)
        patch.setattr(errno, "EOPNOTSUPP", 102)
        module = types.ModuleType("on_macos")
        exec(Path(operating_system.__file__).read_bytes(), vars(module))
    module.sys, module.fcntl = types.SimpleNamespace(platform="darwin"), calls
    return module


@on_posix
def test_on_macos_a_network_share_has_no_locks(macos, tmp_path):
    macos.fcntl.flock = failing(45)
    with macos.try_lock(tmp_path / "lock") as attempt:
        assert attempt == "unsupported"


@on_posix
def test_on_macos_the_drive_s_cache_is_flushed_if_it_can_be(macos, monkeypatch):
    calls = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    macos.fcntl.fcntl = lambda descriptor, command: calls.append(command)
    macos.sync(7)
    macos.fcntl.fcntl = failing(45)
    macos.sync(7)
    assert calls == [macos.fcntl.F_FULLFSYNC, "fsync"]


@pytest.mark.parametrize(
    ("name", "last_with_a_wheel", "later"),
    [("numba", "0.62.1", "0.63.0"), ("cryptography", "48.0.1", "49.0.0")],
)
def test_only_intel_macs_are_held_to_their_last_wheels(name, last_with_a_wheel, later):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))

    def allows(machine, version):
        mac = {"sys_platform": "darwin", "platform_machine": machine}
        return all(
            version in each.specifier
            for each in map(Requirement, project["project"]["dependencies"])
            if each.name == name and (not each.marker or each.marker.evaluate(mac))
        )

    assert allows("x86_64", last_with_a_wheel)
    assert not allows("x86_64", later)
    assert allows("arm64", later)


def printed(**environment):
    script = (
        "import csv, sys; from wgsflow.support.operating_system import print_any_text\n"
        "print_any_text(); csv.writer(sys.stdout).writerow(['\\u221a3'])"
    )
    return subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment)


def test_output_to_a_file_keeps_its_characters_and_line_ends():
    assert printed(LC_ALL="C.UTF-8") == "√3\r\n".encode()


def test_a_character_that_the_chosen_encoding_lacks_is_spelled_out():
    assert printed(PYTHONIOENCODING="cp1252") == b"\\u221a3\r\n"


def test_the_way_to_another_store_has_slashes(tmp_path):
    assert way_to(tmp_path / "a" / "b.zarr", tmp_path / "c.zarr") == "../a/b.zarr"


@on_windows
def test_on_windows_paths_may_be_on_other_drives_and_take_double_quotes():
    assert way_to(Path("D:/a.zarr"), Path("C:/b.zarr")) == "D:/a.zarr"
    assert for_the_shell(Path("out/a.zarr")) == "out\\a.zarr"
    assert for_the_shell(Path("my scans/a.zarr")) == '"my scans\\a.zarr"'


@on_windows
def test_on_windows_an_export_that_a_spreadsheet_has_open_is_kept_and_named(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(b"old")
    with path.open("rb"), pytest.raises(InputError, match="close the program"):
        export(xr.Dataset({"energy": ("point", [1.0])}), path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


@on_windows
def test_on_windows_ctrl_break_saves_and_stops():
    stop = Stop(60)
    with stop.on_signals():
        signal.raise_signal(signal.SIGBREAK)
    assert stop.reason == "interrupted"
