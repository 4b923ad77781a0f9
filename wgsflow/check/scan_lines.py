"""What a scan file describes, as the lines that `wgsflow check` prints."""

from collections.abc import Iterator

from wgsflow.ansatz.layout import layout_of
from wgsflow.candidates.choice import named_rivals, own_ansatz
from wgsflow.check.memory import bytes_of_the_coordinator, bytes_per_worker
from wgsflow.check.scan_warnings import scan_warnings
from wgsflow.check.term_lines import term_lines
from wgsflow.geometry.written import cell_name, tiling_name
from wgsflow.scan.limits import in_bytes
from wgsflow.scan.plan import Plan


def scan_lines(plan: Plan) -> Iterator[tuple[str, str]]:
    """Each is a label and its text."""
    grid, ansatz = plan.grid, own_ansatz(plan)
    inserted = f", and up to {plan.refine:,} inserted" if plan.refine and grid.size > 1 else ""
    yield "scan", plan.title
    yield "points", f"{grid.size:,}{inserted}"
    for name, values in grid.axes.items():
        span = f"{len(values):,} values from {values[0]:.12g} to {values[-1]:.12g}"
        yield "axis", f"{name}: {span}" if len(values) > 1 else f"{name}: only {values[0]:.12g}"
    if grid.fixed:
        yield "fixed", ", ".join(f"{name} = {value:.12g}" for name, value in grid.fixed.items())
    for name, text in grid.ties.items():
        yield "tied", f"{name} = {text}"
    yield from term_lines(plan.written)
    yield "cell", cell_name(plan.lattice, ansatz.cell)
    if ansatz.kept:
        nodes = tiling_name(plan.lattice, ansatz.tiling) if ansatz.tiling else "single sites"
        cutoff = f", cutoff {ansatz.cutoff}" if ansatz.cutoff else ""
        yield "blocks", f"{nodes}; {ansatz.kept} of {ansatz.states:,} states kept{cutoff}"
    yield "ansatz", f"{layout_of(ansatz).size:,} variational parameters"
    rivals = [rival.name(ansatz) for rival in named_rivals(plan) if rival.beside(ansatz) != ansatz]
    rivals += ["cells of wgsflow's choice"] * (plan.file.ansatz.cell == "auto")
    if rivals:
        yield "rivals", f"{'; '.join(rivals)} (those that win add to the time)"
    worker, coordinator = (in_bytes(f(plan)) for f in (bytes_per_worker, bytes_of_the_coordinator))
    yield "memory", f"about {worker} for each worker, and {coordinator} for the coordinator"
    for text in scan_warnings(plan):
        yield "warning", text
