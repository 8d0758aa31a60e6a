"""Sionna's LDPC code at any low rate."""

import contextlib
import io

import tensorflow as tf
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

MOST_BITS, LEAST_BITS = 8448, 12


class Code:
    """k bits in n. Below the lowest rate of a base graph, 1/3 or 1/5, the codeword repeats."""

    def __init__(self, k: int, n: int, low_rate_graph: str, precision: str) -> None:
        graph = low_rate_graph if 3 * k < n else None
        self._sent, self._length = n, min(n, k * (3 if graph == "bg1" else 5))
        # Sionna prints a remark above the rate 948/1024, which the CRC gives the highest MCS.
        with contextlib.redirect_stdout(io.StringIO()):
            self._encoder = code = LDPC5GEncoder(k, self._length, bg=graph, precision=precision)
        # Its decoder fails to prune the graph if there is nothing to prune.
        unsent = code.n_ldpc - (code.k_ldpc - k) - 2 * code.z - self._length
        self._decoder = LDPC5GDecoder(code, prune_pcm=unsent > 0, precision=precision)

    def encode(self, bits: tf.Tensor) -> tf.Tensor:
        """[B, ..., k] to [B, ..., n]."""
        word = self._encoder(bits)
        if self._sent == self._length:
            return word
        return tf.gather(word, tf.range(self._sent) % self._length, axis=-1)

    def decode(self, llr: tf.Tensor) -> tf.Tensor:
        """[B, ..., n] to [B, ..., k]."""
        if self._sent > self._length:
            llr = tf.pad(llr, [[0, 0]] * (llr.shape.rank - 1) + [[0, -self._sent % self._length]])
            llr = tf.add_n(tf.split(llr, llr.shape[-1] // self._length, -1))
        return self._decoder(llr)
