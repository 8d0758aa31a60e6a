"""A forked process, such as a ``DataLoader``'s worker, gets random numbers of its own.

PyTorch seeds only its global generator in a worker. Sionna draws from generators of its own, which
every worker would inherit, in every epoch, in the same state.
"""

import os

import numpy as np
import torch
from sionna.phy import config


class _Forks:
    """Counts the forks since ``config.seed`` was set, so that a seed repeats the workers too."""

    def __init__(self) -> None:
        self._generator: torch.Generator | None = None
        self._count = 0

    def count(self) -> None:
        generator = config.torch_rng("cpu")
        self._count = self._count + 1 if generator is self._generator else 0
        self._generator = generator

    def reseed(self) -> None:
        # Setting config.seed would start CUDA, which a forked process cannot.
        generator = config.torch_rng("cpu")
        inherited = int(torch.randint(2**62, (), generator=generator, device="cpu"))
        seeds = np.random.SeedSequence([inherited, self._count]).generate_state(3).tolist()
        generator.manual_seed(seeds[0])
        config.np_rng.bit_generator.state = np.random.default_rng(seeds[1]).bit_generator.state
        config.py_rng.seed(seeds[2])


def watch() -> None:
    """Reseed Sionna's generators in the child of every later fork."""
    if hasattr(os, "register_at_fork"):
        forks = _Forks()
        os.register_at_fork(before=forks.count, after_in_child=forks.reseed)
