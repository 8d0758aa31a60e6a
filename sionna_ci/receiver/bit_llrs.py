"""From the likelihoods of a constellation's values to the LLRs of its bits."""

import numpy as np

from ..arrays import Array, keep, namespace
from ..precoding.sharing import product
from .likelihood import PushModel, add, largest, log_sum

# Beyond this, as in a large PSK, a list of values takes too long to compile.
_MOST_LEVELS = 32


class BitLLRs:
    """Where each bit is decided on one axis, as in Sionna's QAMs, the axes are demapped apart.

    That takes a 16th of the work at 256QAM.

    Args:
        model: the constellation and its pushes.
        exact: sum the likelihoods, and do not only take the largest.

    Attributes:
        bits: per symbol.
        cost: about how many values it holds for a sample.
    """

    def __init__(self, model: PushModel, exact: bool = True) -> None:
        self._model, self._exact = model, exact
        self.bits = len(model.points).bit_length() - 1
        self._labels = np.arange(2**self.bits) >> np.arange(self.bits)[::-1, None] & 1
        # For each axis, and each bit that it decides alone: that bit at each of its levels.
        self._of_axis: list[dict[int, list[int]]] = [{} for _ in model.values]
        for decided, values in zip(self._of_axis, model.values, strict=True):
            for bit, labels in enumerate(self._labels):
                at_level = labels[np.unique(values, return_index=True)[1]]
                if np.array_equal(at_level[values], labels):
                    decided[bit] = at_level.tolist()
        levels = [int(values.max()) + 1 for values in model.values]
        self._apart = sum(map(len, self._of_axis)) == self.bits and max(levels) <= _MOST_LEVELS
        self.cost = self.bits * (max(levels) if self._apart else len(model.points))

    def __call__(self, y: Array, no: Array, usable: Array = None, prior: Array = None) -> Array:
        """[..., n * bits], from samples [..., n], their variance, and prior LLRs [..., bits].

        Samples that are not ``usable`` say nothing.
        """
        xp = namespace(y)
        logits = self._model.logits(xp.real(y), xp.imag(y), no)
        if usable is not None:
            logits = [[keep(usable, each) for each in part] for part in logits]
        llrs = self._by_axis(logits, prior) if self._apart else self._by_point(logits, prior)
        sizes = xp.shape(y)
        joined = xp.stack([xp.stored(llr) for llr in llrs], -1)
        return xp.reshape(joined, [*sizes[:-1], sizes[-1] * self.bits])

    def _by_axis(self, logits: list[list[Array]], prior: Array) -> list[Array]:
        combine, llrs = log_sum if self._exact else largest, {}
        for values, decided in zip(logits, self._of_axis, strict=True):
            if prior is not None:
                values = [
                    add([value, *[_log_prior(prior, bit, decided[bit][level]) for bit in decided]])
                    for level, value in enumerate(values)
                ]
            for bit, labels in decided.items():
                zero, one = (
                    [value for value, label in zip(values, labels, strict=True) if label == wanted]
                    for wanted in (0, 1)
                )
                llrs[bit] = combine(one) - combine(zero)
        return [llrs[bit] for bit in range(self.bits)]

    def _by_point(self, logits: list[list[Array]], prior: Array) -> list[Array]:
        xp, llrs = namespace(logits[0][0]), []
        pairs = zip(logits, self._model.values, strict=True)
        # The points come first. With them last, XLA would not vectorise.
        points = add([xp.take(xp.stack(part, 0), values, 0) for part, values in pairs])
        if prior is not None:
            labels = xp.constant(self._labels, prior)[(..., *[None] * (points.ndim - 1))]
            points = add([points, *[_log_prior(prior, b, labels[b]) for b in range(self.bits)]])
        sizes, combine = xp.shape(points)[1:], xp.logsumexp if self._exact else xp.max
        for bit in range(self.bits):
            halves = [2**bit, 2, 2 ** (self.bits - bit - 1), product(sizes)]
            zero_and_one = combine(xp.reshape(points, halves), (0, 2))
            llrs.append(xp.reshape(zero_and_one[1] - zero_and_one[0], sizes))
        return llrs


def _log_prior(prior: Array, bit: int, label: Array) -> Array:
    return namespace(prior).log_sigmoid((2 * label - 1) * prior[..., bit])
