"""The LDPC decoder as a PyTorch operator: the core's where that can run, and else Sionna's."""

import functools
from typing import Any

import torch
from torch import Tensor

from ..arrays import on_torch
from ..nr.decoding import Decoding, DecodingBlock, SionnaDecoder, for_core
from ..solver import backends, native
from ..solver.native import ldpc
from . import solver

_in_sionna = functools.lru_cache(maxsize=64)(SionnaDecoder)


@torch.library.custom_op("sionna_ci::decode", mutates_args=())
def _decode(
    llr: Tensor,
    k: int,
    graph: str,
    lengths: list[int],
    kept: int,
    bits_per_symbol: int,
    seeds: list[int],
    iterations: int,
    stop_early: bool,
) -> Tensor:
    code = k, graph, tuple(lengths), kept, bits_per_symbol
    task = Decoding(*code, tuple(seeds), iterations, stop_early)
    if backends.chosen("auto", native.obstacle, solver.unsuited(llr)) == "portable":
        precision = "single" if llr.dtype == torch.float32 else "double"
        return _in_sionna(task, precision=precision, device=str(llr.device))(llr).contiguous()
    bits, _ = ldpc.decode(on_torch.to_numpy(llr), *for_core(task), torch.get_num_threads())
    return torch.from_numpy(bits)


@_decode.register_fake
def _(llr: Tensor, k: int, graph: str, lengths: list[int], kept: int, *_: Any) -> Tensor:
    return llr.new_empty([llr.shape[0], len(lengths), kept])


class TorchDecoding(DecodingBlock):
    @staticmethod
    def run_decoder(task: Decoding, llr: Tensor) -> Tensor:
        return on_torch.by_rows(lambda rows: (_decode(rows, *task),), llr.detach())[0]
