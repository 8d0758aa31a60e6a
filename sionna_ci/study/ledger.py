"""Which batches count for which point. The outcome does not depend on their order of arrival."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from .plan import Job, Study
from .statistics import Tally, columns

# One batch of one point, as the journal stores it: point, batch, tallies, throughput, energy.
Record = dict[str, Any]


class _Account:
    """A point's sums over its batches 0, 1, 2 and so on, up to the one that ends it."""

    def __init__(self, batches: int, errors: int | None) -> None:
        self.batches, self._errors = batches, errors or math.inf
        self.counted = 0
        self.early: dict[int, Record] = {}
        self.tallies: dict[str, Tally] = {}
        self.throughput = self.energy = 0.0

    @property
    def finished(self) -> bool:
        return (
            self.counted >= self.batches or self.tallies.get("bler", Tally()).total >= self._errors
        )

    def needs(self, batch: int) -> bool:
        return (
            not self.finished and self.counted <= batch < self.batches and batch not in self.early
        )

    def add(self, record: Record) -> None:
        self.early[record["batch"]] = record
        while self.counted in self.early and not self.finished:
            record = self.early.pop(self.counted)
            for name, sums in record["tallies"].items():
                self.tallies[name] = self.tallies.get(name, Tally()) + Tally(*sums)
            self.throughput = record["throughput"]
            self.energy += record["energy"]
            self.counted += 1


class Ledger:
    """The state of a study's points."""

    def __init__(self, study: Study) -> None:
        self._study, self._groups = study, study._groups()
        self._accounts = {
            number: _Account(
                math.ceil(study._budget(number) / study._batch_size(link)), study.errors
            )
            for link, numbers in self._groups
            for number in numbers
        }

    def add(self, records: list[Record]) -> None:
        for record in records:
            self._accounts[record["point"]].add(record)

    def jobs(self) -> Iterator[Job]:
        """The batches still needed, each judged by what is known when it is asked for."""
        for link, numbers in self._groups:
            for batch in range(max(self._accounts[number].batches for number in numbers)):
                if all(self._accounts[number].finished for number in numbers):
                    break
                wanted = [number for number in numbers if self._accounts[number].needs(batch)]
                if wanted:
                    yield self._study._job(link, numbers, batch, wanted)

    def progress(self) -> tuple[int, int]:
        """Batches done and batches at most, summed over the points."""
        accounts = self._accounts.values()
        most = sum(account.counted if account.finished else account.batches for account in accounts)
        return sum(account.counted for account in accounts), most

    def table(self) -> pd.DataFrame:
        """A row for each point that has been simulated at all."""
        points = self._study.points
        settings = dict.fromkeys(
            ["precoder", "snr_db", *(name for point in points for name in point)]
        )
        rows = []
        for number, account in sorted(self._accounts.items()):
            if account.counted:
                point = {name: points[number].get(name) for name in settings}
                power = account.energy / account.tallies["ber"].trials
                measured = columns(account.tallies, account.throughput, power)
                rows.append({**point, **measured, "finished": account.finished})
        return pd.DataFrame(rows)
