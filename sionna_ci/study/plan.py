"""A study cut into batches: all that its counts depend on."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from . import batches
from .files.arrays import check_readable
from .points import Point, is_coded, key, link_of
from .study import Study

FORMAT_VERSION = 2
_BUDGET = ("trials", "errors", "seed", "batch_size", "reference_trials")
# Compiling a precoder takes about as long as this many vectors take without compilation.
_WORTH_COMPILING = 100_000
_DECODING_EFFORT = 4


def file_digest(path: str) -> str:
    """The SHA-256 of a channel file."""
    check_readable(Path(path))
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def identity(study: Study) -> dict[str, Any]:
    """A study as ``study.json`` holds it."""
    files = sorted({point["channel_file"] for point in study.points if "channel_file" in point})
    digests = {path: file_digest(path) for path in files}
    budget = {name: getattr(study, name) for name in _BUDGET}
    return {**budget, "channel_files": digests, "points": study.points}


@dataclass(frozen=True)
class Job:
    """One batch: the points that share its channels, bits and noise.

    Attributes:
        link: their common settings. A channel file has its absolute path.
        cells: (number in the study, precoder, SNR in dB, trials that count) for each point.
        seed: the study's seed and the batch's number.
        batch_size: trials to draw.
        compiled: whether XLA pays off.
        digest: of the channel file, if there is one.
    """

    link: Point
    cells: tuple[tuple[int, str, float, int], ...]
    seed: tuple[int, int]
    batch_size: int
    compiled: bool
    digest: str | None


class Group(NamedTuple):
    """Link settings, the numbers of the points that have them, and their batch size."""

    link: Point
    numbers: list[int]
    batch_size: int


class Plan:
    """The batches of a stored or a new study.

    Args:
        description: the content of ``study.json``. Without ``batch_sizes``, they are the defaults
            of its format version.
        files: where each channel file is today, with its digest.
    """

    def __init__(self, description: dict[str, Any], files: dict[str, str] | None = None) -> None:
        self._study = study = description["study"]
        self.points: list[Point] = study["points"]
        self.errors: int | None = study["errors"]
        self._paths = {digest: os.path.abspath(path) for path, digest in (files or {}).items()}
        links: dict[str, tuple[Point, list[int]]] = {}
        for number, point in enumerate(self.points):
            link = link_of(point)
            links.setdefault(key(link), (link, []))[1].append(number)
        version = description["format_version"]
        sizes = description.get("batch_sizes") or [
            min(study["trials"], study["batch_size"] or batches.default_size(link, version))
            for link, _ in links.values()
        ]
        self.groups = [Group(*pair, n) for pair, n in zip(links.values(), sizes, strict=True)]

    def budget(self, number: int) -> int:
        """The most trials of a point."""
        trials, fewer = self._study["trials"], self._study["reference_trials"]
        return (
            min(trials, fewer) if fewer and self.points[number]["precoder"] == "ci-opt" else trials
        )

    def job(self, group: Group, batch: int, wanted: Iterable[int]) -> Job:
        """A batch for some of a group's points."""
        (link, numbers, size), points = group, self.points
        cells = tuple(
            (
                n,
                points[n]["precoder"],
                points[n]["snr_db"],
                min(size, self.budget(n) - batch * size),
            )
            for n in wanted
        )
        calls = len(numbers) / len({points[n]["precoder"] for n in numbers})
        effort = batches.vectors_per_trial(link) * (_DECODING_EFFORT if is_coded(link) else 1)
        compiled = self._study["trials"] * calls * effort > _WORTH_COMPILING
        digest = self._study["channel_files"].get(link.get("channel_file"))
        if digest:
            link = {**link, "channel_file": self._paths[digest]}
        return Job(link, cells, (self._study["seed"], batch), size, compiled, digest)
