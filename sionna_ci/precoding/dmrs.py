"""Linear precoding of the DM-RS, such that a user's channel estimate is that of its data."""

from typing import Any

from ..arrays import Array, keep, namespace, quotient, scaled, squared
from .base import Precoder
from .grid_layout import CoherenceBlocks, Layout, padded_groups
from .inputs import Problem, checked_problem, explain_invalid
from .linear import LinearPrecoder
from .result import Precoded, amplitude, common_gain, has_invalid, is_valid

# A coordinate within this share of a user's largest is an outer one.
_OUTER = 1 - 1e-4


class DMRSPrecoding:
    """ZF and RZF precode the DM-RS as they do the data. This class finds the beams for all others.

    Each user's DM-RS then goes out on its RZF beam. That takes far less power than ZF's, and what
    leaks to the other users is removed by their despreading. The beam is scaled until, on the known
    channel, the DM-RS arrives with the same factor as the user's data in that bundle. The factor
    is 1 for CI, and lower for a precoder that shrinks its symbols.
    """

    def __init__(self, layout: Layout) -> None:
        self._data, self._is_data, _ = padded_groups(layout.bundle_of(layout.data))
        self._pilots, self._is_pilot, _ = padded_groups(layout.pilot_bundle)
        self._bundle = layout.pilot_bundle

    def __call__(
        self, precoder: Precoder, dmrs: tuple, data: tuple, sent: Precoded, blocks: CoherenceBlocks
    ) -> Precoded:
        """The DM-RS [B, tx, P, ...] at unit power.

        Args:
            precoder: that of the data.
            dmrs: s, h, no and the weights of the DM-RS elements, as for a precoder's call.
            data: the same for the data, with the leading axes [B, tx, coherence blocks, elements].
            sent: what the precoder made of those, at unit power.
            blocks: the coherence blocks.
        """
        if isinstance(precoder, LinearPrecoder):
            return precoder.at_unit_power(*dmrs)
        s, h, _, weights = data
        problem = checked_problem(precoder, s, h, 0.0, weights)
        return self._on_beams(precoder, self._data_factor(precoder, problem, sent, blocks), *dmrs)

    def _data_factor(
        self, precoder: Precoder, data: Problem, sent: Precoded, blocks: CoherenceBlocks
    ) -> Array:
        """[B, tx, bundles, K], the least-squares fit of what arrives to the symbols."""
        xp, (s, h) = namespace(sent.x), data.unweighted()
        valid = is_valid(sent.status)[..., None]
        arrived = xp.matmul_transposed(sent.x, xp.astype(h[:, :, :, 0], xp.dtype(sent.x)))
        arrived = scaled(arrived, amplitude(sent.gain)[..., None])

        def by_bundle(values: Array) -> Array:
            values = keep(valid, values)
            flat = [*xp.shape(values)[:2], values.shape[2] * values.shape[3], values.shape[4]]
            in_order = xp.take(xp.reshape(values, flat), blocks.place, 2)
            return keep(self._is_data[..., None], xp.take(in_order, self._data, 2))

        s, arrived = by_bundle(s), by_bundle(arrived)
        if precoder.received_points == "folded":
            # The shifts hide the bias, but they also leave little of it.
            return xp.ones_like(s[:, :, :, 0])
        if precoder.received_points == "pushed":
            arrived = xp.complex(
                *[_unpushed(part(s), part(arrived)) for part in (xp.real, xp.imag)]
            )
        return quotient(xp.sum(arrived * xp.conj(s), 3), xp.sum(s * xp.conj(s), 3))

    def _on_beams(
        self, precoder: Precoder, factor: Array, dmrs: Array, h: Array, no: Any, weights: Any
    ) -> Precoded:
        xp, users = namespace(dmrs), dmrs.shape[-1]
        no = 0.0 if no is None else no / precoder.power
        weights = None if weights is None else weights[:, :, :, None]
        each_user = checked_problem(precoder, xp.eye(users, dmrs), h[:, :, :, None], no, weights)
        found = precoder.solve_qp("rzf", each_user)
        if has_invalid(found.status):
            raise explain_invalid(each_user)
        valid = is_valid(found.status)[..., None]
        beams = scaled(found.x, amplitude(found.gain)[..., None])
        known = xp.astype(each_user.unweighted()[1][:, :, :, 0], xp.dtype(dmrs))
        beam_gain = xp.sum(keep(valid, known) * beams, -1)
        if precoder.biased:
            # Its bias varies as RZF's does, so only the mean is matched.
            in_bundle = keep(self._is_pilot[..., None], xp.take(beam_gain, self._pilots, 2))
            count = xp.sum(xp.constant(self._is_pilot, beam_gain), 1)[:, None]
            beam_gain = xp.take(xp.sum(in_bundle, 3) / count, self._bundle, 2)
        values = quotient(dmrs * xp.take(factor, self._bundle, 2), beam_gain)
        x = xp.sum(values[..., None] * beams, 3)
        energy = xp.astype(xp.sum(squared(x), -1), "float64")
        gain = common_gain(energy, xp.ones_like(energy))
        status = xp.max(found.status, -1) + xp.zeros_like(energy, "int32")
        return Precoded(scaled(x, gain[..., None]), gain, status, xp.zeros_like(status))


def _unpushed(sent: Array, arrived: Array) -> Array:
    """One axis of a QAM [..., elements, K], with pushed coordinates back on their points."""
    xp = namespace(sent)
    outer = xp.abs(sent) >= _OUTER * xp.max(xp.abs(sent), -2, keepdims=True)
    return xp.where(outer & (arrived * sent > sent**2), sent, arrived)
