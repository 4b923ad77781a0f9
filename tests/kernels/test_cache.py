import contextlib
import errno
import fcntl
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.helpers import random_x, tables
from wgsflow import Scan
from wgsflow.kernels import cache, jit
from wgsflow.support.operating_system import try_lock


@pytest.mark.slow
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
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "_PATIENCE", 0.3)
    (tmp_path / "doubled.lock").write_text("17\nfar")
    assert not cache.is_cached(doubled)
    assert jit.entry(doubled)(2.0) == 4.0
    assert cache.is_cached(doubled)
    assert not cache.is_cached(flock)


def test_others_can_tell_that_a_kernel_is_being_compiled(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    with try_lock(tmp_path / "doubled.lock"):
        assert cache.is_compiling()
    assert not cache.is_compiling()


def doubled(x):
    return 2 * x


@pytest.fixture
def only_temporary_folder(tmp_path, monkeypatch):
    writable = cache._has_room
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(cache, "_has_room", lambda path: path.parent == tmp_path and writable(path))


def test_a_read_only_install_without_a_home_caches_in_a_private_folder(only_temporary_folder):
    folder = cache.cache_folder.__wrapped__()
    assert folder.parent == Path(tempfile.gettempdir())
    assert folder.stat().st_mode & 0o077 == 0
    assert cache.cache_folder.__wrapped__() == folder


def test_a_cache_that_others_can_write_to_is_not_used(only_temporary_folder):
    folder = cache.cache_folder.__wrapped__()
    folder.chmod(0o777)
    assert cache.cache_folder.__wrapped__() != folder


def test_a_process_that_waits_for_one_kernel_compiles_others_meanwhile(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "_MEANWHILE", [])
    with contextlib.ExitStack() as other_process:
        other_process.enter_context(try_lock(tmp_path / "doubled.lock"))
        cache.while_waiting(other_process.close)
        assert jit.entry(doubled)(2.0) == 4.0
    assert not cache._MEANWHILE


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda whole: b"", lambda whole: whole[: len(whole) // 2], lambda whole: bytes(len(whole))],
    ids=["empty", "cut", "zeros"],
)
def test_a_damaged_cache_is_compiled_anew(tmp_path, monkeypatch, ending, damage):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    jit.entry(doubled)(2.0)
    [file] = tmp_path.glob(f"*/*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert jit.entry(doubled)(2.0) == 4.0
    monkeypatch.setattr(cache, "_compile", lambda *_: pytest.fail("it was not mended"))
    assert jit.entry(doubled)(3.0) == 6.0


@contextlib.contextmanager
def files_of_at_most(size):
    """Like a full quota, the limit admits an empty file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", True)  # an import would leave a cut file
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_cache_that_fills_up_is_named_and_the_kernel_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    kernel = jit.entry(doubled)
    with pytest.warns(UserWarning, match=f"{tmp_path}.*NUMBA_CACHE_DIR"), files_of_at_most(100):
        assert kernel(2.0) == 4.0
    assert not cache.is_cached(doubled)
    assert jit.entry(doubled)(2.0) == 4.0
    assert cache.is_cached(doubled)


def test_a_kernel_runs_if_its_lock_cannot_be_made(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    (tmp_path / "doubled.lock").mkdir()
    assert jit.entry(doubled)(2.0) == 4.0


def test_a_place_that_is_full_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert cache.cache_folder.__wrapped__().parent == tmp_path
    with files_of_at_most(100):
        assert cache.cache_folder.__wrapped__().parent != tmp_path
