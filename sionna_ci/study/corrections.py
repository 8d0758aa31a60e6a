"""Settings whose numbers have been corrected, so that old and new batches are kept apart."""

from collections.abc import Callable

from .points import Point

# Only ever add rows at the end: each batch stores how many there were when it was simulated.
# A condition sees a point's settings, and `misread` where its channel file has been opened.
_ROWS: list[tuple[str, Callable[[Point], object]]] = [
    ("the reading of this channel file", lambda p: p.get("misread")),
    ("the true gain under imperfect CSI", lambda p: _told(p) and _csi(p) != "perfect"),
    ("the CSI error on an unscaled channel", lambda p: _unscaled(p) and _csi(p) == "noisy"),
    ("the scale of a built-in channel", lambda p: _unscaled(p) and "channel_file" not in p),
]
REVISION = len(_ROWS)


def _csi(point: Point) -> str:
    return point.get("csi", "perfect")


def _told(point: Point) -> bool:
    return point.get("receiver") == "true-gain"


def _unscaled(point: Point) -> bool:
    return not point.get("normalize_channel", True)


def corrected(point: Point, revision: int) -> str | None:
    """What has been corrected for this point since a batch of this revision."""
    return next((what for what, applies in _ROWS[revision:] if applies(point)), None)
