"""A study at work in its folder: what can be refused is, and the missing batches are simulated."""

import functools
import json
import math
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator

from tqdm import tqdm

from ... import names
from .. import batches
from ..points import Point, at_stages, key, link_key, users_differ
from ..storing import corrections
from ..storing.extending import extend
from ..storing.folder import Folder
from ..storing.ledger import Account
from . import naming
from .simulate import LINKS_KEPT, BatchInputs, Job

_SECONDS_BETWEEN_TABLES = 10
# Of a link's largest batch, whose largest array takes 4 GiB.
_USUAL_SHARE = 8


class Session:
    """Simulates points into a locked folder.

    Args:
        folder: with the study that is asked for.
        points: its points. The attribute has the folder's names for files and the user's objects.
        records: turns jobs into their records.
        bar: shows the progress.
        here: whether the batches run on this machine.
    """

    def __init__(
        self, folder: Folder, points: list[Point], records: Callable, bar: tqdm, here: bool
    ) -> None:
        self.folder, self._records, self._bar, self._here = folder, records, bar, here
        self._study, self._told, self._due = folder.asked, set[str](), 0.0
        self._inputs, self._sizes = BatchInputs(folder.asked, {}, {}), functools.cache(self._size)
        self.points = naming.named(points, folder, self._inputs)

    def batch_size(self, point: Point) -> int:
        """That of a point in a new folder. Its link is built for it, and may object."""
        return self._sizes(link_key(point))

    def _size(self, settings: str) -> int:
        point, given, rates = json.loads(settings), self._study["batch_size"], self._study["rates"]
        size = min(self._study["trials"], given or batches.default_size(point, rates))
        if "search" in self._study and not given:  # A batch is a step, and 100 errors will do.
            size = min(size, round(100 / self._study["search"]["level"]))
        batches.check_memory(point, size, self._here, rates)
        link = self._inputs.link(point)[0]  # Only it knows its paths.
        most = link.max_soft_batch_size if rates else link.max_batch_size
        if given and size > most:
            raise ValueError(f"The batch size is too large for this link. Give at most {most:,}.")
        return size if given else min(size, max(1, most // _USUAL_SHARE))

    def simulate(self, steps: list[tuple[Point, int]]) -> None:
        """Bring each point to its trials, or to the study's errors."""
        folder = self.folder
        accounts, extended = extend(folder, steps, self.batch_size)
        for account in sorted(accounts, key=lambda account: link_key(account.point)):
            self._check(account, closed=account.finished and not extended)
        if kept := len(steps) - len(accounts):
            self._tell(f"{kept} point(s) keep more trials than were asked for.")
        if extended and folder.begun and "search" not in self._study:
            self._tell(f"Extending {folder.path}, which now has {len(extended)} points.")
        folder.describe(extended)
        accounts = [account for account in accounts if not account.finished]
        for account in (stale := [account for account in accounts if account.improved]):
            cause = f"{account.improved} has been improved"
            self._tell(f"{len(stale)} unfinished point(s) begin again, because {cause}.")
            account.clear()
        try:
            self._collect(accounts)
        finally:
            folder.write_tables()

    def _tell(self, line: str) -> None:
        if line not in self._told:
            self._bar.write(line)
        self._told.add(line)

    def _check(self, account: Account, closed: bool) -> None:
        """Only a built link tells whether a file was misread or a transport block has changed."""
        point, out = account.point, self.folder.path
        hidden = "channel_file" in point or names.CHAINS[point["chain"]].subcarriers
        if closed and not (hidden and account.revision < corrections.REVISION):
            return
        try:
            link, reading = self._inputs.link(point)
        except ValueError as error:
            if not closed:
                raise
            return warnings.warn(f"{out} holds settings that are refused: {error}", stacklevel=4)
        throughput = 10 ** (link.ebno_to_snr(0.0) / 10)
        stored = (account.first or {}).get("throughput", throughput)
        found = {"resized": not math.isclose(stored, throughput)}
        if reading:
            found.update(misread=reading.misread_in_format_1, paths_misread=reading.paths_misread)
            self._tell(reading.account)
            self.folder.readings[reading.account] = None
        what = corrections.corrected({**point, **found}, account.revision)
        advice = "Run the study into another folder."
        if what and not closed:
            raise ValueError(f"{out} cannot go on: {what} has been corrected since. {advice}")
        if what and not account.corrected:  # `load` tells the rest.
            warnings.warn(f"{out} dates from before {what} was corrected. {advice}", stacklevel=4)

    def _collect(self, accounts: list[Account]) -> None:
        numbered = {account.budget.number: account for account in accounts}
        for records in self._records(self._jobs(accounts)) if accounts else ():
            self.folder.save(records)
            for record in records:
                numbered[record["point"]].add(record)
            if (start := time.monotonic()) > self._due:
                self.folder.write_tables()
                # A long table must not take the time that its batches need.
                self._due = start + max(_SECONDS_BETWEEN_TABLES, 20 * (time.monotonic() - start))
            left = sum(own.batches - own.counted for own in accounts if not own.finished)
            self._bar.total = self._bar.n + len(records) + left
            self._bar.update(len(records))

    def _jobs(self, accounts: list[Account]) -> Iterator[Job]:
        """The batches still needed, each judged by what is known when it is asked for."""
        per_user = any(map(users_differ, self.points))
        for group in _sharing_draws(accounts):
            for batch in range(min(a.counted for a in group), max(a.batches for a in group)):
                if all(account.finished for account in group):
                    break
                if wanted := [account for account in group if account.needs(batch)]:
                    yield Job(wanted, batch, self._inputs, per_user)


def _sharing_draws(accounts: list[Account]) -> Iterator[list[Account]]:
    """Groups of points with equal draws, each on no more links than stay built and compiled."""
    groups: dict[tuple, dict[str, list[Account]]] = defaultdict(lambda: defaultdict(list))
    for account in accounts:
        drawn = key(at_stages(account.point, "draw")), account.budget.batch_size
        groups[drawn][link_key(account.point)].append(account)
    for links in map(list, map(dict.values, groups.values())):
        for first in range(0, len(links), LINKS_KEPT):
            yield [account for link in links[first : first + LINKS_KEPT] for account in link]
