"""``study.json``: a folder's points, their budgets, and all else that its counts depend on."""

import contextlib
import json
import platform
from collections import defaultdict
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from ... import __version__
from .. import batches
from ..points import Point, is_coded, key, link_of, trials_of

NAME, FORMAT_VERSION = "study.json", 4
Description = dict[str, Any]
_PACKAGES = ("sionna", "sionna-no-rt", "tensorflow", "keras", "torch", "numpy", "scipy", "clarabel")


class Budget(NamedTuple):
    """A point's number in the journal, when it ends, and how its trials are drawn.

    Only format 1 drew under XLA, which gives other random numbers.
    """

    number: int
    trials: int
    errors: int | None
    batch_size: int
    drawn_under_xla: bool = False


def versions() -> dict[str, str]:
    """Of Python and of those packages that a result depends on."""
    found = {"python": platform.python_version(), "sionna-ci": __version__}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def empty(study: dict[str, Any]) -> Description:
    """That of a new folder."""
    study = {**study, "channel_files": {}, "points": []}
    return {"format_version": FORMAT_VERSION, "versions": versions(), "study": study, "budgets": []}


def stored(folder: Path) -> Description:
    """That of an existing folder."""
    try:
        description = json.loads((folder / NAME).read_bytes())
        version = int(description["format_version"])
        if version <= FORMAT_VERSION:
            budgets(description)
            description["study"].setdefault(
                "framework", "tensorflow"
            )  # Formats 1 to 3 had no other.
            return description
    except FileNotFoundError:
        raise ValueError(f"{folder} is not a result folder: it has no {NAME}.") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ValueError(f"{folder / NAME} is damaged.") from None
    raise ValueError(f"{folder} has format version {version}, which needs a newer sionna_ci.")


def budgets(description: Description) -> list[tuple[Point, Budget]]:
    """Each point with its budget. Formats 1 and 2 had one for all, and a batch size for a link."""
    study, version = description["study"], description["format_version"]
    points, trials = study["points"], study["trials"]
    if version > 2:
        return [(p, Budget(**its)) for p, its in zip(points, description["budgets"], strict=True)]
    precoders = defaultdict(list)
    for point in points:
        precoders[key(link_of(point))].append(point["precoder"])
    sizes = dict(zip(precoders, description.get("batch_sizes") or (), strict=version > 1))
    found = []
    for number, point in enumerate(points):
        link, vectors = key(link_of(point)), batches.vectors_per_trial(point)
        size = sizes.get(link) or min(trials, study["batch_size"] or max(1, 10_000 // vectors))
        work = trials * vectors * len(precoders[link]) / len(set(precoders[link]))
        large = point["chain"] == "flat" and work > (25_000 if is_coded(point) else 100_000)
        most = trials_of(point, trials, study["reference_trials"])
        found.append((point, Budget(number, most, study["errors"], size, version == 1 and large)))
    return found


def kind(study: dict[str, Any]) -> str:
    """What a ``study`` measures."""
    if search := study.get("search"):
        return f"a search for {search['metric']}={search['level']:g}"
    return "sum rates" if study.get("rates") else "error rates"
