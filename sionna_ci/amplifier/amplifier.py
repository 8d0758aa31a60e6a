"""The way from the precoder to the antennas: back-off, CFR, amplifier."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from .. import checks, names
from ..arrays import Array, broadcast, namespace
from . import cfr
from .waveform import Amplified, Band, bussgang_gain, measured


@dataclasses.dataclass(frozen=True)
class Amplifier:
    """A power amplifier on each antenna, which saturates at ``power / Nt``.

    The precoder's signal is backed off, has its peaks reduced, and is amplified with a small-signal
    gain of 1. That happens on each OFDM symbol in time, oversampled four times. A link's SNR stays
    ``power / no``, so it refers to the saturation power of all antennas together.

    Args:
        model: "clipper" for an ideal one, "rapp", or "linear", which has no limit.
        back_off_db: from saturation to the mean power that goes into the CFR. For
            ``PeakLimitedCIPrecoder``, to the peak.
        smoothness: p in Rapp's ``u / (1 + |u / saturation|^2p)^(1 / 2p)``.
        cfr: the crest-factor reduction: "none", "clip-filter" for four rounds of clipping and
            filtering, "nearest" for the nearest symbol that keeps the limit, or "null-space",
            which knows the channel and puts the error where the users hear the least of it.
        cfr_headroom_db: how far the CFR's limit is below saturation.
        regularization: a link tells the precoder this multiple of the usual noise variance, which
            allows for the back-off. For RZF, that is a factor on the regulariser.
    """

    model: str = "clipper"
    back_off_db: float = 0.0
    _: dataclasses.KW_ONLY
    smoothness: float = 3.0
    cfr: str = "none"
    cfr_headroom_db: float = 0.0
    regularization: float = 1.0

    def __post_init__(self) -> None:
        checked = {
            "model": names.canonical("amplifier", self.model, names.AMPLIFIERS),
            "back_off_db": checks.number("back_off_db", self.back_off_db, -40, 100),
            "smoothness": checks.number("smoothness", self.smoothness, 0.1, 1e4),
            "cfr": names.canonical("cfr", self.cfr, names.CFR),
            "cfr_headroom_db": checks.number("cfr_headroom_db", self.cfr_headroom_db, -40, 100),
            "regularization": checks.number("regularization", self.regularization, 1e-6, 1e6),
        }
        vars(self).update(checked)
        if self.model != "rapp" and self.smoothness != Amplifier.smoothness:
            raise ValueError("smoothness has no effect unless the amplifier is 'rapp'.")
        if self.cfr == "none" and self.cfr_headroom_db:
            raise ValueError("cfr_headroom_db has no effect without cfr.")

    def __call__(
        self,
        x: Array,
        power: float = 1.0,
        subcarriers: Sequence[int] | None = None,
        *,
        h: Array = None,
    ) -> Amplified:
        """Amplify slots, in NumPy, TensorFlow or PyTorch.

        Args:
            x: [..., Nt, T, F] complex, as from ``OFDMPrecoder``.
            power: the precoder's, at which all antennas together saturate.
            subcarriers: those in use, as a grid's ``effective_subcarrier_ind``. By default all.
                With ``fullgraph=True``, read that outside the function, as Sionna cannot trace it.
            h: [..., K, Nt, T or 1, F or 1] complex, the served users' channels as the transmitter
                knows them, at any scale. Only ``cfr="null-space"`` uses them.
        """
        xp = namespace(x)
        if not xp.is_array(x) or len(x.shape) < 3 or "complex" not in xp.dtype(x):
            raise ValueError("x must be a complex array [..., antennas, symbols, subcarriers].")
        if self.cfr == "null-space":
            _check_channel(h, x)
        levels = self.levels(checks.positive("power", power) / x.shape[-3])
        return self.at_levels(x, *levels, Band(x.shape[-1], subcarriers, xp), h)

    def levels(self, saturation: float) -> tuple[float, float, float]:
        """The back-off as a factor on amplitudes, and the limits of CFR and amplifier as powers."""
        cfr_limit = saturation * 10 ** (-self.cfr_headroom_db / 10)
        return 10 ** (-self.back_off_db / 20), cfr_limit, saturation

    def at_levels(
        self, x: Array, drive: Any, cfr_limit: Any, saturation: Any, band: Band, h: Array = None
    ) -> Amplified:
        """A call with the ``levels`` as inputs, so that one compiled program serves any."""
        xp = namespace(x)
        reduced = x * (xp.as_factor(drive) if xp.is_array(drive) else drive)
        if self.cfr == "null-space":
            reduced, heard_gain = cfr.null_space(reduced, cfr_limit, band, h)
        elif self.cfr == "nearest":
            reduced = cfr.nearest(reduced, cfr_limit, band)
        elif self.cfr == "clip-filter":
            reduced = cfr.clip_and_filter(reduced, cfr_limit, band)
        samples = band.samples(reduced)
        if self.model == "rapp":
            lost = cfr.compressed_off(samples, saturation, self.smoothness)
        elif self.model == "clipper":
            lost = cfr.clipped_off(samples, saturation)
        else:
            lost = xp.zeros_like(samples)
        # Only the loss goes through the FFT, so that a signal within the limit passes bit for bit.
        bins = xp.concat([reduced, xp.zeros_like(samples[..., band.size :])], -1)
        out = measured(x, samples, bins - band.spectrum(lost), band)
        if self.cfr != "null-space":
            return out
        # This CFR's error is correlated with each antenna's signal, but cancels at the users.
        return out._replace(gain=drive * heard_gain[..., None] * bussgang_gain(reduced, out.x))


def _check_channel(h: Array, x: Array) -> None:
    xp, wanted = namespace(x), "[..., users, antennas, symbols or 1, subcarriers or 1]"
    if h is None:
        raise ValueError(f"cfr='null-space' needs the channel. Pass h={wanted}.")
    if not xp.is_array(h) or "complex" not in xp.dtype(h):
        raise ValueError("h must be a complex array of the same framework as x.")
    shape, slots = tuple(h.shape), tuple(x.shape)
    # With as many axes as x, a batch would be taken for the users.
    fits = len(shape) == len(slots) + 1 and shape[-3] == slots[-3]
    common = broadcast(shape[:-4] + shape[-3:], slots) if fits else None
    if common is None or any(a not in (None, b) for a, b in zip(slots, common, strict=True)):
        raise ValueError(f"h must be {wanted} for x of the shape {slots}, but it is {shape}.")
    if xp.is_eager() and not xp.all(xp.isfinite(xp.abs(h))):
        raise ValueError("h must be finite.")
