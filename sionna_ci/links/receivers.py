"""The receivers of a link on a resource grid: from the received grid to equalised symbols."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import receiver
from ..arrays import Array, keep, namespace, quotient, scaled
from ..precoding.constellations import Points
from ..precoding.grid_layout import Layout, padded_groups
from ..precoding.result import Precoded
from ..services import Services
from .users import constellation_argument

_SPARE_VECTORS = 48


class Sent(NamedTuple):
    """What only an ideal receiver is told of a slot.

    Attributes:
        precoded: before any amplifier.
        h: [B, K, 1, 1, Nt, T or 1, F], and ``h_hat`` the same as the transmitter knew it.
        no: the precoder's, a number or [B].
        antenna_gain: [B, Nt], that of each amplifier, or None.
    """

    precoded: Precoded
    h: Array
    h_hat: Array
    no: Array
    antenna_gain: Array | None


class Receiver(Protocol):
    """All users' receivers."""

    @property
    def received_points(self) -> str:
        """Whether their demappers take the points to be "plain", "pushed" or "folded"."""

    def __call__(self, y: Array, no: Array, sent: Sent, with_variance: bool) -> tuple[Array, Array]:
        """From y [B, K, 1, T, F] to symbols [B, K, n] and, if that is asked for, their variance."""


class PilotReceiver:
    """``GainEstimator``, which takes one gain for each bundle from the user's pilots."""

    def __init__(
        self, services: Services, layout: Layout, points: tuple[Points, ...], received_points: str
    ) -> None:
        self.received_points, self._layout = received_points, layout
        self._estimator = services.block(
            "GainEstimator",
            *(layout.grid, layout.streams),
            constellation=constellation_argument(points, services.complex),
            bundle_size=layout.bundle_size,
            **receiver.options(received_points),
        )
        places = layout.data.tobytes(), layout.pilots.tobytes(), layout.bundle.tobytes()
        settings = layout.num_streams, layout.shape, places, self._estimator.settings
        self._stage = services.stage(self._estimate, *settings)

    def __call__(self, y: Array, no: Array, sent: Sent, with_variance: bool) -> tuple[Array, Array]:
        return self._stage(y, no, None, self._estimator.pilots(), True)

    def _estimate(self, y: Array, no: Array, gain: Array, pilots: Array, refined: bool) -> tuple:
        xp, layout = namespace(y), self._layout
        if refined:
            x_hat, no_eff, _ = self._estimator.estimate(y, no, gain, pilots)
            return x_hat[:, 0], no_eff[:, 0]
        # The paper's receiver only divides.
        if "complex" in xp.dtype(gain):
            y = quotient(y, gain)
        else:
            y = scaled(y[:, :, 0], quotient(1, gain))
        y = xp.reshape(y, [-1, layout.num_streams, math.prod(layout.shape)])
        return xp.take(y, layout.data, -1), None


class TrueGainReceiver(PilotReceiver):
    """Users who are told the gain that arrives.

    Args:
        weights: [K], the precoder's, or None.
        coherence: the subcarriers that are precoded for one channel.
        exact: whether the transmitter knows the true channel.
    """

    def __init__(
        self,
        services: Services,
        layout: Layout,
        points: tuple[Points, ...],
        precoder: Any,
        weights: np.ndarray | None,
        coherence: int,
        exact: bool,
    ) -> None:
        super().__init__(services, layout, points, precoder.received_points)
        self._weights, self._as_intended = weights, exact and coherence == 1
        self._true_gain = TrueGain(precoder, points, weights)
        centres = layout.centres(np.arange(layout.shape[1]), None, coherence)
        self._centres, self._block = np.unique(centres, return_inverse=True)

    def __call__(self, y: Array, no: Array, sent: Sent, with_variance: bool) -> tuple[Array, Array]:
        xp, gain, h = namespace(y), sent.precoded.gain, sent.h[:, :, 0, 0]
        if self._as_intended and self._weights is None and sent.antenna_gain is None:
            return self._stage(y, no, gain, None, with_variance)
        if self._weights is not None:
            gain = gain * xp.constant(self._weights[:, None, None], gain)
        if self._as_intended:
            gain = xp.astype(gain, xp.dtype(y))
        else:
            known = xp.take(sent.h_hat[:, :, 0, 0], self._centres, -1)
            gain = scaled(self._true_gain(h, known, self._block, sent.no), gain)
        if sent.antenna_gain is not None:
            gain = gain * self._through_amplifiers(h, sent.precoded.x, sent.antenna_gain)
        return self._stage(y, no, gain[:, :, None], None, with_variance)

    def _through_amplifiers(self, h: Array, x: Array, gain: Array) -> Array:
        """The factor [B, K, 1, F] by which the amplifiers change what each user gets in a bundle.

        It is the least-squares fit of ``h @ (gain * x)`` to ``h @ x``, so it holds no distortion.

        Args:
            h: [B, K, Nt, T or 1, F].
            x: [B, 1, Nt, T, F], from the precoder.
            gain: [B, Nt], each amplifier's.
        """
        xp, (members, counted, _) = namespace(x), padded_groups(self._layout.bundle)
        before, after = xp.sum(h * x, 2), xp.sum(h * scaled(x, gain[:, None, :, None, None]), 2)

        def correlation(values: Array) -> Array:
            # In single precision, the square of a weak user's power would vanish in the division.
            values = xp.sum(xp.astype(values * xp.conj(before), "complex128"), 2)
            return xp.sum(keep(counted, xp.take(values, members, -1)), -1)

        fit = quotient(correlation(after), correlation(before))
        return xp.astype(xp.take(fit, self._layout.bundle, -1)[:, :, None], xp.dtype(x))


def num_test_vectors(users: int) -> int:
    """K fix a linear precoder's beams. The others average over what is not linear."""
    return users + _SPARE_VECTORS


class TrueGain:
    """Measures a precoder's beams by sending fixed test vectors through it.

    User k's beam ``w`` is the least-squares fit of the signal x to that user's symbols. Its own
    symbol then arrives through ``h[k] @ w``, where ``known[k] @ w`` was meant. That is exact for
    any linear precoder, and Bussgang's gain for any other. The data play no part in it.

    Args:
        precoder: any layer.
        points: each user's constellation.
        weights: [K] for the precoder, or None.
    """

    def __init__(self, precoder: Any, points: Sequence[Points], weights: Any) -> None:
        self._precoder, self._weights = precoder, weights
        served = np.arange(len(points)) if weights is None else np.flatnonzero(weights)
        random, count = np.random.default_rng(0), num_test_vectors(len(served))
        symbols = np.zeros([count, len(points)], complex)
        for user in served.tolist():
            symbols[:, user] = random.choice(points[user], count)
        self._symbols, self._fit = symbols, np.linalg.pinv(symbols)

    def __call__(self, h: Array, known: Array, block: np.ndarray, no: Any) -> Array:
        """The complex factor [B, K, T, F] between the gain that arrives and the intended one.

        Args:
            h: [B, K, Nt, T, F], the channel. T may be 1.
            known: [B, K, Nt, T or 1, blocks], the channels that were precoded for.
            block: [F], which of them stands for each subcarrier.
            no: the precoder's, a number or [B].
        """
        xp = namespace(h)
        h, known = (xp.permute(part, [0, 3, 4, 1, 2]) for part in (h, known))
        symbols = xp.constant(self._symbols[None, None, None], h)
        folded = self._precoder.received_points == "folded"
        sent = self._precoder(symbols, known[:, :, :, None], no, weights=self._weights)
        x = scaled(sent.x, quotient(1, sent.gain)[..., None])
        # A modulo precoder sends shifted symbols, which have little in common with the given.
        fit = xp.conj(xp.matmul_transposed(known, x)) if folded else xp.constant(self._fit, h)
        beams, known = (xp.take(part, block, 2) for part in (fit @ x, known))
        stray, meant = xp.sum((h - known) * beams, -1), xp.sum(known * beams, -1)
        # In single precision, the square of a weak user's gain would vanish in the division.
        ratio = quotient(*(xp.astype(part, "complex128") for part in (stray, meant)))
        return xp.astype(xp.permute(1 + ratio, [0, 3, 1, 2]), xp.dtype(h))
