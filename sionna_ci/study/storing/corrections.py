"""Settings whose numbers have been corrected, so that old and new batches are kept apart."""

import re
from collections.abc import Callable

from ... import names
from ..points import Point, is_coded
from .earlier_codes import bits_changed

_NOISE_ESTIMATE = "the receivers' noise estimate"
# The old numbers were right for the link as it was, so they load without a warning.
_IMPROVEMENTS = {_NOISE_ESTIMATE}
# Only ever add rows at the end: each batch stores how many there were when it was simulated.
# A condition sees a point's settings. Once its link is built, it also sees `misread` and
# `paths_misread`, from the channel file, and `resized`, whether the stored throughput differs
# from the link's. `rates` says that a batch measured rates.
_ROWS: list[tuple[str, Callable[[Point], object]]] = [
    ("the reading of this channel file", lambda p: p.get("misread")),
    ("the size of the transport block", lambda p: p.get("resized")),
    ("the true gain under imperfect CSI", lambda p: _told(p) and not _exact(p)),
    ("the scale of a built-in channel", lambda p: _unscaled(p) and "channel_file" not in p),
    ("the CSI error on an unscaled channel", lambda p: _unscaled(p) and p.get("csi") == "noisy"),
    (_NOISE_ESTIMATE, lambda p: _estimates(p)),
    ("the true gain of a precoder other than ZF and RZF", lambda p: _measured_gain(p)),
    ("the time axis of a moving channel", lambda p: _moves(p)),
    ("the LDPC base graph or rate matching", bits_changed),
    ("the reading of path gains and delays", lambda p: p.get("paths_misread")),
    ("the limited-hardware solver for PSK", lambda p: _limited_psk(p)),
    ("the measures of an amplifier's signal", lambda p: "amplifier" in p),
    ("the CDM groups of a double-symbol DM-RS", lambda p: _unsignalled_dmrs(p)),
    ("the receiver and the DM-RS for a user's precoder", lambda p: _estimates_for_user_code(p)),
]
REVISION = len(_ROWS)


def _exact(point: Point) -> bool:
    return point.get("csi", "perfect") == "perfect" and point.get("coherence_subcarriers", 1) == 1


def _told(point: Point) -> bool:
    return point.get("receiver") == "true-gain" and point.get("precoder") != "sionna-rzf"


def _measured_gain(point: Point) -> bool:
    """The beams of ZF and RZF were right when they came from a formula."""
    told = point.get("receiver") in ("true-gain", "element-gain")
    return told and not _exact(point) and point.get("precoder") not in ("zf", "rzf", "sionna-rzf")


def _moves(point: Point) -> bool:
    """A file brings its own time steps, and the Rayleigh channel has none."""
    sampled = "channel_file" not in point and point.get("channel") != "rayleigh"
    return sampled and bool(point.get("speed"))


def _limited_psk(point: Point) -> bool:
    """Only from 8PSK on are a point's boundaries not at right angles."""
    wedges = re.search(r"(8|\d\d+)psk", str(point.get("modulation")))
    return point.get("precoder") in ("ci-peak", "ci-1bit") and bool(wedges)


def _unscaled(point: Point) -> bool:
    """Rayleigh and TDL channels have a mean gain of 1 either way."""
    scalable = point.get("channel", "").startswith(("cdl", *names.SYSTEM_LEVEL))
    return not point.get("normalize_channel", True) and (scalable or "channel_file" in point)


def _estimates(point: Point) -> bool:
    from_pilots = point.get("chain") == "nr" and point.get("receiver", "pilots") == "pilots"
    return (from_pilots or is_coded(point)) and point.get("precoder") != "sionna-rzf"


def _unsignalled_dmrs(point: Point) -> bool:
    users = (3, 4) if point.get("dmrs_type") == 2 else (1, 2)
    return point.get("dmrs_length") == 2 and point["users"] in users


def _estimates_for_user_code(point: Point) -> bool:
    """The users of an uncoded flat link estimate nothing."""
    estimates = point.get("chain", "flat") != "flat" or is_coded(point) or point.get("rates", False)
    return estimates and point.get("precoder", "zf") not in names.PRECODERS


def _changed(point: Point, revision: int) -> list[str]:
    return [what for what, applies in _ROWS[revision:] if applies(point)]


def corrected(point: Point, revision: int) -> str | None:
    """What has been corrected for this point since a batch of this revision."""
    return next((what for what in _changed(point, revision) if what not in _IMPROVEMENTS), None)


def improved(point: Point, revision: int) -> str | None:
    """What has been improved. A point that is not finished then begins again."""
    return next((what for what in _changed(point, revision) if what in _IMPROVEMENTS), None)
