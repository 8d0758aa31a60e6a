"""The demapper for constructive interference."""

from typing import Any

from .. import checks
from ..arrays import Array, broadcast, real_type
from .bit_llrs import BitLLRs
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
        **kwargs: Any,
    ) -> None:
        method = checks.one_of("demapping_method", demapping_method, ("app", "maxlog"))
        modulation = (constellation_type, num_bits_per_symbol, constellation)
        super().__init__(modulation, push_probability, push_mean, folded, precision, **kwargs)
        self._llrs = BitLLRs(self._models[0], exact=method == "app")
        self._hard_out = checks.flag("hard_out", hard_out)

    def call(self, y: Any, no: Any, prior: Any = None) -> Array:
        """Demap samples.

        Args:
            y: [..., n] complex, divided by the gain.
            no: the effective noise variance after that division, broadcastable to ``y``.
            prior: optional LLRs, [num_bits_per_symbol] or [..., n, num_bits_per_symbol].

        Returns:
            [..., n * num_bits_per_symbol]. In compiled code, a sample that is not finite or has
            a negative ``no`` is an erasure; in eager mode it raises an error.
        """
        xp, (y, no, usable) = self.xp, self._samples(y, no)
        llr = self._llrs(y, no, usable, None if prior is None else self._prior(prior, y))
        return xp.astype(llr > 0, xp.dtype(llr)) if self._hard_out else llr

    def _prior(self, prior: Any, y: Array) -> Array:
        expected = (*y.shape, self._llrs.bits)
        prior = self.xp.astype(self.real_input("prior", prior), real_type(y))
        fits = 0 < prior.ndim <= len(expected) and prior.shape[-1] == expected[-1]
        if not (fits and broadcast(prior.shape, expected)):
            raise ValueError(
                f"prior has shape {list(prior.shape)}, but expected [num_bits_per_symbol] or "
                f"[..., n, num_bits_per_symbol] = {list(expected)}."
            )
        return prior
