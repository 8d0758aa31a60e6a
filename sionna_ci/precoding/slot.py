"""Precoding of a whole slot at once, for a limit on the samples in time."""

from typing import Any

import numpy as np

from ..arrays import Array, keep, quotient, real_type
from ..solver.limited import Role, Slots
from .grid_layout import Layout, padded_groups
from .inputs import Problem, explain_invalid
from .limited import PeakLimitedCIPrecoder
from .result import Precoded, amplitude, common_gain, has_invalid, is_valid
from .sharing import common_sizes


class SlotPrecoding:
    """Takes a grid to the solver and back: G channels, each for a run of L OFDM symbols.

    Args:
        precoder: sets the limit.
        layout: the grid.
        symbols: how many share a channel, or None for all.
        subcarriers: the same for subcarriers.
    """

    def __init__(
        self, precoder: PeakLimitedCIPrecoder, layout: Layout, symbols: int | None, subcarriers: int
    ) -> None:
        self._precoder, self._layout, (count, size) = precoder, layout, layout.shape
        length = min(symbols or count, count)
        length = 1 if count % length else length
        runs = np.arange(count * size).reshape(-1, length, size)
        self._elements = runs.swapaxes(1, 2).reshape(-1, length)
        self._channel = layout.centres(self._elements[:, :1], symbols, subcarriers)
        self._bundle = layout.bundle_of(self._elements[:, 0])
        self._place = np.argsort(self._elements.ravel()).reshape(layout.shape)

    def __call__(self, symbols: Array, h: Array, no: Any, weights: Array | None) -> Precoded:
        """``OFDMPrecoder``'s result, from its arguments by element: [B, tx, elements, K, ...]."""
        precoder, layout, xp = self._precoder, self._layout, self._precoder.xp
        s, h = xp.take(symbols, self._elements, 2), xp.take(h, self._channel, 2)
        roles = self._roles(s)
        s = keep(roles != int(Role.UNHEARD), s)
        if weights is not None:
            weights = xp.take(weights, self._bundle[:, None], 2)
        given = precoder.checked_call(s, h, no, weights)
        problem = given._replace(no=given.no / precoder.power)

        ratios = self._gain_ratios(problem, roles)
        equal = xp.constant([1] * layout.num_streams, ratios)
        weights = ratios[..., None] * (equal if weights is None else weights[:, :, :, 0])
        parts = [s, h[:, :, :, 0], problem.no[:, :, 0, 0], weights, roles]
        sizes, ends = common_sizes(parts, 2)

        def flat(part: Array) -> Array:
            part, rest = xp.padded(part, sizes) if ends else part, tuple(part.shape[2:])
            return xp.reshape(xp.broadcast_to(part, [*sizes, *rest]), [sizes[0] * sizes[1], *rest])

        def placed(part: Array) -> Array:
            part = xp.reshape(part, [*sizes, self._elements.size, *part.shape[3:]])
            part = xp.transpose(part) if part.ndim > 3 else part
            return xp.take(xp.cut(part, ends) if ends else part, self._place, -1)

        slots = Slots(*map(flat, parts))
        x, gain, status, steps = precoder.solve_slots(slots, layout.shape[1], len(layout.effective))
        x, gain = precoder.refusing_gradients(x, gain, given)
        if has_invalid(status):
            raise explain_invalid(given)
        gain = xp.astype(gain * flat(ratios)[..., None], real_type(x))
        return Precoded(*map(placed, (x, gain, status, steps)))

    def _roles(self, s: Array) -> Array:
        """A pilot is for its owners. The DM-RS is for all, so that it shrinks as the data does."""
        xp, layout, owned = self._precoder.xp, self._layout, s != 0
        if layout.dmrs_start is not None:
            owned = owned | xp.any(owned, -1, keepdims=True)
        data, pilots = (
            xp.constant(np.isin(self._elements, elements)[..., None], owned)
            for elements in (layout.data, layout.pilots)
        )
        others = xp.where(pilots & owned, int(Role.PILOT), int(Role.UNHEARD))
        return xp.where(data, int(Role.DATA), others)

    def _gain_ratios(self, problem: Problem, roles: Array) -> Array:
        """[B, tx, G], each bundle's gain over the largest, as RZF has them at equal powers."""
        xp, bundles = self._precoder.xp, self._layout.num_bundles
        if bundles == 1:
            return xp.constant(np.ones([1, 1, len(self._bundle)]), problem.no)
        rzf = self._precoder.solve_qp("rzf", problem)
        sent = is_valid(rzf.status) & xp.any(roles != int(Role.UNHEARD), -1)
        members, real, _ = padded_groups(self._bundle)
        energy, count = (
            xp.sum(keep(real, xp.take(xp.sum(part, -1), members, -1)), -1)
            for part in (amplitude(xp.stop_gradient(rzf.gain)) ** 2, xp.astype(sent, "float64"))
        )
        gains = common_gain(energy, count)
        return xp.take(quotient(gains, xp.max(gains, -1, keepdims=True)), self._bundle, -1)
