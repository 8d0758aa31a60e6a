"""The LDPC decoder on TensorFlow: the core's where that can run, and else Sionna's."""

import functools
from collections.abc import Callable

import tensorflow as tf

from ..nr.decoding import Decoding, DecodingBlock, SionnaDecoder, for_core
from ..solver.native import library
from ..solver.native.ldpc import DecoderSettings
from . import native
from .compiling import untraced
from .custom_call import custom_call


@functools.cache
def _in_core(
    settings: DecoderSettings, blocks: int, signature: tuple[tf.TensorSpec, ...]
) -> Callable[..., tf.Tensor]:
    """The tables are inputs, so that users with other identities need no program of their own."""

    def run(llr: tf.Tensor, *tables: tf.Tensor) -> tf.Tensor:
        bits, _ = custom_call(
            "sionna_ci_decode",
            [llr, *tables],
            [
                tf.TensorSpec([None, blocks, settings.kept], llr.dtype),
                tf.TensorSpec([None, blocks], "int32"),
            ],
            **settings._asdict(),
            instructions=library.INSTRUCTIONS.index(library.instructions()),
        )
        return bits

    # A partial keeps TensorFlow from taking the functions of different tasks for one retraced.
    return tf.function(functools.partial(run), signature, jit_compile=True, autograph=False)


@functools.lru_cache(maxsize=64)
def _in_sionna(task: Decoding, dtype: tf.DType) -> SionnaDecoder:
    with untraced():
        return SionnaDecoder(task, precision="single" if dtype == tf.float32 else "double")


def decode(task: Decoding, llr: tf.Tensor) -> tf.Tensor:
    """Logits [B, N] to bits [B, blocks, kept]. No gradient passes."""
    llr = tf.stop_gradient(llr)
    if native.chosen("auto") != "native":
        return _in_sionna(task, llr.dtype)(llr)
    native.forbid_saving()
    settings, tables = for_core(task)
    logits = tf.TensorSpec([None, sum(task.lengths)], llr.dtype)
    signature = logits, *(tf.TensorSpec(table.shape, table.dtype) for table in tables)
    return _in_core(settings, len(task.lengths), signature)(llr, *map(tf.constant, tables))


class TensorFlowDecoding(DecodingBlock):
    run_decoder = staticmethod(decode)
