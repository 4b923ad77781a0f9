"""The variables of a store, each declared once with its dimensions and meaning."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wgsflow.support.arrays import Reals
from wgsflow.support.words import unclashed

if TYPE_CHECKING:
    from wgsflow.models.models import Model

FORMAT_VERSION = 4
SCHEMA = "_schema"  # the attribute that stands in for the arrays until there are any
SUMMARY = "phases"  # the attribute with what the last finished run found
PARAMETER = "parameter of the Hamiltonian"

Rows = NDArray[np.void]


class Column(NamedTuple):
    name: str
    long_name: str
    formula: str
    dtype: str = "<f8"
    dims: tuple[str, ...] = ()  # after `point`


_ENERGIES = (
    Column("energy", "energy per site", "<H> / N, an upper bound on the ground state's"),
    Column("mean_field_energy", "mean-field energy per site", "lowest <H> / N of a product state"),
    Column("term_value", "term of the Hamiltonian per site", "<H_i> / N", dims=("term",)),
)
EXACT = Column("exact_energy", "exact energy per site", "lowest eigenvalue of H / N")
WINNER = Column("ansatz", "winning ansatz", "the cell or rival that has the lowest state", "<U80")
_HISTORY = (
    Column(
        "status",
        "status",
        "converged, unconverged or failed; or, with work to do, adopted, paused or widened",
        "<U11",
    ),
    Column("gradient_norm", "gradient norm", "|dE/dx|"),
    Column("evaluations", "evaluations spent", "energy-and-gradient calls at this point", "<i8"),
    Column(
        "origin",
        "origin of the state",
        "search, neighbour, reseed, adopted, imported, merged or repaired",
        "<U9",
    ),
    Column("donor", "donor of the state", "the point whose state it began with, or -1", "<i8"),
    Column("first_energy", "energy before sweeping", "energy per site of the point's first job"),
    Column("inserted", "inserted point", "true if the sweep added the point", "|b1"),
    Column("failure", "reason of failure", "the error of a failed point", "<U100"),
)
_PRIVATE = (
    Column("_jobs", "jobs run", "minimisations at this point", "<i8"),
    Column("_lineage", "lineage", "shared by states relaxed from one another", "<i8"),
    Column("_tried_donor", "neighbour tried", "its point, or -1", "<i8", ("_side",)),
    Column("_tried_energy", "its energy then", "energy per site", dims=("_side",)),
    Column("_tried_import", "imported state tried", "its CRC-32", "<u4"),
    Column("_searched", "searched", "whether a job began from scratch", "|b1"),
    Column("_proposed", "proposed", "whether a rival had its short search here", "|b1"),
    Column("_rival", "rival shown", "its folder in _rivals, or 0 for the scan's own ansatz", "<i8"),
    Column("_own_status", "own status", "of the scan's own ansatz, where a rival is shown", "<U11"),
    Column("_revision", "revision", "how often the row was written", "<i8"),
    Column("_state_checksum", "checksum of the state", "CRC-32 of _state", "<u4"),
    Column("_checksum", "checksum of the row", "CRC-32 of the other columns", "<u4"),
)
STATE = Column("_state", "variational parameters", "x of docs/method.md", dims=("_x",))


@dataclass(frozen=True)
class Schema:
    columns: tuple[Column, ...]  # all but the state; the checksum is last
    parameters: tuple[str, ...]  # the columns that are coordinates
    labels: Mapping[str, list[str]]  # of the dimensions that have them
    sizes: Mapping[str, int]

    @classmethod
    def describe(
        cls, model: "Model", offsets: list[str], state_size: int, exact: bool = False, axes: int = 1
    ) -> "Schema":
        parameters = [Column(name, name, PARAMETER) for name in model.parameters]
        names = [*model.parameters, *(each.name for each in model.observables)]
        dims = {"offset": "offset", "component": unclashed("component", names)}
        observables = [
            Column(o.name, o.long_name, o.formula, dims=(dims[o.along],) if o.along else ())
            for o in model.observables
        ]
        labels = {"term": [term.name for term in model.terms], "offset": offsets}
        sizes = {dim: len(values) for dim, values in labels.items()}
        sizes |= {"_side": 2 * len(parameters), "_x": state_size, dims["component"]: axes}
        measured = (*parameters, *_ENERGIES, *[EXACT] * exact, *observables)
        winner = WINNER._replace(name=unclashed(WINNER.name, (each.name for each in measured)))
        columns = (*measured, winner, *_HISTORY, *_PRIVATE)
        return cls(columns, tuple(model.parameters), labels, sizes)

    @cached_property
    def winner(self) -> str:
        """The column that names the winning ansatz; none before format 3."""
        return next((each.name for each in self.columns if each[1:] == WINNER[1:]), "")

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Schema":
        """From `dataclasses.asdict`, after a trip through JSON."""
        columns = (Column(*entry)._replace(dims=tuple(entry[-1])) for entry in plain["columns"])
        return cls(tuple(columns), tuple(plain["parameters"]), plain["labels"], plain["sizes"])

    def converted(self, rows: Rows) -> Rows:
        """Rows of another schema: blank in the columns that they lack, or have in another shape."""
        new = np.repeat(self.blank(), len(rows))
        for name in set(rows.dtype.names or ()) & {column.name for column in self.columns}:
            if rows[name].shape == new[name].shape:
                new[name] = rows[name]
        return new

    def shape(self, column: Column) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in column.dims)

    @property
    def dtype(self) -> np.dtype[np.void]:
        return np.dtype(
            [(column.name, column.dtype, self.shape(column)) for column in self.columns]
        )

    def blank(self) -> Any:
        """A row with NaN for every real number, and no donor."""
        row = np.zeros(1, self.dtype)
        for column in self.columns:
            if column.dtype == "<f8":
                row[column.name] = np.nan
        row["donor"] = row["_tried_donor"] = -1
        return row[0]


def row_checksums(rows: Rows) -> NDArray[np.uint32]:
    raw = np.ascontiguousarray(rows).view(np.uint8).reshape(len(rows), rows.itemsize)
    return np.array([zlib.crc32(row[:-4].data) for row in raw], np.uint32)


def state_checksum(state: Reals) -> int:
    return zlib.crc32(state.astype("<f8").tobytes())
