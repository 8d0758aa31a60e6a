"""A study at work in its folder: what can be refused is, and the missing batches are simulated."""

import functools
import json
import math
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from tqdm import tqdm

from ... import names
from .. import batches
from ..points import Point, at_stages, key, link_key, users_differ
from ..storing import corrections
from ..storing.extending import Extension
from ..storing.folder import JOURNAL, RESULTS, Folder
from ..storing.measurement import Measurement
from . import naming, timing
from .sampler import LINKS_KEPT, BatchInputs, program_key
from .simulate import Job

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
        self._extension = Extension(folder, self._inputs.runtime.link_options, self.batch_size)
        self._restoring, self._described = folder.is_behind_table(), False

    def held(self) -> list[Measurement | None]:
        """What the folder has of each point."""
        return self._extension.matched(self.points)

    def check_complete(self, asked: Iterable[Measurement | None]) -> None:
        """Without a journal, only a run of all its points can make a folder's table again."""
        left_out = set(self.folder.measurements) - set(asked)
        if left_out and self._restoring and not self.folder.begun:
            raise ValueError(
                f"{self.folder.path} has results but no {JOURNAL}, so this run would lose those of "
                f"{len(left_out)} point(s). Run the whole study, or choose another folder."
            )

    def write_tables(self, last: bool = False) -> None:
        """Write what the journal holds, unless that is still less than the table had."""
        if not self._described:
            return
        if not self._restoring or all(each.finished for each in self.folder.measurements):
            self.folder.write_tables()
        elif last:
            cause = f"it has trials that {JOURNAL} lacks"
            self._tell(f"{RESULTS} stays as it was, since {cause}. Run the whole study.")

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

    def simulate(self, steps: list[tuple[Point, int]]) -> list[Measurement]:
        """Bring each point to its trials, or to the study's errors, unless it has more."""
        folder = self.folder
        asked, extended = self._extension.extend(steps)
        for each in sorted(asked, key=lambda each: link_key(each.point)):
            self._check(each, closed=each.finished and not extended)
        if kept := len(steps) - len(asked):
            self._tell(f"{kept} point(s) keep more trials than were asked for.")
        if extended and folder.begun and "search" not in self._study:
            self._tell(f"Extending {folder.path}, which now has {len(extended)} points.")
        if extended or not self._described:
            folder.describe(extended)
        self._described = True
        for each in (stale := [each for each in asked if each.improved and not each.finished]):
            cause = f"{each.improved} has been improved"
            self._tell(f"{len(stale)} unfinished point(s) begin again, because {cause}.")
            each.clear()
        self._collect(asked)
        return asked

    def time(self, measurements: list[Measurement]) -> None:
        """Write how long the precoder of each point takes here."""
        ordered = sorted(measurements, key=lambda each: link_key(each.point))
        rows = {each: timing.timed(self._inputs, each) for each in ordered}
        timing.write(self.folder.path, [rows[each] for each in measurements])

    def _tell(self, line: str) -> None:
        if line not in self._told:
            self._bar.write(line)
        self._told.add(line)

    def _check(self, held: Measurement, closed: bool) -> None:
        """Only a built link tells whether a file was misread or a transport block has changed."""
        point, out = held.point, self.folder.path
        hidden = "channel_file" in point or names.CHAINS[point["chain"]].subcarriers
        if closed and not (hidden and held.revision < corrections.REVISION):
            return
        try:
            link, reading = self._inputs.link(point)
        except ValueError as error:
            if not closed:
                raise
            return warnings.warn(f"{out} holds settings that are refused: {error}", stacklevel=4)
        throughput = 10 ** (link.ebno_to_snr(0.0) / 10)
        stored = (held.first or {}).get("throughput", throughput)
        found = {"resized": not math.isclose(stored, throughput)}
        if reading:
            found.update(misread=reading.misread_in_format_1, paths_misread=reading.paths_misread)
            self._tell(reading.account)
            self.folder.readings[reading.account] = None
        what = held.corrected or corrections.corrected({**point, **found}, held.revision)
        advice = "Run the study into another folder."
        if what and not closed:
            raise ValueError(f"{out} cannot go on: {what} has been corrected since. {advice}")
        if what and not held.corrected:  # `load` tells the rest.
            warnings.warn(f"{out} dates from before {what} was corrected. {advice}", stacklevel=4)

    def _collect(self, asked: list[Measurement]) -> None:
        numbered, wanted = {each.budget.number: each for each in asked}, asked
        if self._per_user():
            # Old numbers that have changed since cannot be simulated again for each user.
            wanted = [m if m.corrected or m.improved else m.of_users for m in asked]
        wanted = [each for each in wanted if not each.finished]
        for records in self._records(self._jobs(wanted)) if wanted else ():
            self.folder.save(records)
            for record in records:
                numbered[record["point"]].add(record)
            if (start := time.monotonic()) > self._due:
                self.write_tables()
                # A long table must not take the time that its batches need.
                self._due = start + max(_SECONDS_BETWEEN_TABLES, 20 * (time.monotonic() - start))
            left = sum(each.batches - each.counted for each in wanted if not each.finished)
            self._bar.total = self._bar.n + len(records) + left
            self._bar.update(len(records))

    def _per_user(self) -> bool:
        """Whether the folder has results for each user. If any point has them, all do."""
        held = self.folder.measurements
        return any(each.of_users.first if each.first else users_differ(each.point) for each in held)

    def _jobs(self, wanted: list[Measurement]) -> Iterator[Job]:
        """The batches still needed, each judged by what is known when it is asked for."""
        for group in _sharing_draws(wanted):
            for batch in range(min(m.counted for m in group), max(m.batches for m in group)):
                if all(each.finished for each in group):
                    break
                if needing := [each for each in group if each.needs(batch)]:
                    yield Job(needing, batch, self._inputs)


def _sharing_draws(measurements: list[Measurement]) -> Iterator[list[Measurement]]:
    """Groups of points with equal draws, each on no more links than stay built and compiled."""
    groups: dict[tuple, dict[str, list[Measurement]]] = defaultdict(lambda: defaultdict(list))
    for each in measurements:
        drawn = key(at_stages(each.point, "draw")), each.budget.batch_size
        groups[drawn][program_key(each.point)].append(each)
    for group in groups.values():
        links = list(group.values())
        for first in range(0, len(links), LINKS_KEPT):
            yield [each for link in links[first : first + LINKS_KEPT] for each in link]
