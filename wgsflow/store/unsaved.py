"""A writer with no store behind it, for a scan whose results stay in memory."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from wgsflow.store.schema import Schema
from wgsflow.store.snapshot import Damage
from wgsflow.store.writer import Writer


class Unsaved(Writer):
    """It takes rows and new rivals. It has no path, and cannot be published."""

    def __init__(self, schema: Schema, attributes: Mapping[str, Any]) -> None:
        self.schema, self.attributes, self.damage = schema, dict(attributes), Damage()
        self._rows, self.states, self._uncommitted = np.zeros(0, schema.dtype), [], set()

    def commit(self) -> None:
        pass

    def open_rivals(self) -> dict[int, Writer]:
        return {}

    def new_rival(self, number: int, schema: Schema, attributes: Mapping[str, Any]) -> Writer:
        return Unsaved(schema, attributes)

    def checkpoints(self) -> Iterator[dict[str, Any]]:
        return iter(())

    def keep_checkpoint(self, point: int, arrays: Mapping[str, Any] | None) -> None:
        pass
