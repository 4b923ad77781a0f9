"""What the stores of a picture share goes into its title, and the rest into its legend."""

from collections.abc import Sequence

import numpy as np

from wgsflow.errors import InputError
from wgsflow.plotting.data.cuts import Cut
from wgsflow.plotting.text import joined, setting, symbol
from wgsflow.scan.plan import Plan


def captions(
    plans: Sequence[Plan], cuts: Sequence[Cut], labels: Sequence[str] | None
) -> tuple[str, list[str]]:
    """The title, and a label for each store."""
    with_m = any(plan.file.ansatz.superpositions > 1 for plan in plans)
    facts = [_facts(plan, cut, with_m) for plan, cut in zip(plans, cuts, strict=True)]
    shared = [fact for fact in facts[0] if all(fact in others for others in facts)]
    if labels is not None:
        named = [labels] if isinstance(labels, str) else list(map(str, labels))
        if len(named) != len(cuts):
            raise InputError(
                f"{len(named)} label(s) for {len(cuts)} store(s); give one --label for each store"
            )
    else:
        named = [joined(*(fact for fact in own if fact not in shared)) for own in facts]
        if len(cuts) > 1 and (len(set(named)) < len(cuts) or not all(named)):
            named = [cut.name for cut in cuts]
    if len(cuts) == 1:
        return joined(*shared, _progress(cuts[0])), named
    return joined(*shared), [
        joined(name, _progress(cut)) if labels is None else name
        for name, cut in zip(named, cuts, strict=True)
    ]


def _facts(plan: Plan, cut: Cut, with_m: bool) -> list[str]:
    grid = plan.grid
    values = {key: [value] for key, value in grid.fixed.items()}
    values |= {key: axis.tolist() for key, axis in grid.axes.items()}
    values |= {key: list(chosen) for key, chosen in cut.chosen.items()}
    return [
        *plan.title.split(", "),
        *(
            [
                "spin "
                + " and ".join(
                    f"{(n - 1) / 2:g}" for n in plan.model.species or [plan.model.levels]
                )
            ]
            if plan.model.spins and plan.model.levels > 2 and not plan.model.site
            else []
        ),
        *([f"m = {plan.file.ansatz.superpositions}"] if with_m else []),
        *(f"{symbol(key)} = {symbol(tie)}" for key, tie in grid.ties.items() if key not in values),
        *(setting(key, value[0]) for key, value in values.items() if len(value) == 1),
    ]


def _progress(cut: Cut) -> str:
    """Empty unless grid points are missing."""
    solved = np.isfinite(cut.points.energy.values)
    stored = zip(*(cut.points[key].values[solved].tolist() for key in cut.planned), strict=True)
    planned = set(zip(*(column.tolist() for column in cut.planned.values()), strict=True))
    done = len(planned.intersection(stored))
    return f"{done} of {len(planned)} points" if done < len(planned) else ""
