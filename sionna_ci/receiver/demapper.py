"""The soft demapper for constructive interference."""

from typing import Any

import tensorflow as tf
from sionna.phy.mapping import SymbolLogits2LLRs

from .. import checks
from ..solver.ops import keep
from .block import ReceiverBlock
from .likelihood import PUSH_MEAN, PUSH_PROBABILITY


class CIDemapper(ReceiverBlock):
    """Sionna's ``Demapper`` with a likelihood in which outer points may have been pushed.

    An outer coordinate stays on its point with probability ``1 - push_probability``, and
    otherwise lies further out by an exponentially distributed distance. LLRs are
    ``log(P(1) / P(0))`` and finite at any noise level.

    Args:
        demapping_method: "app" or "maxlog".
        constellation_type: as in ``CIPrecoder``.
        num_bits_per_symbol: as in ``CIPrecoder``.
        constellation: as in ``CIPrecoder``.
        hard_out: give bits instead of LLRs.
        precision: "single", "double" or None for Sionna's ``config.precision``.
        push_probability: 0 gives the Gaussian demapper, which suits linear precoders.
        push_mean: the mean push, in units of the constellation's root-mean-square amplitude.
        folded: for ``THPrecoder``. Each point then stands for all its copies at whole periods,
            and none is pushed.
    """

    def __init__(
        self,
        demapping_method: str,
        constellation_type: str | None = None,
        num_bits_per_symbol: int | None = None,
        constellation: Any = None,
        hard_out: bool = False,
        precision: str | None = None,
        *,
        push_probability: float = PUSH_PROBABILITY,
        push_mean: float = PUSH_MEAN,
        folded: bool = False,
    ) -> None:
        method = checks.one_of("demapping_method", demapping_method, ("app", "maxlog"))
        modulation = (constellation_type, num_bits_per_symbol, constellation)
        super().__init__(modulation, push_probability, push_mean, folded, precision)
        self._bits = len(self._models[0].points).bit_length() - 1
        self._exact_llrs = method == "app" and not hard_out
        self._to_llrs = SymbolLogits2LLRs(
            method, self._bits, hard_out=hard_out, precision=self.precision
        )

    def call(self, y: Any, no: Any, prior: Any = None) -> tf.Tensor:
        """Demap samples.

        Args:
            y: [..., n] complex, divided by the gain.
            no: the effective noise variance after that division, broadcastable to ``y``.
            prior: optional LLRs, [num_bits_per_symbol] or [..., n, num_bits_per_symbol].

        Returns:
            [..., n * num_bits_per_symbol]. In compiled code, a sample that is not finite or has
            a negative ``no`` is an erasure; in eager mode it raises an error.
        """
        y, no, usable = self._samples(y, no)
        logits = keep(usable, self._models[0].logits(y, no))
        if prior is None and self._exact_llrs:
            llr = tf.stack([_llr(logits, bit) for bit in range(self._bits)], -1)
        else:
            llr = self._to_llrs(tf.experimental.numpy.moveaxis(logits, 0, -1), prior)
        fixed = [*y.shape[:-1], y.shape[-1] and y.shape[-1] * self._bits]
        shape = tf.concat([tf.shape(y)[:-1], tf.shape(y)[-1:] * self._bits], 0)
        return tf.ensure_shape(tf.reshape(llr, shape), fixed)


def _llr(logits: tf.Tensor, bit: int) -> tf.Tensor:
    """Sionna's exact LLR from logits [M, ...]. With the points last, XLA does not vectorise."""
    halves = tf.reshape(logits, [2**bit, 2, logits.shape[0] // 2 ** (bit + 1), tf.size(logits[0])])
    zero, one = tf.unstack(tf.reduce_logsumexp(halves, [0, 2]))
    return tf.reshape(one - zero, tf.shape(logits)[1:])
