"""The ledgers of all of a scan's tables, by the tables' numbers."""

from collections.abc import Iterator

from wgsflow.coordinator.ledger import Ledger


class Ledgers:
    def __init__(self, own: Ledger) -> None:
        self.own, self._by_number = own, {0: own}

    def __getitem__(self, number: int) -> Ledger:
        return self._by_number[number]

    def __iter__(self) -> Iterator[Ledger]:
        """The own ansatz first."""
        return iter(self._by_number.values())

    def add(self, ledger: Ledger) -> None:
        self._by_number[ledger.table.number] = ledger

    @property
    def reseeds(self) -> int:
        return sum(ledger.reseeds for ledger in self)

    @property
    def improvements(self) -> int:
        return sum(ledger.improvements for ledger in self)

    @property
    def errors(self) -> list[str]:
        return [error for ledger in self for error in ledger.errors]

    @property
    def activity(self) -> str:
        """What goes on, if it is not the scan's own sweep."""
        busy = [ledger.table.rival for ledger in self if ledger.sweep.running]
        if self.own.sweep.running or not busy:
            return ""
        return (
            "sharpening boundaries"
            if all(rival.for_extrapolation for rival in busy)
            else "trying rivals"
        )
