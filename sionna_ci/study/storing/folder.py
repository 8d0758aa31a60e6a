"""A result folder: ``study.json``, the journal ``batches.jsonl``, and the tables."""

import contextlib
import errno
import json
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from ..crossing import Search, curves
from . import description, tables
from .description import Description
from .measurement import Measurement, Record, result_rows
from .spreadsheet import read_results

JOURNAL, _LOCK = "batches.jsonl", ".lock"
RESULTS, USERS, POINTS, BEST = "results.csv", "users.csv", "points.csv", "best_of.csv"
TIMING = "timing.csv"
# The keywords of the best-of view, by which a later run makes it again.
BEST_KEYWORDS = "best_of.json"
# What is made from each table, and would be stale after it has changed.
_DERIVED = {
    RESULTS: ("plot.png", "plot.pdf", BEST, "best_of.png", "best_of.pdf"),
    USERS: ("users.png", "users.pdf"),
    POINTS: ("points.png", "points.pdf"),
}
_STORED = ("number", "trials", "errors", "batch_size")
_PRODUCTS = (RESULTS, "plot.png", "plot.pdf")


def replace(path: Path, text: str) -> None:
    """Write a file so that a crash leaves either the old or the new one."""
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep a second run out of the folder. If it is made here and stays empty, it goes again."""
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file, not a folder.")
    made = [place for place in (path, *path.parents) if not place.exists()]
    path.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(f"{path} is in use by a study that is still running.") from None
    except (OSError, NotImplementedError) as error:
        if getattr(error, "errno", errno.ENOSYS) not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
            raise
        message = f"The file system of {path} has no locks. Run only one study into it at a time."
        warnings.warn(message, stacklevel=2)
    try:
        yield
    finally:
        lock.release()
        if made and not (path / description.NAME).exists():
            with contextlib.suppress(OSError):
                (path / _LOCK).unlink(missing_ok=True)
                for place in made:
                    place.rmdir()


class Folder:
    """A result folder, with what its journal holds for each point.

    Args:
        path: the folder.
        asked: the ``study`` of a run into it, without points. It must fit what the folder holds,
            and a folder without results starts anew.
        metric: that of its plot.

    Attributes:
        begun: for the number of each point in the journal, where its lines begin.
        files: the digest of each channel file. A run adds to it, and to the next two.
        outputs: those of the user's objects. Formats 1 and 2 have none.
        readings: how the files were read.
    """

    def __init__(self, path: Path, asked: dict[str, Any] | None = None, metric: str = "") -> None:
        self.path, self.asked, self._metric = path, asked or {}, metric
        new, described = description.empty(self.asked), (path / description.NAME).exists()
        self._open(description.stored(path) if described or not asked else new)
        if asked and (self.begun or any((path / name).exists() for name in _PRODUCTS)):
            if not described:
                raise ValueError(f"{path} holds results of unknown settings. Choose another one.")
            self._check_fit(self.description["study"])
        elif asked:
            self._open(new)

    def _open(self, described: Description) -> None:
        self.description, study = described, described["study"]
        self.begun: dict[int, list[int]] = defaultdict(list)
        self.files = dict(study["channel_files"])
        self.readings = dict.fromkeys(described.get("readings", ()))
        self.outputs = {name: {} for name in study.get("functions", ())} | study.get("outputs", {})
        self.measurements = [Measurement(*pair) for pair in description.budgets(described)]
        self._read_journal()

    def _check_fit(self, held: dict[str, Any]) -> None:
        if (kind := description.kind(held)) != (other := description.kind(self.asked)):
            raise ValueError(f"{self.path} holds {kind}, not {other}. Choose another folder.")
        if (framework := held["framework"]) != self.asked["framework"]:
            hint = f"Each has its own random numbers, so it can go on only with {framework}. "
            raise self.other_settings("framework", hint)
        for name in ("seed", "batch_size", "precision"):  # Formats 1 and 2 lack the last.
            if held.get(name, self.asked[name]) != self.asked[name]:
                raise self.other_settings(name)

    def other_settings(self, what: str, hint: str = "") -> ValueError:
        """The error for a study that does not fit."""
        cause = f"{self.path} holds a study with other settings ({what})"
        return ValueError(f"{cause}. {hint}Choose another folder.")

    def _read_journal(self) -> None:
        """Count all of it. A last line without its end was cut off, and is written over."""
        numbered, path = {m.budget.number: m for m in self.measurements}, self.path / JOURNAL
        self._length = 0
        with contextlib.suppress(FileNotFoundError), path.open("rb") as journal:
            for number, line in enumerate(journal, 1):
                if not line.endswith(b"\n"):
                    break
                try:
                    for record in json.loads(line) if line.strip() else []:
                        self.begun[record["point"]].append(self._length)
                        if record["point"] in numbered:
                            numbered[record["point"]].add(record)
                except (ValueError, KeyError, TypeError, AttributeError):
                    advice = "Delete that line, and resuming simulates its batch again."
                    raise ValueError(f"Line {number} of {path} is damaged. {advice}") from None
                self._length += len(line)

    def replay(self, measurements: list[Measurement]) -> None:
        """Give new measurements what the journal has under their numbers."""
        numbered = {each.budget.number: each for each in measurements}
        if not (starts := {start for number in numbered for start in self.begun.get(number, ())}):
            return
        with (self.path / JOURNAL).open("rb") as journal:
            for start in sorted(starts):
                journal.seek(start)
                for record in json.loads(journal.readline()):
                    if record["point"] in numbered:
                        numbered[record["point"]].add(record)

    def describe(self, extended: list[Measurement] | None) -> None:
        """Store what was asked, and any new measurements. Only those change formats 1 and 2."""
        if extended or self.description["format_version"] >= 3:
            self.measurements = extended or self.measurements
            study = {**self.asked, "channel_files": self.files, "outputs": self.outputs}
            self.description = {
                "format_version": description.FORMAT_VERSION,
                "versions": self.description.get("versions"),
                "metric": self._metric,
                "study": {**study, "points": [each.point for each in self.measurements]},
                "readings": list(self.readings),
                "budgets": [dict(zip(_STORED, m.budget, strict=False)) for m in self.measurements],
            }
            replace(self.path / description.NAME, json.dumps(self.description, indent=1) + "\n")

    def save(self, records: list[Record]) -> None:
        """Add a batch to the journal."""
        line = json.dumps(records, separators=(",", ":")).encode() + b"\n"
        with (self.path / JOURNAL).open("ab") as journal:
            journal.truncate(self._length)
            journal.write(line)
            journal.flush()
            os.fsync(journal.fileno())
        for record in records:
            self.begun[record["point"]].append(self._length)
        self._length += len(line)

    def rows(self, name: str) -> list[tables.Row]:
        """Those of a table. The results of a search have one for each curve."""
        rows = result_rows([m.of_users if name == USERS else m for m in self.measurements])
        if name != RESULTS or not rows or not (rule := self.description["study"].get("search")):
            return rows
        found = curves(tables.frame(rows))
        return [{**settings, **Search(**rule).row(points)} for settings, points in found]

    def write_tables(self) -> None:
        """Renew the tables, and remove what was made from their old content."""
        if (self.path / BEST).exists() and not (self.path / BEST_KEYWORDS).exists():
            replace(self.path / BEST_KEYWORDS, "{}")
        for name in (RESULTS, POINTS if "search" in self.description["study"] else USERS):
            if not (rows := self.rows(name)):
                continue
            path, text = self.path / name, tables.csv_text(rows)
            if not path.exists() or path.read_bytes() != text.encode():
                for derived in _DERIVED[name]:
                    (self.path / derived).unlink(missing_ok=True)
                replace(path, text)

    def is_behind_table(self) -> bool:
        """Whether ``results.csv`` holds trials that the journal has lost."""
        if all(each.finished for each in self.measurements) or not (self.path / RESULTS).exists():
            return False
        try:
            with warnings.catch_warnings(action="ignore"):
                written = read_results(self.path / RESULTS)["trials"].sum()
        except ValueError:
            return not self.begun
        return bool(written > sum(row["trials"] for row in self.rows(POINTS)))

    def lacking_users(self) -> int:
        """How many points have fewer trials for each user than in all, while others have any."""
        if not any(each.of_users.first for each in self.measurements):
            return 0
        return sum(each.of_users.trials < each.trials for each in self.measurements)


def load(folder: str | os.PathLike, *, per_user: bool = False) -> pd.DataFrame:
    """The results in a folder, a row for each point. ``attrs`` holds its ``study.json``.

    The numbers come from ``study.json`` and ``batches.jsonl``. Only without those is
    ``results.csv`` read, by its column names and as spreadsheets save it. An interrupted study
    gives what it has so far, with ``finished`` false on the open points. A folder of
    ``search_snr`` gives a row for each curve, and its ``points.csv`` the error rates.

    Args:
        folder: a result folder, or a CSV file of results.
        per_user: a row for each ``user`` who is served, counted from 0, as in ``users.csv``.
            A study has them if its users differ.
    """
    path, name = Path(folder), USERS if per_user else RESULTS
    if path.is_file() and path.name in (RESULTS, USERS, POINTS, JOURNAL, description.NAME):
        path, name = path.parent, path.name if path.name in (USERS, POINTS) else name
    if path.is_file() or ((path / name).exists() and not (path / description.NAME).exists()):
        results = read_results(path if path.is_file() else path / name)
        if per_user and "user" not in results:
            raise ValueError(f"{path} has no column user.")
        return results
    held = Folder(path)
    if outdated := [each.corrected for each in held.measurements if each.corrected]:
        cause = f"{len(outdated)} point(s) in {path} were simulated before {outdated[0]}"
        warnings.warn(f"{cause} was corrected. Run their study into another folder.", stacklevel=2)
    if name == USERS and (lacking := held.lacking_users()):
        cause = f"{lacking} point(s) in {path} lack results for each user"
        warnings.warn(f"{cause}. Run their study into the folder again.", stacklevel=2)
    if rows := held.rows(name):
        results = tables.frame(rows)
    elif (path / name).exists():
        results, points = read_results(path / name), len(held.measurements)
        if name == RESULTS and "outcome" not in results and len(results) != points:
            cause = f"{path / name} has {len(results)} rows for the study's {points} points"
            warnings.warn(f"{cause}, and there is no {JOURNAL} to restore it from.", stacklevel=2)
    elif name == USERS:
        raise ValueError(f"{path} has no results for each user. It has those if its users differ.")
    else:
        raise ValueError(f"{path} has no results yet. Run its study again to resume.")
    results.attrs = {**held.description, "folder": str(path.absolute())}
    return results
