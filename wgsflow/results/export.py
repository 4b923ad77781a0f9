"""A dataset as a file for other programs: CSV or NetCDF."""

import csv
import errno
import itertools
import math
import os
import re
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from wgsflow.errors import InputError, WgsflowError
from wgsflow.support.operating_system import move, sync

_ROWS_AT_ONCE = 10_000
_ONE_FOR_A_ROW = ("energy", "position", "frequency", "intensity")
# Spreadsheets in many countries split at semicolons, and quotes then keep no text in one cell.
_BEFORE_A_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\0\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")
# scipy writes names in Latin-1, where NetCDF wants UTF-8, so only ASCII is safe.
_NOT_IN_NETCDF = re.compile(r"^[^A-Za-z0-9_]|[^ -~]|/| $")


def export(dataset: xr.Dataset, path: Path) -> None:
    """The file appears whole or not at all. Its name's ending chooses the format."""
    write = {".csv": _write_csv, ".nc": _write_netcdf}.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: end the file's name in .csv or .nc")
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".wgsflow-{uuid.uuid4().hex}")
    try:
        draft.touch(exist_ok=False)
        try:
            write(dataset, draft)
            with draft.open("r+b") as file:
                sync(file.fileno())
            move(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        problem = f"{path}: cannot write ({error.strerror})"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise WgsflowError(f"{problem}; make room, and export again") from error
        in_use = isinstance(error, PermissionError) and os.path.isfile(target)  # noqa: PTH113
        otherwise = ", or close the program that has this one open" if in_use else ""
        raise InputError(
            f"{problem}; name a file in a folder that you can write to{otherwise}"
        ) from error


def _write_csv(dataset: xr.Dataset, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        write_csv(dataset, file)


def write_csv(dataset: xr.Dataset, file: TextIO) -> None:
    headers, columns = zip(*_columns(dataset), strict=True)
    writer = csv.writer(file)
    writer.writerow(map(_as_text, headers))
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        cells = (_cells(column[first : first + _ROWS_AT_ONCE]) for column in columns)
        writer.writerows(zip(*cells, strict=True))


def _columns(dataset: xr.Dataset) -> Iterator[tuple[str, NDArray[Any]]]:
    """A row for each point, boundary or mode. A further dimension has a column for each label."""
    rows = _rows(dataset)
    coordinates = [name for name in dataset.coords if set(dataset[name].dims) <= rows.keys()]
    for name in dict.fromkeys([*rows, *coordinates, *dataset.data_vars]):
        variable = dataset[name].variable
        further = {dim: size for dim, size in variable.sizes.items() if dim not in rows}
        shape = math.prod(rows.values()), math.prod(further.values())
        table = variable.set_dims(rows | further).values.reshape(shape)
        labels = itertools.product(*(dataset[dim].values.tolist() for dim in further))
        for label, column in zip(labels, table.T, strict=True):
            yield f"{name}{''.join(f'[{part}]' for part in label)}", column


def _rows(dataset: xr.Dataset) -> dict[Any, int]:
    return dict(dataset[next(name for name in _ONE_FOR_A_ROW if name in dataset)].sizes)


def _cells(column: NDArray[Any]) -> list[Any]:
    """Python prints a float with just the digits that give it back exactly."""
    if column.dtype.kind in "fiub":
        return ["" if math.isnan(number) else number for number in column.tolist()]
    return [_as_text(str(text)) for text in column.tolist()]


def _as_text(text: str) -> str:
    return _BEFORE_A_FORMULA.sub(r"\1'", text)


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """NetCDF 3, which every NetCDF library reads and which scipy writes without one."""
    dataset, legal_names = dataset.copy(), {}
    for name, variable in dataset.variables.items():
        legal = _NOT_IN_NETCDF.sub(lambda found: f"U{ord(found[0]):04X}", str(name))
        if legal != name:
            legal_names[name], variable.attrs["original_name"] = legal, name
        if variable.dtype == np.int64 and np.abs(variable.values).max(initial=0) >= 2**31:
            variable.encoding["dtype"] = np.float64  # the format's integers have 32 bits
    dataset = dataset.rename(legal_names)
    if empty := [str(dim) for dim, size in _rows(dataset).items() if not size]:
        _write_without_rows(dataset, empty[0], path)
    else:
        dataset.to_netcdf(path, format="NETCDF3_64BIT", engine="scipy")


def _write_without_rows(dataset: xr.Dataset, dim: str, path: Path) -> None:
    """scipy's header for no records is one that other libraries refuse. So write one, uncounted."""
    blank = {
        name: (variable.dims, np.zeros((1, *variable.shape[1:]), variable.dtype), variable.attrs)
        for name, variable in dataset.variables.items()
        if dim in variable.dims
    }
    padded = dataset.drop_dims(dim).assign(blank).set_coords(list(dataset.coords))
    padded.to_netcdf(path, format="NETCDF3_64BIT", engine="scipy", unlimited_dims=[dim])
    with path.open("r+b") as file:
        file.seek(4)  # the count of records follows the magic number
        file.write(bytes(4))
