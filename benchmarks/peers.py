"""The infinite square lattice on one core: ever larger blocks beside mean fields and iPEPS.

A time runs from the model's parameters to its energy. Imports, compilation and whatever else only
a first call costs are left out for every method.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks import numpy_mean_field
from benchmarks.blocks import BOSONS, HEISENBERG, ISING, System, scan_of
from benchmarks.common import PICTURES, pin_to_one_core, print_table, problem_of
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import own_ansatz
from wgsflow.solve.search import search

FIELD = 3.0  # as in ISING
TITLES = {HEISENBERG: "Heisenberg", ISING: "Ising, B = 3", BOSONS: "Bose-Hubbard"}
REFERENCES = {
    # Monte Carlo: four times the -0.669441857 of Sandvik, arXiv:2601.20189.
    HEISENBERG: -2.677767,
    # An optimised iPEPS of D = 3, so an upper bound: examples/pulling_through/peps_trial.jl in
    # leburgel/PEPSKit.jl, at commit 66c10e1.
    ISING: -3.194940,
}
# An ansatz is a block's sites, the states that it keeps, and the cutoff. One state is a product.
CLUSTER = (4, 1, 1)
SPINS = {
    "sites": (1, 2, 2),
    "pairs": (2, 4, 2),
    "plaquettes, cutoff 1": (4, 16, 1),
    "plaquettes, cutoff 2": (4, 16, 2),
}
ANSATZE = {HEISENBERG: SPINS, ISING: SPINS, BOSONS: {"sites": (1, 4, 2), "pairs": (2, 10, 2)}}
SIDES = {"Gutzwiller": 1, "2x2": 2, "3x3": 3, "4x4": 4}
BONDS = (2, 3)
OWN_PRODUCTS, NUMPY = "wgsflow's mean field", "numpy mean field"


class Result(NamedTuple):
    method: str
    setting: str
    energy: float
    seconds: float


def timed(call: Callable[[], float]) -> tuple[float, float]:
    start = time.process_time()
    return call(), time.process_time() - start


def product_energy(system: System) -> float:
    problem = problem_of(scan_of(system, *ANSATZE[system]["sites"]))
    return problem.mean_field.energy + problem.constant


def searched_energy(system: System, keys: tuple[int, int, int]) -> float:
    scan = scan_of(system, *keys)
    plan, problem = plan_of(scan), problem_of(scan)
    best = search(problem, plan.effort(own_ansatz(plan)), "mean_field", np.random.default_rng(0))
    return best.energy + problem.constant


def own_results(system: System) -> Iterator[Result]:
    # A chain compiles the kernels, and leaves the square lattice's tables to be timed.
    chain = system[0], "chain", system[2]
    for keys in (CLUSTER, ANSATZE[system]["sites"], ANSATZE[system]["pairs"]):
        searched_energy(chain, keys)
    yield Result(OWN_PRODUCTS, "sites", *timed(partial(product_energy, system)))
    yield Result(OWN_PRODUCTS, "2x2", *timed(partial(searched_energy, system, CLUSTER)))
    for name, keys in ANSATZE[system].items():
        yield Result("wgsflow", name, *timed(partial(searched_energy, system, keys)))


def mean_fields(system: System) -> Iterator[Result]:
    model = numpy_mean_field.ising(FIELD) if system == ISING else numpy_mean_field.heisenberg()
    for name, side in SIDES.items():
        call = partial(numpy_mean_field.energy, model, side)
        call()
        yield Result(NUMPY, name, *timed(call))


def tensor_networks(system: System) -> Iterator[Result]:
    from benchmarks import ipeps  # optional, and PyTorch sizes its thread pool on import

    model = ipeps.ising(FIELD) if system == ISING else ipeps.heisenberg()
    next(ipeps.evolve(model, BONDS[0]))
    for bond in BONDS:
        for steps, energy, seconds in ipeps.evolve(model, bond):
            yield Result(f"iPEPS, D = {bond}", f"{steps} steps", energy, seconds)


def check_conventions(results: list[Result]) -> None:
    """The two mean fields share no code, so they agree only on the same Hamiltonian."""
    ours, theirs = ([r.energy for r in results if r.method == m] for m in (OWN_PRODUCTS, NUMPY))
    np.testing.assert_allclose(theirs[: len(ours)], ours, atol=1e-5)


def error(system: System, result: Result) -> float:
    return 1 - result.energy / REFERENCES[system]


def row_of(system: System, result: Result) -> list[str]:
    method, setting, energy, seconds = result
    share = f"{100 * error(system, result):.3g}%" if system in REFERENCES else ""
    return [TITLES[system], method, setting, f"{energy:.5f}", share, f"{seconds:.3g}"]


def draw(panel: Axes, system: System, results: list[Result]) -> None:
    panel.set(title=TITLES[system], xlabel="CPU seconds", xscale="log", yscale="log")
    for method in dict.fromkeys(r.method for r in results if r.method != OWN_PRODUCTS):
        own = [r for r in results if r.method == method]
        points = {r.setting: (r.seconds, 100 * abs(error(system, r))) for r in own}
        curve = np.transpose(list(points.values()))
        if method == "wgsflow":  # its points lie too close for names beside them
            for (name, point), marker in zip(points.items(), "oD+s", strict=True):
                panel.plot(*point, f"C0{marker}", fillstyle="none", ms=7, label=f"wgsflow, {name}")
        elif method == NUMPY:
            panel.plot(*curve, "C7.-", linewidth=0.8, label=method)
            for name, point in points.items():
                panel.annotate(name, point, (3, 3), textcoords="offset points", size="small")
        else:
            steps = ", ".join(name.split()[0] for name in points)
            style = "C1^-" if method.endswith(str(BONDS[0])) else "C3v-"
            panel.plot(*curve, style, linewidth=0.8, ms=4, label=f"{method}: {steps} steps")
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    panel.yaxis.set_major_formatter("{x:g}%")
    panel.yaxis.set_minor_formatter("")
    panel.margins(0.06, 0.09)
    panel.grid(linewidth=0.3)


def main() -> None:
    pin_to_one_core()
    peers = [mean_fields]
    if find_spec("acetn"):
        print(f"iPEPS: Ace-TN {version('acetn')} on PyTorch {version('torch')}\n")
        peers.append(tensor_networks)
    else:
        print('iPEPS is left out. It needs Ace-TN and PyTorch: pip install -e ".[ipeps]"\n')
    results = {system: list(own_results(system)) for system in ANSATZE}
    for system in REFERENCES:
        results[system] += [result for peer in peers for result in peer(system)]
        check_conventions(results[system])
    header = ["model", "method", "setting", "energy per site", "error", "CPU seconds"]
    print_table(header, (row_of(system, r) for system in results for r in results[system]))

    figure = Figure(figsize=(9, 4.4), dpi=130, layout="constrained")
    panels = figure.subplots(1, len(REFERENCES), sharex=True)
    for panel, system in zip(panels, REFERENCES, strict=True):
        draw(panel, system, results[system])
    panels[0].set_ylabel("relative error of the energy")
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=4, fontsize="small")
    PICTURES.mkdir(parents=True, exist_ok=True)
    figure.savefig(PICTURES / "peers.png")


if __name__ == "__main__":
    main()
