"""Which batches count for a point. The outcome does not depend on their order of arrival."""

import itertools
import math
from typing import Any

import numpy as np

from ..points import Point
from ..statistics import Tally, columns
from . import corrections
from .description import Budget

# One batch of one point, as the journal stores it: point, batch, tallies, throughput and energy (a
# rate study has neither). Format 2 adds the revision of `corrections`, and may have the tallies and
# throughput of each of the users, with None for one who is not served. Format 4 adds the sums of
# the error counts or the rate in each of the groups of trials.
Record = dict[str, Any]


def _sum(total: Record, record: Record) -> Record:
    tallies = dict(total.get("tallies", {}))
    for name, sums in record["tallies"].items():
        tallies[name] = tallies.get(name, Tally()) + Tally(*sums)
    pairs = itertools.zip_longest(total.get("users", ()), record.get("users", ()))
    users = [user and _sum(before or {}, user) for before, user in pairs]
    energy = total.get("energy", 0.0) + record.get("energy", 0.0)
    groups = record.get("groups", {})
    if groups and total.get("tallies"):  # One batch of an earlier format leaves a point without.
        groups = {name: np.add(sums, groups[name]) for name, sums in total["groups"].items()}
    return {**record, "tallies": tallies, "users": users, "energy": energy, "groups": groups}


def _trials(record: Record) -> int:
    tallies = record["tallies"]
    return int(tallies["rate" if "rate" in tallies else "ber"][0])


class Measurement:
    """A point's sums over its batches 0, 1, 2 and so on, up to the one that ends it.

    A batch counts if it has the trials that the budget gives it. The short last one of a smaller
    budget does not: it is simulated again, and until then only shown.

    Attributes:
        first: the first record in the journal, or None.
        revision: that of the oldest one. ``corrected`` and ``improved`` say what has changed since.
        of_users: the same for the batches that also have each user's sums, for which ``per_user``
            is true. It lags behind if the point was simulated before any users differed.
    """

    def __init__(self, point: Point, budget: Budget, per_user: bool = False) -> None:
        self.point, self.budget, self.per_user = point, budget, per_user
        self.batches = -(-budget.trials // budget.batch_size)
        self.clear()

    def clear(self) -> None:
        self.counted, self.revision = 0, corrections.REVISION
        self.first: Record | None = None
        self.corrected: str | None = None
        self.improved: str | None = None
        self.of_users = self if self.per_user else Measurement(self.point, self.budget, True)
        self._total: Record = {"tallies": {}}
        self._waiting: dict[int, Record] = {}

    def trials_in(self, batch: int) -> int:
        return min(self.budget.batch_size, self.budget.trials - batch * self.budget.batch_size)

    @property
    def trials(self) -> int:
        return min(self.budget.trials, self.counted * self.budget.batch_size)

    @property
    def finished(self) -> bool:
        errors = self._total["tallies"].get("bler", Tally()).total
        return self.counted >= self.batches or errors >= (self.budget.errors or math.inf)

    def needs(self, batch: int) -> bool:
        return not self.finished and self.counted <= batch < self.batches and not self._has(batch)

    def _has(self, batch: int) -> bool:
        return batch in self._waiting and _trials(self._waiting[batch]) == self.trials_in(batch)

    def add(self, record: Record) -> None:
        if self.improved and record.get("revision", 0) > self.revision:
            self.clear()
        if "users" in record and not self.per_user:
            self.of_users.add(record)
            record = {**record, "users": ()}
        self.first = self.first or record
        if record.get("revision", 0) < self.revision:
            self.revision = record.get("revision", 0)
            known = {**self.point, "rates": "rate" in record["tallies"]}
            self.corrected = corrections.corrected(known, self.revision)
            self.improved = corrections.improved(self.point, self.revision)
        if self.needs(record["batch"]):
            self._waiting[record["batch"]] = record
        while self._has(self.counted) and not self.finished:
            self._total = _sum(self._total, self._waiting.pop(self.counted))
            self.counted += 1

    @property
    def total(self) -> Record:
        """The sums that are shown, in the form of a record."""
        if self.counted in self._waiting and not self.finished:
            return _sum(self._total, self._waiting[self.counted])
        return self._total

    def rows(self) -> list[dict[str, Any]]:
        """The measured columns of the point, if it has any, or of each of its users."""
        total = self.total
        users = [({"user": n}, sums) for n, sums in enumerate(total.get("users", ())) if sums]
        return [
            {**user, **columns(sums["tallies"], sums.get("throughput", 0.0), sums["energy"])}
            for user, sums in (users if self.per_user else [({}, total)])
            if sums["tallies"]
        ]


def result_rows(measurements: list[Measurement]) -> list[dict[str, Any]]:
    """A row for each point that has been simulated at all, or for each of its users."""
    settings = dict.fromkeys(["precoder", "snr_db", *(n for m in measurements for n in m.point)])
    return [
        {**settings, **each.point, **row, "finished": each.finished}
        for each in measurements
        for row in each.rows()
    ]
