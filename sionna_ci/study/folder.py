"""A result folder: ``study.json``, the journal ``batches.jsonl``, and ``results.csv``."""

import contextlib
import json
import os
import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from .. import __version__
from .ledger import Ledger, Record
from .plan import Study

FORMAT_VERSION = 1
_SETTINGS, _JOURNAL, _RESULTS, _LOCK = "study.json", "batches.jsonl", "results.csv", ".lock"


def load(folder: str | os.PathLike) -> pd.DataFrame:
    """The results in a folder, a row for each point. ``attrs`` holds its ``study.json``.

    An interrupted study gives what it has so far, with ``finished`` false on the open points.
    """
    folder = Path(folder)
    description = _description(folder)
    try:
        results = pd.read_csv(folder / _RESULTS)
    except FileNotFoundError:
        raise ValueError(
            f"{folder} has no {_RESULTS} yet. Run its study again to resume."
        ) from None
    except ValueError:
        results = pd.DataFrame()
    if not _intact(results):
        raise ValueError(
            f"{folder / _RESULTS} is not as it was written. Run its study again to restore it."
        )
    results.attrs = description
    return results


def _intact(results: pd.DataFrame) -> bool:
    """Whether the table is whole, and its rates have not been rounded by a spreadsheet."""
    numbers = ["snr_db", "trials", "ber", "bit_errors", "bits"]
    expected = ["precoder", "finished", *numbers]
    if not set(expected) <= set(results) or results[expected].isna().any(axis=None):
        return False
    snr_db, trials, ber, errors, bits = (pd.to_numeric(results[n], "coerce") for n in numbers)
    agrees = (errors == 0) & (ber > 0) | ((ber * bits / errors - 1).abs() < 1e-6)
    return not results.empty and bool((agrees & snr_db.notna() & trials.notna()).all())


def _description(folder: Path) -> dict[str, Any]:
    try:
        description = json.loads((folder / _SETTINGS).read_bytes())
        version, _ = int(description["format_version"]), description["study"]["points"]
    except NotADirectoryError:
        raise ValueError(f"{folder} is a file. Give the result folder that holds it.") from None
    except FileNotFoundError:
        raise ValueError(f"{folder} is not a result folder: it has no {_SETTINGS}.") from None
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{folder / _SETTINGS} is damaged.") from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{folder} has format version {version}, and this sionna_ci reads up to "
            f"{FORMAT_VERSION}. Upgrade it."
        )
    return description


def _replace(path: Path, text: str) -> None:
    """Write a file so that a crash leaves either the old or the new one."""
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "sionna-ci": __version__}
    for package in ("sionna", "sionna-no-rt", "tensorflow", "keras", "numpy", "scipy", "clarabel"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def refuse_other(path: Path, study: Study) -> None:
    """Raise unless the folder is free for this study or already holds it."""
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file, not a folder.")
    if (path / _SETTINGS).exists():
        stored, wanted = _description(path)["study"], study._identity()
        changed = [name for name in wanted if stored.get(name) != wanted[name]]
        if changed == ["points"]:
            changed = _changed_settings(stored["points"], wanted["points"]) or changed
        if changed:
            raise ValueError(
                f"{path} holds a study with other settings ({', '.join(changed)}). "
                "Choose another folder."
            )
    elif any((path / name).exists() for name in (_RESULTS, _JOURNAL, "plot.png", "plot.pdf")):
        raise ValueError(f"{path} holds results of unknown settings. Choose another folder.")


def _changed_settings(first: list[dict], second: list[dict]) -> list[str]:
    names = dict.fromkeys(name for point in first + second for name in point)
    return [n for n in names if {str(p.get(n)) for p in first} != {str(p.get(n)) for p in second}]


class Folder:
    """An open result folder, with the ledger of all that its journal holds."""

    def __init__(self, path: Path, study: Study) -> None:
        self._path, self.ledger = path, Ledger(study)
        refuse_other(path, study)
        if not (path / _SETTINGS).exists():
            head = {
                "format_version": FORMAT_VERSION,
                "versions": _versions(),
                "metric": study.metric,
            }
            _replace(
                path / _SETTINGS, json.dumps({**head, "study": study._identity()}, indent=1) + "\n"
            )
        with (path / _JOURNAL).open("a+b") as journal:
            journal.seek(0)
            *lines, torn = journal.read().split(b"\n")
            for number, line in enumerate(lines, 1):
                try:
                    self.ledger.add(json.loads(line))
                except (ValueError, KeyError, TypeError):
                    raise ValueError(
                        f"Line {number} of {path / _JOURNAL} is damaged. Delete that line, and its "
                        "batch will be simulated again."
                    ) from None
            # A batch that was being written when the process died is simulated again.
            journal.truncate(journal.tell() - len(torn))

    def add(self, records: list[Record]) -> None:
        """Save a batch, then count it."""
        with (self._path / _JOURNAL).open("ab") as journal:
            journal.write(json.dumps(records, separators=(",", ":")).encode() + b"\n")
            journal.flush()
            os.fsync(journal.fileno())
        self.ledger.add(records)

    def write_results(self) -> None:
        table = self.ledger.table()
        if len(table):
            _replace(self._path / _RESULTS, table.to_csv(index=False, float_format="%.8g"))


@contextlib.contextmanager
def opened(path: Path, study: Study) -> Iterator[Folder]:
    """The folder, locked against a second run. Its table is written however the block ends."""
    path.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(f"{path} is in use by a study that is still running.") from None
    try:
        folder = Folder(path, study)
        try:
            yield folder
        finally:
            folder.write_results()
    finally:
        lock.release()
