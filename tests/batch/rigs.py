"""The real batch systems of `.ci`, each in namespaces of its own. They need root."""

import contextlib
import os
import re
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.workers.helpers import WGSFLOW

CI = Path(__file__).parents[2] / ".ci"
wanted = pytest.mark.skipif(
    not os.environ.get("WGSFLOW_TEST_CLUSTERS"),
    reason="set WGSFLOW_TEST_CLUSTERS=1 as root with Slurm and Grid Engine, as .ci/run does",
)


class Rig:
    def __init__(self, script, environment):
        self._script, self._environment = CI / script, os.environ | environment

    def control(self, *arguments, check=True, **options):
        command = [self._script, *map(str, arguments)]
        done = subprocess.run(
            command, env=self._environment, capture_output=True, text=True, timeout=500, **options
        )
        assert not (check and done.returncode), done.stderr
        return done

    def __call__(self, *command):
        return self.control("run", *command).stdout

    def wgsflow(self, folder, *arguments, check=True):
        return self.control("run", *WGSFLOW, *arguments, cwd=folder, check=check)

    def submit(self, folder, scan, cluster):
        """The job's id, and all that was printed."""
        (folder / "s.toml").write_text(scan)
        (folder / "c.toml").write_text(cluster)
        done = self.wgsflow(folder, "submit", "s.toml", "--cluster", "c.toml")
        return re.search(r"job +(\d+)", done.stdout)[1], done.stdout + done.stderr

    def status(self, folder):
        return self.wgsflow(folder, "status", "s.zarr").stdout


@contextlib.contextmanager
def running(script, variable, **environment):
    with tempfile.TemporaryDirectory(prefix="wgsflow-rig-", dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        rig = Rig(script, {variable: folder, **environment})
        try:
            rig.control("start")
            yield rig
        finally:
            rig.control("stop")
