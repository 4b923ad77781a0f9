"""The commands. Each imports what it needs when called, so that `--help` is instant."""

import json as json_format
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, Parameter

import wgsflow
from wgsflow.cli.reports import describe_ending, describe_status
from wgsflow.errors import InputError
from wgsflow.runtime.options import Options, default_store

if TYPE_CHECKING:
    from wgsflow.scan.plan import Plan

FAILED, BAD_INPUT, STOPPED = 1, 2, 3
_PICTURES = (".png", ".pdf", ".svg")

app = App(
    name="wgsflow",
    version=wgsflow.__version__,
    default_parameter=Parameter(negative=()),
    help="""Ground-state phase diagrams of lattice models from weighted graph states.

Exit status: 0 finished, 2 bad input, 3 stopped early with everything saved, 1 anything else.
With any command, --debug adds the traceback to an error.""",
)


@Parameter(name="*")
@dataclass(frozen=True)
class Running:
    workers: int | None = None
    "Local worker processes. Default: one for each usable core."
    time_limit: str | None = None
    "Save and exit with 3 after this long, such as 90s, 30m or 1h30m."
    seed_from: Path | None = None
    "Start from this store's states. Its lattice size and ansatz may differ."


_DEFAULTS = Running()


@app.command
def run(scan: Path, /, *, store: Path | None = None, running: Running = _DEFAULTS) -> int:
    """Start a scan, or continue it where its store stands.

    Args:
        scan: The scan file.
        store: Where the results go. Default: the scan file's name with .zarr.
    """
    from wgsflow.scan.scan import plan_of

    return _execute(plan_of(wgsflow.load_scan(scan)), store or default_store(scan), running)


@app.command
def resume(store: Path, /, *, running: Running = _DEFAULTS) -> int:
    """Continue the scan that is saved in a store.

    Args:
        store: The store of an earlier run.
    """
    from wgsflow.scan.recorded import from_attributes
    from wgsflow.store import snapshot

    return _execute(from_attributes(snapshot.read(store).attributes)[0], store, running)


@app.command
def status(store: Path, /, *, json: bool = False) -> None:
    """Say how far a scan has come, also while it runs.

    Args:
        store: The scan's store.
        json: Print JSON, for scripts.
    """
    from wgsflow.results.status import status_of

    found = status_of(store)
    print(json_format.dumps(found, indent=2) if json else describe_status(store, found))


@app.command
def plot(
    *stores: Path,
    observable: str | None = None,
    at: tuple[str, ...] = (),
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
) -> None:
    """Draw curves for one axis, or a map for two. Several stores overlay as curves.

    Args:
        stores: One store or more, finished or not.
        observable: The variable to draw. Default: number_std for bosons; for spins,
            order_parameter, or correlation if there are superpositions.
        at: A cut, such as J=0.02 or offset=2,0. May be repeated.
        output: A .png, .pdf or .svg file. Default: the first store's name with .png.
    """
    from wgsflow.results import plotting

    if not stores:
        raise InputError("name a store to plot, as in: wgsflow plot lobes.zarr")
    results = {str(store): wgsflow.open_results(store) for store in stores}
    output = output or stores[0].resolve().with_suffix(".png")
    if output.suffix.lower() not in _PICTURES:
        raise InputError(f"{output}: end the picture's name in one of {', '.join(_PICTURES)}")
    for cut in at:
        if "=" not in cut:
            raise InputError(f"--at {cut}: write a name and a value, such as --at J=0.02")
    cuts = {key.strip(): value.strip() for key, _, value in (cut.partition("=") for cut in at)}
    figure = plotting.plot(results, observable, cuts)
    try:
        figure.savefig(output)
    except OSError as error:
        raise InputError(f"{output}: cannot write ({error.strerror}); choose another -o") from None
    print(output)


def _execute(plan: "Plan", store: Path, running: Running) -> int:
    options = Options.checked(running.workers, None, running.time_limit, running.seed_from, True)

    from wgsflow.results.status import status_of
    from wgsflow.runtime.session import execute

    ending = execute(plan, store, options)
    print(describe_status(store, status_of(store), describe_ending(ending)))
    if not ending.finished:
        return STOPPED
    return FAILED if ending.failed else 0
