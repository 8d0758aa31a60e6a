"""A result folder: ``study.json``, the journal ``batches.jsonl``, and the tables."""

import contextlib
import errno
import json
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from ..crossing import Search, curves
from . import description, ledger, tables
from .description import Description
from .ledger import Account, Record
from .spreadsheet import read_results

JOURNAL, _LOCK = "batches.jsonl", ".lock"
RESULTS, USERS, POINTS, BEST = "results.csv", "users.csv", "points.csv", "best_of.csv"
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
    """A result folder, with an account of what its journal holds for each point.

    Args:
        path: the folder.
        asked: the ``study`` of a run into it, without points. It must fit what the folder holds,
            and a folder without results starts anew.
        metric: that of its plot.

    Attributes:
        begun: the numbers of the points in the journal.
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
        self.description, self.begun, study = described, set[int](), described["study"]
        self.files = dict(study["channel_files"])
        self.readings = dict.fromkeys(described.get("readings", ()))
        self.outputs = {name: {} for name in study.get("functions", ())} | study.get("outputs", {})
        self.accounts = [Account(*pair) for pair in description.budgets(described)]
        self.replay(self.accounts)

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

    def replay(self, accounts: list[Account]) -> None:
        """Count the journal. A last line without its end was cut off, and is written over."""
        numbered, path = {own.budget.number: own for own in accounts}, self.path / JOURNAL
        self._length = 0
        with contextlib.suppress(FileNotFoundError), path.open("rb") as journal:
            for number, line in enumerate(journal, 1):
                if not line.endswith(b"\n"):
                    break
                try:
                    for record in json.loads(line) if line.strip() else []:
                        self.begun.add(record["point"])
                        if record["point"] in numbered:
                            numbered[record["point"]].add(record)
                except (ValueError, KeyError, TypeError, AttributeError):
                    advice = "Delete that line, and resuming simulates its batch again."
                    raise ValueError(f"Line {number} of {path} is damaged. {advice}") from None
                self._length += len(line)

    def describe(self, extended: list[Account] | None) -> None:
        """Store what was asked, and any new accounts. Only those change formats 1 and 2."""
        if extended or self.description["format_version"] >= 3:
            self.accounts = extended or self.accounts
            study = {**self.asked, "channel_files": self.files, "outputs": self.outputs}
            self.description = {
                "format_version": description.FORMAT_VERSION,
                "versions": self.description.get("versions"),
                "metric": self._metric,
                "study": {**study, "points": [account.point for account in self.accounts]},
                "readings": list(self.readings),
                "budgets": [dict(zip(_STORED, own.budget, strict=False)) for own in self.accounts],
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
        self.begun.update(record["point"] for record in records)
        self._length += len(line)

    def rows(self, name: str) -> list[tables.Row]:
        """Those of a table. The results of a search have one for each curve."""
        rows = ledger.rows(self.accounts, per_user=name == USERS)
        if name != RESULTS or not rows or not (rule := self.description["study"].get("search")):
            return rows
        found = curves(tables.frame(rows))
        return [{**settings, **Search(**rule).row(points)} for settings, points in found]

    def write_tables(self) -> None:
        for name in (RESULTS, POINTS if "search" in self.description["study"] else USERS):
            if rows := self.rows(name):
                replace(self.path / name, tables.csv_text(rows))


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
    if outdated := [what for account in held.accounts if (what := account.corrected)]:
        cause = f"{len(outdated)} point(s) in {path} were simulated before {outdated[0]}"
        warnings.warn(f"{cause} was corrected. Run their study into another folder.", stacklevel=2)
    if rows := held.rows(name):
        results = tables.frame(rows)
    elif (path / name).exists():
        results, points = read_results(path / name), len(held.accounts)
        if name == RESULTS and "outcome" not in results and len(results) != points:
            cause = f"{path / name} has {len(results)} rows for the study's {points} points"
            warnings.warn(f"{cause}, and there is no {JOURNAL} to restore it from.", stacklevel=2)
    elif name == USERS:
        raise ValueError(f"{path} has no results for each user. It has those if its users differ.")
    else:
        raise ValueError(f"{path} has no results yet. Run its study again to resume.")
    results.attrs = {**held.description, "folder": str(path.absolute())}
    return results
