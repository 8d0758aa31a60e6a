"""What a study simulates, and how it is cut into batches."""

import hashlib
import itertools
import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks, names
from .statistics import METRICS

Point = dict[str, Any]

# These settings are sequences by themselves.
_SEQUENCES = ("pilot_symbols", "num_guard_carriers")
_CHOICES = {
    "precoder": names.PRECODERS,
    "chain": ("flat", "nr"),
    "channel": names.CHANNELS,
    "csi": names.CSI,
    "receiver": names.RECEIVERS,
}
# Compiling a precoder takes about as long as this many vectors take without compilation.
_WORTH_COMPILING = 100_000
_DECODING_EFFORT = 4


def sweep(**settings: Any) -> list[Point]:
    """Every combination of the settings that are given as lists, ranges or arrays.

    Add the lists of several calls for sweeps that are not a full product.

    >>> sweep(users=4, snr_db=[10, 20])
    [{'users': 4, 'snr_db': 10}, {'users': 4, 'snr_db': 20}]
    """

    def values(name: str, value: Any) -> list:
        if isinstance(value, str) or not isinstance(value, Iterable):
            return [value]
        value = list(value)
        if name in _SEQUENCES and not (value and isinstance(value[0], Iterable)):
            return [value]
        if not value:
            raise ValueError(f"{name} has no values to sweep over.")
        return value

    product = itertools.product(*(values(*item) for item in settings.items()))
    return [dict(zip(settings, combination, strict=True)) for combination in product]


def _plain(name: str, value: Any) -> Any:
    """A setting as JSON would give it back."""
    if name in _SEQUENCES:
        return [_plain(f"an entry of {name}", entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(value, str | int | float):
        raise TypeError(
            f"{name} must be a number or a name, so that it can be stored, not "
            f"{type(value).__name__}. Your own channels go in as channel_file."
        )
    return names.canonical(name, value, _CHOICES[name]) if name in _CHOICES else value


def _normalized(point: Point) -> Point:
    missing = [name for name in ("precoder", "users", "antennas", "snr_db") if name not in point]
    if missing:
        raise ValueError(f"Every point needs {', '.join(missing)}, but one has only {list(point)}.")
    point = {name: _plain(name, value) for name, value in point.items() if value is not None}
    point["snr_db"] = checks.number("snr_db", point["snr_db"], -100, 200)
    for name in ("users", "antennas"):
        checks.integer(name, point[name])
    if "mcs_index" not in point:
        point.setdefault("modulation", "16qam")
    if "modulation" in point:
        kind, bits = names.parse_modulation(point["modulation"])
        point["modulation"] = f"{2**bits}{kind}"
    return {"chain": "flat", **point}


def _applicable(points: list[Point]) -> list[Point]:
    """In a sweep over csi, keep each kind's option for that kind. Otherwise the link objects."""
    for option, needed in names.CSI_OPTIONS.items():
        if any(point.get("csi") == needed for point in points):
            points = [
                {k: v for k, v in point.items() if k != option or point.get("csi") == needed}
                for point in points
            ]
    return points


def is_coded(settings: Point) -> bool:
    """Whether the link has a channel code."""
    return "coderate" in settings or "mcs_index" in settings


def key(settings: Point) -> str:
    """Equal for equal settings."""
    return json.dumps(settings, sort_keys=True)


def file_digest(path: str) -> str:
    """The SHA-256 of a channel file."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None


@dataclass(frozen=True)
class Job:
    """One batch: the points that share its channels, bits and noise.

    Attributes:
        link: their common settings.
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


class Study:
    """Points to simulate, and when to stop. A trial is one independent channel draw.

    Args:
        points: from ``sweep``. Each has ``precoder``, ``users``, ``antennas`` and ``snr_db``, and
            may have ``chain`` ("flat" or "nr"), a ``label`` for its curve, any keyword of that
            chain's link, and ``channel_file``, ``channel_variable`` and ``channel_axes``. ZF is
            left out where K > Nt.
        trials: the most trials for a point.
        errors: stop a point at the end of the batch in which it reaches this many block errors.
            Uncoded on the flat chain, a block is one symbol.
        seed: fixes all counts, however the work is shared out.
        batch_size: trials that are simulated and saved together.
        reference_trials: a smaller budget for "ci-opt", which is a thousand times slower.
        metric: what the study's plot shows.
    """

    def __init__(
        self,
        points: Sequence[Point],
        trials: int,
        *,
        errors: int | None = None,
        seed: int = 1,
        batch_size: int | None = None,
        reference_trials: int | None = None,
        metric: str = "ber",
    ) -> None:
        def optional(name: str, value: int | None) -> int | None:
            return None if value is None else checks.integer(name, value)

        self.trials, self.seed = checks.integer("trials", trials), checks.integer("seed", seed, 0)
        self.errors, self.batch_size = (
            optional("errors", errors),
            optional("batch_size", batch_size),
        )
        self.reference_trials = optional("reference_trials", reference_trials)
        self.metric = checks.one_of("metric", metric, METRICS)
        given = list({key(p): p for p in _applicable(list(map(_normalized, points)))}.values())
        if not given:
            raise ValueError("The study has no points.")
        # If ZF fits nowhere it stays, and the link explains why it cannot run.
        fitting = [p for p in given if p["precoder"] != "zf" or p["users"] <= p["antennas"]]
        self.points = fitting if any(p["precoder"] == "zf" for p in fitting) else given
        files = sorted({point["channel_file"] for point in self.points if "channel_file" in point})
        self._digests = {path: file_digest(path) for path in files}

    def _identity(self) -> dict[str, Any]:
        """All that the counts depend on."""
        budget = ("trials", "errors", "seed", "batch_size", "reference_trials")
        settings = {name: getattr(self, name) for name in budget}
        return {**settings, "channel_files": self._digests, "points": self.points}

    def _groups(self) -> list[tuple[Point, list[int]]]:
        """Link settings, each with the numbers of the points that have them."""
        groups: dict[str, tuple[Point, list[int]]] = {}
        for number, point in enumerate(self.points):
            link = {k: v for k, v in point.items() if k not in ("precoder", "snr_db", "label")}
            groups.setdefault(key(link), (link, []))[1].append(number)
        return list(groups.values())

    def _budget(self, number: int) -> int:
        limited = self.points[number]["precoder"] == "ci-opt" and self.reference_trials
        return min(self.trials, limited or self.trials)

    def _batch_size(self, link: Point) -> int:
        return min(self.trials, self.batch_size or max(1, 10_000 // _vectors_per_trial(link)))

    def _job(self, link: Point, numbers: list[int], batch: int, wanted: Iterable[int]) -> Job:
        size, points = self._batch_size(link), self.points
        cells = tuple(
            (
                n,
                points[n]["precoder"],
                points[n]["snr_db"],
                min(size, self._budget(n) - batch * size),
            )
            for n in wanted
        )
        calls = len(numbers) / len({points[n]["precoder"] for n in numbers})
        effort = _DECODING_EFFORT if is_coded(link) else 1
        compiled = self.trials * _vectors_per_trial(link) * calls * effort > _WORTH_COMPILING
        digest = self._digests.get(link.get("channel_file", ""))
        return Job(link, cells, (self.seed, batch), size, compiled, digest)


def _vectors_per_trial(link: Point) -> int:
    """Roughly, to size batches by."""
    if link["chain"] == "nr":
        return max(
            1, int(link.get("fft_size", 24)) * int(link.get("num_ofdm_symbols", 14)) * 13 // 14
        )
    least = link.get("codeword_symbols", 256) if "coderate" in link else 1
    return max(1, int(least), int(link.get("block_size", 1)))
