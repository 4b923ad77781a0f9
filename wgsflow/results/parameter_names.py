"""A parameter may be named as in the scan file, which the plan has put into Latin letters."""

from collections.abc import Collection, Mapping

from wgsflow.errors import InputError
from wgsflow.scan.plan import Plan
from wgsflow.scan.spelling import in_latin


def parameter_name(typed: str, names: Collection[str]) -> str:
    """The one of `names` that is meant; if none is, what was typed."""
    latin = in_latin(str(typed))
    spellings = (typed, latin, "delta" if latin == "Delta" else latin)  # the XXZ anisotropy
    return next((name for name in spellings if name in names), typed)


def named_point(plan: Plan, point: Mapping[str, float]) -> dict[str, float]:
    named: dict[str, float] = {}
    for typed, value in point.items():
        if (name := parameter_name(typed, (*plan.grid.names, *plan.model.dormant))) in named:
            raise InputError(f"{name} is given twice, once as {typed}; keep one")
        named[name] = value
    return named
