"""The subcarriers in use, and the channels beside them."""

from collections.abc import Sequence

from ..arrays import Array, keep, namespace
from ..solver.oversampling import to_samples, to_spectrum


class Band:
    """The ``used`` ones of ``size`` subcarriers; by default all.

    Attributes:
        channel: the subcarriers from the first used one to the last.
    """

    def __init__(self, size: int, used: Sequence[int] | None) -> None:
        # Plain Python, so that torch.compile can trace it.
        numbers = list(range(size)) if used is None else [int(number) for number in used]
        different = set(numbers)
        self._used = [number in different for number in range(size)]
        self.size, self.count = size, sum(self._used)
        if not self.count or self.count != len(numbers):
            raise ValueError(f"subcarriers must be different numbers from 0 to {size - 1}.")
        self.channel = range(min(numbers), max(numbers) + 1)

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
        return keep(namespace(x).constant(self._used, x, "bool"), x)
