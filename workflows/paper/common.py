"""What the results share: running a scan, an empty figure, and the tables of numbers."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import wgsflow

HERE = Path(__file__).parent


class Outcome(NamedTuple):
    figure: Figure
    numbers: list[str]  # lines of Markdown


def scanned(scan_file: Path, folder: Path) -> wgsflow.Results:
    """Run what is left of a scan, in the store of its name."""
    return wgsflow.run(scan_file, folder / f"{scan_file.stem}.zarr")


def panels(title: str, columns: int, rows: int = 1) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(9, 0.6 + 3 * rows), layout="constrained")
    figure.suptitle(title, fontsize="medium")
    return figure, figure.subplots(rows, columns)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return [lines[0], "|---" * len(header) + "|", *lines[1:], ""]


def effort(results: wgsflow.Results) -> str:
    points = results.points
    return (
        f"{points.sizes['point']} points, {int(points.inserted.sum())} of them inserted and "
        f"{int((points.status != 'converged').sum())} not converged; "
        f"{int(points.evaluations.sum()):,} evaluations"
    )
