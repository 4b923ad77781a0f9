"""Run a worker with the very wgsflow that holds this file: `python -P launcher.py ARGUMENTS`.

PYTHONPATH cannot do that. The package's parent may be site-packages or the user's folder, which
would then come before the standard library.
"""

import importlib.util
import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    package = Path(__file__).parents[1]
    spec = importlib.util.spec_from_file_location("wgsflow", package / "__init__.py")
    assert spec and spec.loader
    sys.modules["wgsflow"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["wgsflow"])
    sys.path.append(str(package.parent))  # `pip install --target` puts the dependencies there
    runpy.run_module("wgsflow.workers.process", run_name="__main__", alter_sys=True)
