"""Three strategies at equal evaluations, on the paper's cut J = 0.02 of the 4x4 bosons."""

import contextlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import wgsflow
from benchmarks.common import PICTURES, print_table, problem_of, scan_of
from wgsflow.kernels.lbfgsb import lbfgsb
from wgsflow.solve.descent import at, descend
from wgsflow.solve.problem import Problem
from wgsflow.solve.starts import mean_field_start, random_start

CUT = {"J": 0.02, "mu": {"start": -0.08, "stop": 2.7, "num": 140}}
PAPER_TRIALS = 15


class SpentError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Rationed(Problem):
    budget: int = 0
    seen: list[float] = field(default_factory=list)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        if len(self.seen) == self.budget:
            raise SpentError
        energy, gradient = super().__call__(x)
        self.seen.append(energy)
        return energy, gradient


def paper_multistart(problem: Rationed, rng: np.random.Generator) -> None:
    """Half the budget for short trials, the rest for the best of them, all in plain L-BFGS-B."""

    def run(x: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
        energy, y = lbfgsb(lambda y: tenth(*problem(x + 0.1 * y)), 0 * x, steps, 1e-15)
        return energy, x + 0.1 * y

    def tenth(energy: float, gradient: np.ndarray) -> tuple[float, np.ndarray]:
        return energy, 0.1 * gradient

    steps = problem.budget // (2 * PAPER_TRIALS)
    trials = [run(random_start(problem, rng), steps) for _ in range(PAPER_TRIALS)]
    run(min(trials, key=lambda trial: trial[0])[1], problem.budget)


def mean_field_starts(problem: Rationed, rng: np.random.Generator) -> None:
    """wgsflow's own descent from one mean-field start."""
    descend(problem, at(problem, mean_field_start(problem, rng)), 60, 1e-9)


def alone(
    strategy: Callable[[Rationed, np.random.Generator], None], point: int, budget: int
) -> float:
    free = problem_of(scan_of([4, 4], CUT, cell="uniform"), point)
    problem = Rationed(free.model, free.coefficients, free.ansatz, budget=budget)
    rng = np.random.default_rng(point)
    with contextlib.suppress(SpentError):
        while True:
            strategy(problem, rng)
    return float(np.nanmin(problem.seen))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        swept, thorough = (
            wgsflow.run(
                scan_of([4, 4], CUT, search, cell="uniform"),
                Path(folder, search["effort"]),
                progress=False,
            ).grid
            for search in (
                {"effort": "normal", "refine": 0},
                {"effort": "thorough", "refine": 0, "seed": 1},
            )
        )
    budget, points = int(swept.evaluations.mean()), range(swept.sizes["mu"])
    curves = {
        "the paper's random multistart": np.array(
            [alone(paper_multistart, k, budget) for k in points]
        ),
        "mean-field starts alone": np.array([alone(mean_field_starts, k, budget) for k in points]),
        "the sweep": swept.energy.values,
    }
    lowest = np.min([thorough.energy.values, *curves.values()], axis=0)

    figure, rows = Figure(figsize=(7, 4), dpi=130, layout="constrained"), []
    panel = figure.add_subplot(xlabel=r"$\mu$", ylabel="energy above the lowest known")
    for name, energies in curves.items():
        excess = energies - lowest
        roughness = np.sqrt(np.mean(np.diff(excess, 2) ** 2))
        rows.append([name, f"{energies.mean():.7f}", f"{excess.mean():.0e}", f"{excess.max():.0e}"])
        rows[-1] += [(excess > 1e-6).sum(), f"{roughness:.0e}"]
        panel.semilogy(swept.mu, excess.clip(1e-11), ".-", linewidth=0.7, label=name)
    print(f"{budget} evaluations for each of {len(points)} points\n")
    print_table(
        ["strategy", "mean energy", "mean excess", "largest", "points above 1e-6", "roughness"],
        rows,
    )
    figure.legend(loc="outside upper center", ncols=3, fontsize="small")
    PICTURES.mkdir(parents=True, exist_ok=True)
    figure.savefig(PICTURES / "sweep.png")


if __name__ == "__main__":
    main()
