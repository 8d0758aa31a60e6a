"""What links and channels need of NumPy."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import checks, services
from ..arrays import Namespace, on_numpy


class Config:
    """For the links of ``sionna_ci.numpy``, what Sionna's ``config`` is for the others.

    Attributes:
        seed: assign a whole number to repeat a simulation.
        rng: the NumPy ``Generator`` that links draw from. A new ``seed`` replaces it.
        precision: that of new links, "single" by default.
    """

    def __init__(self) -> None:
        self.seed, self.precision = None, "single"

    @property
    def seed(self) -> int | None:
        return self._seed

    @seed.setter
    def seed(self, seed: int | None) -> None:
        self._seed = None if seed is None else checks.integer("seed", seed, 0)
        self.rng = np.random.default_rng(self._seed)


config = Config()


class Services(services.Services):
    """Random numbers come from ``config``."""

    @staticmethod
    def usual_precision() -> str:
        return config.precision

    @property
    def xp(self) -> Namespace:
        return on_numpy

    def complex_normal(self, shape: Sequence, variance: float = 1.0) -> NDArray:
        parts = config.rng.standard_normal([*shape, 2], np.dtype(self.real))
        return (parts * math.sqrt(variance / 2)).view(self.complex)[..., 0]

    def uniform(self, shape: Sequence, low: float, high: float, dtype: str) -> NDArray:
        return config.rng.uniform(low, high, shape).astype(dtype)

    def integers(self, shape: Sequence, count: int) -> NDArray:
        return config.rng.integers(0, count, shape, np.int32)
