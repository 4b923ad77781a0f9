"""The command `wgsflow boundaries`."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import wgsflow
from wgsflow.cli.reports import warnings_on_standard_error
from wgsflow.support.printing import even_if_closed

if TYPE_CHECKING:
    import xarray as xr


def boundaries(store: Path, /, *, along: str | None = None, csv: bool = False) -> None:
    """Print where the phase changes on each line of the grid, in a finished store or not.

    `position` is the boundary of the lowest states. The true one probably lies between `low` and
    `high`, by a rule of thumb or from `sharpen`. A dash means that nothing can be said.

    Args:
        store: The scan's store.
        along: Only the lines along this parameter. Default: along every axis.
        csv: Print CSV, with exact numbers.
    """
    from wgsflow.results.export import write_csv

    results = wgsflow.open_results(store)
    with warnings_on_standard_error(), even_if_closed(sys.stdout):
        table = results.boundaries(along=along)
        if csv:
            write_csv(table, sys.stdout)
        elif table.sizes["boundary"]:
            print(*_lines(table), sep="\n")
        else:
            phases = dict.fromkeys(filter(None, results.phases().values.tolist()))
            print(f"no boundaries; the phases found: {'; '.join(phases) or 'none yet'}")
        sys.stdout.flush()


def _lines(table: "xr.Dataset") -> Iterator[str]:
    """Of the parameters, those that tell the lines apart."""
    along = table["along"].values
    varying = [
        name
        for name, values in table.coords.items()
        if len({*values.values[along != values.attrs["long_name"]].tolist()}) > 1
    ]
    columns = [
        [str(name), *map(_cell, table[name].values.tolist())]
        for name in (*varying, *table.data_vars)
    ]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return "-" if math.isnan(value) else f"{value:.5g}"
