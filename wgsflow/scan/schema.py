"""The tables and keys of a scan file. A field's description tells the user what to write."""

import math
import re
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from wgsflow.physics.lattice import DIMENSIONS
from wgsflow.physics.models import MODELS

MOST_POINTS = 1_000_000
MOST_SITES = 20_000
MOST_LEVELS = 16
MOST_SUPERPOSITIONS = 16

_GREEK = {"μ": "mu", "µ": "mu", "γ": "gamma"}  # noqa: RUF001


def _plain(value: Any) -> Any:
    """Scans built in Python may hold numpy's numbers and arrays, tuples and ranges."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def _word(value: Any) -> Any:
    return re.sub(r"[-– ]", "_", value.strip().lower()) if isinstance(value, str) else _plain(value)  # noqa: RUF001


def _sides(value: Any) -> Any:
    value = _plain(value)
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(\s*[xX×]\s*\d+)*\s*", value):  # noqa: RUF001
        return [int(side) for side in re.findall(r"\d+", value)]
    return [value] if type(value) is int else _word(value)


Word = BeforeValidator(_word)
Number = Annotated[float, Field(allow_inf_nan=False)]
Sides = list[Annotated[int, Field(ge=1)]]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    @field_validator("*", mode="before")
    @classmethod
    def _from_python(cls, value: Any) -> Any:
        return _plain(value)


class ModelTable(Table):
    name: Annotated[str, Word] = Field(description=" or ".join(f'"{name}"' for name in MODELS))
    levels: int | None = Field(
        None, ge=2, le=MOST_LEVELS, description=f"a whole number from 2 to {MOST_LEVELS}"
    )

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in MODELS:
            raise ValueError
        return name


class LatticeTable(Table):
    kind: Annotated[str, Word] = Field(description='"chain", "square" or "cubic"')
    size: Annotated[Sides | Literal["infinite"], BeforeValidator(_sides)] = Field(
        description='one length for each axis, such as 16 or [4, 4], or "infinite"'
    )
    boundary: Annotated[Literal["periodic", "open"], Word] = Field(
        "periodic", description='"periodic" or "open"'
    )

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        if kind not in DIMENSIONS:
            raise ValueError
        return kind


class AnsatzTable(Table):
    superpositions: int = Field(
        1,
        ge=1,
        le=MOST_SUPERPOSITIONS,
        description=f"a whole number from 1 to {MOST_SUPERPOSITIONS}",
    )
    cell: Annotated[
        Literal["auto", "uniform", "sublattice", "full"] | Sides, BeforeValidator(_sides)
    ] = Field("auto", description='"auto", "uniform", "sublattice", "full" or sides such as [2, 2]')
    phases: Annotated[Literal["symmetry", "distance", "pair"], Word] = Field(
        "symmetry", description='"symmetry", "distance" or "pair"'
    )
    cutoff: int | None = Field(None, ge=1, description="a whole number of lattice steps, 1 or more")


class SearchTable(Table):
    seed: int = Field(0, ge=0, description="a whole number, 0 or more")
    effort: Annotated[Literal["quick", "normal", "thorough"], Word] = Field(
        "normal", description='"quick", "normal" or "thorough"'
    )
    refine: int | None = Field(
        None, ge=0, le=MOST_POINTS, description=f"a whole number of points from 0 to {MOST_POINTS}"
    )
    start: Annotated[Literal["mean_field", "random"], Word] = Field(
        "mean_field", description='"mean_field" or "random"'
    )


class Range(Table):
    """Evenly spaced values with both ends, in decimal arithmetic so that typed values match."""

    start: Number = Field(description="a finite number")
    stop: Number = Field(description="a finite number")
    num: int | None = Field(
        None, ge=1, le=MOST_POINTS, description=f"a whole number from 1 to {MOST_POINTS}"
    )
    step: Number | None = Field(None, description="a finite number")

    @model_validator(mode="after")
    def _spacing(self) -> Self:
        if (self.num is None) == (self.step is None):
            raise ValueError("give exactly one of num and step")
        if self.step == 0:
            raise ValueError("the step is 0; give the distance between two points")
        if self.step and abs(self.stop - self.start) / abs(self.step) > MOST_POINTS:
            raise ValueError(f"this step gives more than {MOST_POINTS} points; take a larger one")
        if self.step and self.step < 0 and self.stop > self.start:
            raise ValueError("the step is negative but stop is above start; drop the minus sign")
        if self.num == 1 and self.start != self.stop:
            raise ValueError("one point cannot hold both ends; raise num, or write a plain number")
        return self

    def values(self) -> list[float]:
        start, stop = Decimal(repr(self.start)), Decimal(repr(self.stop))
        if self.num is not None:
            gaps = max(self.num - 1, 1)
            return [float(start + (stop - start) * k / gaps) for k in range(self.num)]
        step = Decimal(repr(self.step)).copy_sign(stop - start)
        count = math.floor((stop - start) / step + Decimal("1e-9")) + 1
        return [float(start + step * k) for k in range(count)]


class ScanFile(Table):
    model: ModelTable = Field(description='a table with a name, such as name = "xy"')
    lattice: LatticeTable = Field(description="a table with kind and size")
    parameters: dict[str, Any] = Field(description="a table with the model's parameters")
    ansatz: AnsatzTable = Field(AnsatzTable(), description="a table")
    search: SearchTable = Field(SearchTable(), description="a table")

    @field_validator("parameters")
    @classmethod
    def _spelled_out(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        latin = str.maketrans(_GREEK)
        spelled = {
            name.translate(latin): value.translate(latin)
            if isinstance(value, str)
            else _plain(value)
            for name, value in parameters.items()
        }
        if len(spelled) < len(parameters):
            raise ValueError("a parameter is given in both Greek and Latin letters; keep one")
        return spelled
