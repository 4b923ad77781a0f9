"""One point in this process: from scratch as a run does it, or continued from a state."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.state import State, parameters_of
from wgsflow.ansatz.widest import widest
from wgsflow.candidates.choice import own_ansatz
from wgsflow.coordinator.schedule import Schedule
from wgsflow.errors import InputError, WgsflowError
from wgsflow.meanfield.lowest import rough_energy
from wgsflow.scan.limits import is_affordable
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import to_attributes
from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import Minimum
from wgsflow.solve.search import by_penalty_continuation, carry_over, reseed
from wgsflow.store.unsaved import Unsaved
from wgsflow.support.arrays import Reals
from wgsflow.upkeep.rows import schema_for
from wgsflow.upkeep.tables import StateTables
from wgsflow.workers.requests import Task
from wgsflow.workers.tasks import work

_ONLY_FOR_SCANS = {"refine", "sharpen", "exact"}


def solve(plan: Plan, point: Mapping[str, float], start: State | None) -> State:
    """`point` has all of the plan's parameters."""
    plan = plan.primitive
    row = plan.model.coefficients(point)
    if not np.isfinite(row).all():
        raise InputError(f"a term's coefficient has no finite value at {dict(point)}")
    if start is None:
        return _searched(plan, point)
    continued = _continued(plan, row, start)
    if not _is_above_mean_field(plan, row, continued):
        return continued
    return min(continued, _searched(plan, point), key=lambda state: state.energy)


def _searched(scan: Plan, point: Mapping[str, float]) -> State:
    """A run of this point alone, whose tables stay in memory."""
    search = {k: v for k, v in scan.tables["search"].items() if k not in _ONLY_FOR_SCANS}
    plan = scan.with_tables(parameters=dict(point), search=search)
    own = own_ansatz(plan)
    tables = StateTables(Unsaved(schema_for(plan, own), to_attributes(plan, own)), print)
    schedule = Schedule(plan, tables)
    while job := schedule.next_job():
        schedule.enter(job, *work(Task(schedule.ledgers.own.context, [schedule.request(job)])))
    if not (solved := schedule.winners.points()):
        raise WgsflowError(f"no state was found at {dict(point)}: {schedule.ledgers.errors[0]}")
    return State(*schedule.winners.state_of(solved[0]), (plan.model, solved[0].coefficients))


def _continued(plan: Plan, row: Reals, start: State) -> State:
    if not isinstance(start, State):
        raise InputError("solve continues from a State; name the parameters, as in solve(B=1.0)")
    (layout, x), own = parameters_of(start), own_ansatz(plan)
    source = layout.ansatz
    if _system(source) != _system(own):
        raise InputError(
            "the state is of another lattice, or its sites have other levels; solve without it"
        )
    ansatz = _holding_both(replace(source.on(own.lattice), lattice=own.lattice), own)
    effort, rng = plan.effort(ansatz), np.random.default_rng(plan.file.search.seed)

    def descent(problem: Problem) -> Minimum:
        return reseed(problem, carry_over(problem, x, source, effort, rng), effort, np.inf)

    best = by_penalty_continuation(Problem(plan.model, row, ansatz), descent, effort)
    return State(layout_of(ansatz), best.x, (plan.model, row))


def _system(ansatz: Ansatz) -> tuple[object, ...]:
    lattice = ansatz.lattice.as_written
    return lattice.crystal, lattice.sides, lattice.periodic, ansatz.levels


def _holding_both(given: Ansatz, own: Ansatz) -> Ansatz:
    """A state from a point that needs no larger cell must be able to take the scan's orders."""
    if given.spiral or given.tiling != own.tiling:
        return given
    joined = widest(given, own)
    return joined if is_affordable(joined, own) else given


def _is_above_mean_field(plan: Plan, row: Reals, state: State) -> bool:
    """It has then been followed into another phase."""
    layout, x = parameters_of(state)
    problem = Problem(plan.model, plan.scales.softened(row), layout.ansatz)
    cell = layout.ansatz.symmetric_cell
    product = rough_energy(plan.scales.centred, problem.coefficients, plan.lattice, cell)
    return product < problem(x)[0] - plan.effort(layout.ansatz).worthwhile * problem.scale
