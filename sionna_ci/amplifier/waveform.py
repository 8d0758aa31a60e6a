"""The waveform: its band and samples, what the amplifiers send, and the measures of that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import Array, Namespace, keep, namespace, on_numpy, quotient, scaled, squared
from ..solver.oversampling import to_samples, to_spectrum


class Band:
    """The ``used`` ones of ``size`` subcarriers; by default all.

    To ``torch.compile``, the values of a NumPy array are unknown, so they count as data here.
    """

    def __init__(self, size: int, used: Sequence[int] | None, xp: Namespace = on_numpy) -> None:
        self._used = list(range(size)) if used is None else used
        self.size, self.count = size, len(self._used)
        listed = isinstance(self._used, list | tuple | range)
        known = self._used if listed else xp.evaluated(lambda: used)
        if known is None:
            return
        inside = {int(number) for number in known if 0 <= number < size}
        if not self.count or len(inside) != self.count:
            raise ValueError(f"subcarriers must be different numbers from 0 to {size - 1}.")

    def channel(self, like: Array) -> tuple[Array, Array]:
        """The first used subcarrier, and the width up to the last one."""
        xp = namespace(like)
        numbers = xp.constant(self._used, like, "int32")
        return xp.min(numbers), xp.max(numbers) - xp.min(numbers) + 1

    def samples(self, x: Array) -> Array:
        """[..., 4 F] from subcarriers [..., F]."""
        return to_samples(x, self.count)

    def spectrum(self, samples: Array) -> Array:
        """All bins [..., 4 F], of which the subcarriers are the first F."""
        return to_spectrum(samples, self.count)

    def filtered(self, samples: Array) -> Array:
        """The subcarriers [..., F] of samples, with the unused ones empty."""
        return self.emptied(to_spectrum(samples, self.count, self.size))

    def emptied(self, x: Array) -> Array:
        """[..., F] with zeros on the unused subcarriers."""
        if self.count == self.size:
            return x
        xp = namespace(x)
        numbers, empty = xp.constant(self._used, x, "int32"), xp.zeros([self.size], x, "int32")
        return keep(xp.put(empty, numbers[:, None], xp.ones_like(numbers)) > 0, x)


class Amplified(NamedTuple):
    """What ``Amplifier`` sends, with ``papr_db``, ``aclr_db``, ``evm`` and ``radiated_power``.

    ``papr_db`` is that of the mean ``papr``, ``aclr_db`` of the mean ``leakage``, and ``evm`` the
    root of the mean ``distortion``. These three leave out idle antennas, empty symbols and empty
    slots. If nothing at all is sent, they raise a ``ValueError``, and compiled code gets their
    worst values: ``inf``, ``-inf`` and ``inf``. ``radiated_power`` is the mean ``power`` of all
    slots.

    The ACLR assumes ideal spectral shaping. It counts only what the amplifiers leak, and leaves out
    the jumps between OFDM symbols, which a real transmitter has to filter or window. Without any
    leakage it is ``inf``.

    Attributes:
        x: [..., Nt, T, F], the subcarriers as they are radiated, guards too.
        gain: [..., Nt] real, Bussgang's factor from the precoder's signal to x, back-off included.
            A null-space CFR enters it as one factor for all antennas, as the users hear it.
        papr: [..., Nt, T], each symbol's peak over the mean power of its antenna's symbols, after
            any CFR and before the amplifier. An empty symbol has 0, and is no part of that mean.
        spectrum: [..., 4 F], the power of all antennas in each bin, in rising frequency. The
            subcarriers begin at the bin ``3 * F // 2``.
        leakage: [...], the power in the worse of the two adjacent channels over that in the
            channel. They are as wide as the used subcarriers, and begin right beside them.
        distortion: [...], the power of what each antenna's Bussgang factor does not explain on the
            used subcarriers, over that of what it does. It comes from the CFR and the amplifier,
            not the precoder. It is taken at the antennas, so it includes what no user hears.
        power: [...], all that is radiated, for each used subcarrier and symbol. An empty slot has
            0 here, and in ``leakage`` and ``distortion``.
    """

    x: Array
    gain: Array
    papr: Array
    spectrum: Array
    leakage: Array
    distortion: Array
    power: Array

    @property
    def papr_db(self) -> Array:
        return _decibels(_mean_of_sent(self.papr, self.papr))

    @property
    def aclr_db(self) -> Array:
        return -_decibels(_mean_of_sent(self.leakage, self.power))

    @property
    def evm(self) -> Array:
        return _mean_of_sent(self.distortion, self.power) ** 0.5

    @property
    def radiated_power(self) -> Array:
        xp = namespace(self.power)
        return xp.sum(self.power) / xp.sum(xp.ones_like(self.power))


def bussgang_gain(x: Array, sent: Array) -> Array:
    """[..., Nt], the real factor that best turns each antenna's x [..., Nt, T, F] into ``sent``."""
    xp = namespace(x)
    return quotient(xp.sum(xp.real(sent * xp.conj(x)), (-2, -1)), xp.sum(squared(x), (-2, -1)))


def measured(x: Array, samples: Array, bins: Array, band: Band) -> Amplified:
    """From the precoder's x [..., Nt, T, F], the amplifiers' input and their output's spectrum."""
    xp, sent, symbols = namespace(x), bins[..., : band.size], x.shape[-2]
    energy, gain = xp.sum(squared(x), (-2, -1)), bussgang_gain(x, sent)
    error = band.emptied(sent) - scaled(x, gain[..., None, None])
    distortion = quotient(xp.sum(squared(error), (-3, -2, -1)), xp.sum(gain**2 * energy, -1))

    level = squared(samples)
    peaks = xp.max(level, -1)
    count = xp.sum(xp.astype(peaks != 0, xp.dtype(peaks)), -1) * level.shape[-1]
    papr = quotient(peaks, quotient(xp.sum(level, (-2, -1)), count)[..., None])

    spectrum, below = xp.sum(squared(bins), (-3, -2)) / symbols, 3 * band.size // 2
    spectrum = xp.concat([spectrum[..., -below:], spectrum[..., :-below]], -1)
    first, width = band.channel(spectrum)
    place = xp.arange(spectrum.shape[-1], spectrum) - below
    lower, inside, upper = (
        xp.sum(keep((place >= start) & (place < start + width), spectrum), -1)
        for start in (first - width, first, first + width)
    )
    leakage = quotient(xp.maximum(lower, upper), inside)
    power = xp.sum(spectrum, -1) / band.count
    return Amplified(sent, gain, papr, spectrum, leakage, distortion, power)


def _mean_of_sent(values: Array, level: Array) -> Array:
    """The mean of the values whose ``level`` is not 0. The others are 0."""
    xp = namespace(values)
    count = xp.sum(xp.astype(level != 0, xp.dtype(values)))
    if xp.is_eager() and count == 0:
        raise ValueError("Nothing was sent, so there is no PAPR, ACLR or EVM.")
    return xp.where(count > 0, quotient(xp.sum(values), count), math.inf)


def _decibels(ratio: Array) -> Array:
    xp = namespace(ratio)
    with xp.quietly():
        return xp.log(ratio) * (10 / math.log(10))
