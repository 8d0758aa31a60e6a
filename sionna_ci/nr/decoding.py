"""What the LDPC decoder is asked to do, and how Sionna's does it where the core cannot."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, namespace
from ..precoding.block import PlainBlock
from ..solver.native.ldpc import DecoderSettings, DecoderTables
from .base_graph import buffer_length, interleaver, lifting_size, parity_checks, shifts
from .sequences import gold

ITERATIONS = 20
LLR_MAX = 20.0


class Decoding(NamedTuple):
    """Rows of logits, each with the code blocks of one transport block, and what is wanted of them.

    Attributes:
        k: the bits that go into each codeword.
        graph: the base graph, "bg1" or "bg2".
        lengths: the bits that are sent of each codeword. Past the circular buffer, they repeat it.
        kept: how many of each codeword's first bits are returned, filler bits aside.
        bits_per_symbol: that of the interleaver, or 1 for none.
        seeds: each user's c_init for the scrambling, if there is any. The users' rows take turns.
        stop_early: whether a codeword is left alone once its parity checks hold.
    """

    k: int
    graph: str
    lengths: tuple[int, ...]
    kept: int
    bits_per_symbol: int = 1
    seeds: tuple[int, ...] = ()
    iterations: int = ITERATIONS
    stop_early: bool = True


# From a task and logits [B, N] to bits [B, blocks, kept]. Each framework has its own.
Decoder = Callable[[Decoding, Array], Array]


class DecodingBlock(PlainBlock):
    """A block that decodes."""

    @staticmethod
    def run_decoder(task: Decoding, llr: Array) -> Array:
        """The framework's ``Decoder``. A NaN among a codeword's logits makes all its bits NaN."""
        raise NotImplementedError


@functools.lru_cache(maxsize=64)
def for_core(task: Decoding) -> tuple[DecoderSettings, DecoderTables]:
    """The task in the terms of the core."""
    z, graph = lifting_size(task.k, task.graph), int(task.graph[-1])
    settings = DecoderSettings(
        graph, z, task.k, task.bits_per_symbol, task.kept, task.iterations, int(task.stop_early)
    )
    total = sum(task.lengths)
    flipped = gold(task.seeds, total) if task.seeds else np.zeros([0, total])
    lengths = np.array(task.lengths, np.int32)
    return settings, DecoderTables(
        shifts(task.graph, z), lengths, flipped.astype(np.uint8, order="C")
    )


class SionnaDecoder:
    """Does a task with Sionna's decoder, which never stops early. ``options`` are that block's."""

    def __init__(self, task: Decoding, **options: Any) -> None:
        from sionna.phy.fec.ldpc import LDPCBPDecoder  # sionna_ci.numpy loads no Sionna.

        pcm = parity_checks(task.k, task.graph, max(task.lengths))
        self._decoder = LDPCBPDecoder(pcm, num_iter=task.iterations, llr_max=LLR_MAX, **options)
        self._task, self._flipped = task, for_core(task)[1].scrambling.astype(bool)
        # Where each bit finds its logit in each round of the buffer. Unsent ones read an added 0.
        buffer, total = buffer_length(task.k, task.graph), sum(task.lengths)
        shape = -(-max(task.lengths) // buffer), len(task.lengths), pcm.shape[1]
        self._sources, first = np.full(shape, total), 0
        for block, length in enumerate(task.lengths):
            rounds, places = np.divmod(interleaver(length, task.bits_per_symbol), buffer)
            places += 2 * lifting_size(task.k, task.graph)
            self._sources[rounds, block, places] = first + np.arange(length)
            first += length

    def __call__(self, llr: Array) -> Array:
        xp, task, total = namespace(llr), self._task, llr.shape[-1]
        llr = xp.where(xp.abs(llr) > 1e30, 1e30 * xp.sign(llr), llr)
        if task.seeds:
            llr = xp.reshape(llr, [-1, len(task.seeds), total])
            llr = xp.reshape(xp.where(self._flipped, -llr, llr), [-1, total])
        llr = xp.concat([llr, xp.zeros_like(llr[:, :1])], 1)
        llr = xp.sum(xp.take(llr, self._sources, 1), 1)
        bits = self._decoder(llr)[..., : task.kept]
        return xp.where(xp.all(xp.isfinite(llr), -1, keepdims=True), bits, float("nan"))
