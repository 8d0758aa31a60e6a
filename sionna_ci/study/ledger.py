"""Which batches count for which point. The outcome does not depend on their order of arrival."""

import math
import os
import warnings
from collections.abc import Iterator
from typing import Any

from . import corrections
from .plan import Job, Plan
from .statistics import Tally, columns

# One batch of one point, as the journal stores it: point, batch, tallies, throughput, energy and,
# from format 2 on, the revision of `corrections`.
Record = dict[str, Any]


class Account:
    """A point's sums over its batches 0, 1, 2 and so on, up to the one that ends it."""

    def __init__(self, batches: int, errors: int | None) -> None:
        self.batches, self._errors = batches, errors or math.inf
        self.counted = 0
        self.early: dict[int, Record] = {}
        self.tallies: dict[str, Tally] = {}
        self.throughput = self.energy = 0.0
        self.revision = corrections.REVISION

    @property
    def begun(self) -> bool:
        return bool(self.counted or self.early)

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
        self.throughput = record["throughput"]
        self.revision = min(self.revision, record.get("revision", 0))
        while self.counted in self.early and not self.finished:
            record = self.early.pop(self.counted)
            for name, sums in record["tallies"].items():
                self.tallies[name] = self.tallies.get(name, Tally()) + Tally(*sums)
            self.energy += record["energy"]
            self.counted += 1


class Ledger:
    """The state of a study's points."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.accounts = {
            number: Account(-(-plan.budget(number) // group.batch_size), plan.errors)
            for group in plan.groups
            for number in group.numbers
        }

    def add(self, records: list[Record]) -> None:
        for record in records:
            self.accounts[record["point"]].add(record)

    def jobs(self) -> Iterator[Job]:
        """The batches still needed, each judged by what is known when it is asked for."""
        for group in self.plan.groups:
            accounts = {number: self.accounts[number] for number in group.numbers}
            for batch in range(max(account.batches for account in accounts.values())):
                if all(account.finished for account in accounts.values()):
                    break
                wanted = [number for number, account in accounts.items() if account.needs(batch)]
                if wanted:
                    yield self.plan.job(group, batch, wanted)

    def progress(self) -> tuple[int, int]:
        """Batches done and batches at most, summed over the points."""
        accounts = self.accounts.values()
        most = sum(account.counted if account.finished else account.batches for account in accounts)
        return sum(account.counted for account in accounts), most

    def rows(self) -> list[dict[str, Any]]:
        """A row for each point that has been simulated at all."""
        points = self.plan.points
        settings = dict.fromkeys(
            ["precoder", "snr_db", *(name for point in points for name in point)]
        )
        rows = []
        for number, account in sorted(self.accounts.items()):
            if account.counted:
                point = {name: points[number].get(name) for name in settings}
                power = account.energy / account.tallies["ber"].trials
                measured = columns(account.tallies, account.throughput, power)
                rows.append({**point, **measured, "finished": account.finished})
        return rows

    def warn_if_outdated(self, folder: os.PathLike) -> None:
        """Point out numbers that today's links would not give."""
        found = [
            what
            for number, account in self.accounts.items()
            if (what := corrections.corrected(self.plan.points[number], account.revision))
        ]
        if found:
            warnings.warn(
                f"{len(found)} point(s) in {folder} were simulated before {found[0]} was "
                "corrected. Run their study into another folder.",
                stacklevel=3,
            )
