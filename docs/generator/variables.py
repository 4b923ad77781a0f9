"""The datasets' variables, from the declarations that stores and results use."""

from collections.abc import Iterable
from typing import Any

from wgsflow.results.datasets import ALONG_THE_FIELD, COMPRESSIBILITY, ERROR
from wgsflow.results.phase_tables import boundary_table
from wgsflow.scan.plan import Plan
from wgsflow.store.schema import Column, Schema


def variables() -> str:
    spins = _columns({"name": "spin_xxz"}, delta=1)
    bosons = _columns({"name": "bose_hubbard"}, J=1, mu=1)
    magnet = _columns({"name": "spin_xxz", "g": 2}, delta=1)
    boundaries = [
        Column(str(name), **each.attrs) for name, each in boundary_table([], ["x"], []).items()
    ]
    return "\n".join(
        [
            _section(
                "Every scan",
                "The exact energy and the error come with `search.exact`.",
                [*(each for each in spins if each in bosons), ERROR],
            ),
            _section(
                "Spins",
                'The models "xy" and "xxz" have the Pauli matrices X, Y, Z in place of Sx, Sy, Sz.',
                (each for each in spins if each not in bosons),
            ),
            _section(
                "Materials",
                "These come beside those of spins.",
                [*(each for each in magnet if each not in spins), ALONG_THE_FIELD],
            ),
            _section(
                "Bosons",
                "The compressibility needs a parameter `mu`.",
                [*(each for each in bosons if each not in spins), COMPRESSIBILITY],
            ),
            _section(
                "Boundaries",
                "These are the variables of `results.boundaries()` and `wgsflow boundaries`.",
                boundaries,
            ),
        ]
    )


def _columns(model: dict[str, Any], **parameters: float) -> list[Column]:
    lattice = {"kind": "chain", "size": 4}
    plan = Plan({"model": model, "lattice": lattice, "parameters": parameters})
    schema = Schema.describe(plan.model, [], 0, exact=True)
    return [c for c in schema.columns if c.name not in schema.parameters and c.name[0] != "_"]


def _section(title: str, remark: str, columns: Iterable[Column]) -> str:
    def row(column: Column) -> str:
        named = "" if column.long_name == column.name.replace("_", " ") else f"{column.long_name}: "
        along = "".join(f"; along `{dim}`" for dim in column.dims)
        text = "".join(f"\\{c}" if c in "<>|_*" else c for c in named + column.formula)
        return f"| `{column.name}` | {text}{along} |\n"

    return f"## {title}\n\n{remark}\n\n| variable | meaning |\n|---|---|\n" + "".join(
        map(row, columns)
    )
