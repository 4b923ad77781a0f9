import contextlib
import errno
import fcntl
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.helpers import random_x, tables
from wgsflow import Scan
from wgsflow.kernels import jit
from wgsflow.support.locks import try_lock


def test_a_second_process_and_another_lattice_compile_nothing_and_take_no_lock():
    f = Scan(**tables([4], {"B": 1, "gamma": 1})).objective()
    f(random_x(f))
    other = tables([3, 3], {"J": 0.1, "mu": 0.5}, superpositions=2)
    script = (
        f"import fcntl, numpy, wgsflow\nf = wgsflow.Scan(**{other}).objective()\n"
        "del fcntl.flock\nf(numpy.zeros(f.size))"
    )
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    log = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "data loaded" in log
    assert "data saved" not in log


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EAGAIN])
def test_a_kernel_compiles_without_flock_and_despite_a_dead_host_s_lock(
    tmp_path, monkeypatch, code
):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_PATIENCE", 0.3)
    (tmp_path / "doubled.lock").write_text("17\nfar")
    assert not jit.is_cached(doubled)
    assert jit.entry(doubled)(2.0) == 4.0
    assert jit.is_cached(doubled)
    assert not jit.is_cached(flock)


def test_others_can_tell_that_a_kernel_is_being_compiled(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    with jit.try_lock(tmp_path / "doubled.lock"):
        assert jit.is_compiling()
    assert not jit.is_compiling()


def doubled(x):
    return 2 * x


@pytest.fixture
def only_temporary_folder(tmp_path, monkeypatch):
    writable = jit._is_writable
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(
        jit, "_is_writable", lambda path: path.parent == tmp_path and writable(path)
    )


def test_a_read_only_install_without_a_home_caches_in_a_private_folder(only_temporary_folder):
    folder = jit.cache_folder.__wrapped__()
    assert folder.parent == Path(tempfile.gettempdir())
    assert folder.stat().st_mode & 0o077 == 0
    assert jit.cache_folder.__wrapped__() == folder


def test_a_cache_that_others_can_write_to_is_not_used(only_temporary_folder):
    folder = jit.cache_folder.__wrapped__()
    folder.chmod(0o777)
    assert jit.cache_folder.__wrapped__() != folder


def test_a_process_that_waits_for_one_kernel_compiles_others_meanwhile(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_MEANWHILE", [])
    with contextlib.ExitStack() as other_process:
        other_process.enter_context(try_lock(tmp_path / "doubled.lock"))
        jit.while_waiting(other_process.close)
        assert jit.entry(doubled)(2.0) == 4.0
    assert not jit._MEANWHILE
