"""For each published boundary of `reference/`, a scan that cuts it."""

from typing import Any, NamedTuple

import numpy as np

from tests.helpers import case

POINTS, INSERTED = 11, 10


class Cut(NamedTuple):
    model: dict[str, Any]
    start: float  # of the parameter g
    stop: float
    others: dict[str, Any] = {}  # noqa: RUF012
    lattice: dict[str, Any] = {}  # noqa: RUF012
    ansatz: dict[str, Any] = {}  # noqa: RUF012


def custom(site: dict[str, Any], *terms: tuple[str, str, dict[str, Any]]) -> dict[str, Any]:
    tables = [{"coefficient": c, "operator": operator, **where} for c, operator, where in terms]
    return {"name": "custom", **site, "terms": tables}


def dot(first: str, second: str) -> str:
    """Of the spins A or B, as in dot("A[i]", "B[j]")."""
    return " + ".join(f"{first[0]}{x}{first[1:]} * {second[0]}{x}{second[1:]}" for x in "xyz")


def dimers_as_spins(model: str, lattice: str) -> Cut:
    exchange = dot("S[i]", "S[j]")
    terms = custom({"spin": 0.5}, ("1", exchange, {}), ("g - 1", exchange, {"bonds": [[0, 1]]}))
    vectors = [[2, 0], [1, 1] if "staggered" in model else [0, 1]]
    crystal = {"kind": "custom", "vectors": vectors, "sites": [[0, 0], [1, 0]]}
    start = 2 if "staggered" in model else 1.5
    return Cut(terms, start, start + 2, {}, crystal if lattice == "square" else {}, {"block": 2})


def cut_for(model: str, lattice: str) -> Cut:
    pauli = {"x": [[0, 1], [1, 0]], "y": [[0, -1j], [1j, 0]], "z": [[1, 0], [0, -1]]}
    spins = {f"A{x}": np.kron(matrix, np.eye(2)) / 2 for x, matrix in pauli.items()}
    spins |= {f"B{x}": np.kron(np.eye(2), matrix) / 2 for x, matrix in pauli.items()}
    pair, rung = {"levels": 4, "operators": spins}, ("g", dot("A", "B"), {})
    legs = f"{dot('A[i]', 'A[j]')} + {dot('B[i]', 'B[j]')}"
    if model.startswith("Ising"):
        return Cut(custom({"spin": 0.5}, ("-1", "Z[i] * Z[j]", {}), ("g", "X", {})), 0.5, 6.5)
    if model.startswith("antiferromagnetic Ising"):
        return Cut(custom({"spin": 0.5}, ("1", "Z[i] * Z[j]", {}), ("g", "X", {})), 1, 3.5)
    if model.startswith("xxz"):
        return Cut({"name": "xxz"}, 2, 6, {"delta": 1.5})
    if model.startswith("xy"):
        return Cut({"name": "xy"}, 0.5, 2, {"gamma": 0.5})
    if "as spins" in model:
        return dimers_as_spins(model, lattice)
    if "staggered potential" in model:
        hopping = ("-1", "bdag[i] * b[j] + b[i] * bdag[j]", {})
        signs = "(-1) ** (x + y)" if lattice == "square" else "(-1) ** (x + y + z)"
        return Cut(custom({"levels": 2}, hopping, ("g", "n", {"weights": signs})), 1, 6)
    if "Kondo" in model:
        return Cut(custom(pair, rung, ("1", dot("A[i]", "A[j]"), {})), 1, 2.5)
    if model.startswith("bose_hubbard, 5"):
        return Cut({"name": "bose_hubbard", "levels": 5}, 0.02, 0.045, {"mu": 1.427})
    if model.startswith("bose_hubbard"):
        mu = float(model.rpartition("=")[2])
        stop = 0.12 if lattice == "honeycomb" else 0.07
        return Cut({"name": "bose_hubbard", "levels": 4}, 0.02, stop, {"mu": mu})
    if model.startswith("spin 1:"):
        spin_1 = custom({"spin": 1}, ("1", dot("S[i]", "S[j]"), {}), ("g", "Sz * Sz", {}))
        return Cut(spin_1, 8, 13) if lattice == "cubic" else Cut(spin_1, 4, 9)
    if "bilayer" in model:
        return Cut(custom(pair, rung, ("1", legs, {})), 2, 4.5)
    if "columnar" in model:
        across = ("1", dot("B[i]", "A[j]"), {"offset": [1, 0]})
        return Cut(custom(pair, rung, ("1", legs, {"offset": [0, 1]}), across), 1.5, 3.5)
    if model.startswith("hard-core"):
        return Cut({"name": "bose_hubbard", "levels": 2}, 3, 10, {"J": 1, "mu": "3 * V"})
    kitaev = case("kitaev_heisenberg")["model"]
    return Cut(kitaev, 140, 180) if "zigzag" in model else Cut(kitaev, 305, 345)


def scan_of(row: dict[str, str], sharpen: bool) -> dict[str, Any]:
    cut = cut_for(row["model"], row["lattice"])
    axis = {"J": "J", "B": "B", "V / J": "V", "degrees": "deg"}.get(row["parameter"], "g")
    return {
        "model": cut.model,
        "lattice": {"kind": row["lattice"], "size": "infinite"} | cut.lattice,
        "parameters": {axis: {"start": cut.start, "stop": cut.stop, "num": POINTS}, **cut.others},
        "ansatz": cut.ansatz,
        "search": {"refine": INSERTED, "sharpen": sharpen},
    }
