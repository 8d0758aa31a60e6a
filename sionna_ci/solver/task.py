"""What a compiled precoder is specialised on, and what it returns."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import tensorflow as tf

from .regions import Regions

# "ci-step" is the closed form's single step, taken from RZF instead of ZF.
Method = Literal["zf", "rzf", "ci-cf", "ci-step", "ci", "ci-mmse"]

# A status inside this package only: solved, but to be solved again with more care.
DOUBTFUL = -1
BITS_PER_WORD = 32


class Result(NamedTuple):
    """Precoded vectors.

    Attributes:
        x: [..., Nt] at unit power.
        gain: [...] float64.
        status: [...].
        iterations: [...].
        bound: [..., words], one bit for each bound coordinate.
    """

    x: tf.Tensor
    gain: tf.Tensor
    status: tf.Tensor
    iterations: tf.Tensor
    bound: tf.Tensor


@dataclass(frozen=True)
class Task:
    """A method, a constellation (None for linear methods), K, Nt and the complex type."""

    method: Method
    regions: Regions | None
    users: int
    antennas: int
    dtype: tf.DType

    @property
    def paired(self) -> bool:
        return self.regions is None or self.regions.axes == 2

    @property
    def size(self) -> int:
        """The number of real constraints, n."""
        return self.users * (2 if self.paired else 1)

    @property
    def overloaded(self) -> bool:
        return self.size > 2 * self.antennas

    @property
    def optimal(self) -> bool:
        return self.method in ("ci", "ci-mmse")

    @property
    def releases(self) -> int:
        """The most steps of the opening."""
        if self.regions is None:
            return 0
        # Even square channels seldom release more than half of the outer coordinates.
        return math.ceil(0.5 * self.size * self.regions.outer_share) + 1 if self.optimal else 1

    @property
    def words(self) -> int:
        return math.ceil(self.size / BITS_PER_WORD)

    def input_specs(self, rank: int) -> list[tf.TensorSpec]:
        """s, with ``rank`` leading axes, then h and the regulariser, with one."""
        return [
            tf.TensorSpec([None] * rank + [self.users], self.dtype),
            tf.TensorSpec([None, self.users, self.antennas], self.dtype),
            tf.TensorSpec([None], tf.float64),
        ]

    def result_specs(self, rank: int) -> Result:
        """A result with ``rank`` leading axes."""
        leading = [None] * rank
        return Result(
            tf.TensorSpec([*leading, self.antennas], self.dtype),
            tf.TensorSpec(leading, tf.float64),
            tf.TensorSpec(leading, tf.int32),
            tf.TensorSpec(leading, tf.int32),
            tf.TensorSpec([*leading, self.words], tf.int32),
        )
