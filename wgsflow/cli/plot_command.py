"""The command `wgsflow plot`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import wgsflow
from wgsflow.errors import InputError

_PICTURES = (".png", ".pdf", ".svg")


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
    if not stores:
        raise InputError("name a store to plot, as in: wgsflow plot lobes.zarr")
    output = output or stores[0].resolve().with_suffix(".png")
    if output.suffix.lower() not in _PICTURES:
        raise InputError(f"{output}: end the picture's name in one of {', '.join(_PICTURES)}")
    for cut in at:
        if "=" not in cut:
            raise InputError(f"--at {cut}: write a name and a value, such as --at J=0.02")
    cuts = {key.strip(): value.strip() for key, _, value in (cut.partition("=") for cut in at)}
    figure = wgsflow.plot(*stores, observable=observable, at=cuts)
    try:
        figure.savefig(output)
    except OSError as error:
        raise InputError(f"{output}: cannot write ({error.strerror}); choose another -o") from None
    print(output)
