"""Ground-state phase diagrams of lattice models from weighted graph states.

The names in `__all__` are the public interface. The subpackages are internal, and may change.

The examples in the docstrings begin from two small scans: the spin-1/2 Heisenberg antiferromagnet
on the square lattice, which a field saturates at B = 4, and an Ising ring of four sites.

>>> import numpy as np
>>> import wgsflow
>>> scan = wgsflow.Scan(
...     model={"name": "spin_xxz", "spin": 0.5},
...     lattice={"kind": "square", "size": "infinite"},
...     parameters={"delta": 1, "B": [1, 2, 3, 4.5, 5]},
...     search={"effort": "quick", "refine": 0},
... )
>>> results = wgsflow.run(scan, store="magnet.zarr", workers=1)
>>> ring = wgsflow.Scan(
...     model={"name": "xy"},
...     lattice={"kind": "chain", "size": 4},
...     parameters={"gamma": 1, "B": [0.5, 1]},
... )
"""

import importlib
from typing import TYPE_CHECKING, Any

from wgsflow.errors import InputError, StoreError, WgsflowError

if TYPE_CHECKING:
    from wgsflow.ansatz.state import State
    from wgsflow.api.run import run
    from wgsflow.api.scan import Scan, load_scan
    from wgsflow.plotting.figures import plot
    from wgsflow.plotting.spectra import plot_spectrum
    from wgsflow.results.results import Results, open_results

__version__ = "0.4.0"
__all__ = [
    "InputError",
    "Results",
    "Scan",
    "State",
    "StoreError",
    "WgsflowError",
    "load_scan",
    "open_results",
    "plot",
    "plot_spectrum",
    "run",
]

# Imported on first use, so that workers and `wgsflow --help` load only what they need.
_MODULES = {
    "Results": "results.results",
    "Scan": "api.scan",
    "State": "ansatz.state",
    "load_scan": "api.scan",
    "open_results": "results.results",
    "plot": "plotting.figures",
    "plot_spectrum": "plotting.spectra",
    "run": "api.run",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'wgsflow' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wgsflow.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
