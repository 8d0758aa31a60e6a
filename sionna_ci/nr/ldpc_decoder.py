"""The stand-in for Sionna's ``LDPC5GDecoder``."""

from typing import Any

from .. import checks
from ..arrays import Array, as_array
from .base_graph import (
    LEAST_BITS,
    MOST_BITS,
    MOST_BITS_2,
    buffer_length,
    interleaver,
    lifting_size,
    single_codeword_graph,
)
from .decoding import ITERATIONS, LLR_MAX, Decoding, DecodingBlock

# Sionna's other arguments, with the values at which its decoder does what this one does.
_SIONNAS: dict[str, tuple] = {
    "cn_update": ("boxplus-phi", "boxplus"),
    "vn_update": ("sum",),
    "cn_schedule": ("flooding",),
    "hard_out": (True,),
    "llr_max": (LLR_MAX,),
    "v2c_callbacks": (None, []),
    "c2v_callbacks": (None, []),
    "prune_pcm": (True, False),
    "return_state": (False,),
    "harq_mode": (False,),
    "msg_v2c": (None,),
    "rv": (None,),
}
_MOST_SENT, _MOST_ITERATIONS = 316 * 384, 2**31 - 1


def _without_sionnas(options: dict[str, Any]) -> dict[str, Any]:
    for name in _SIONNAS.keys() & options.keys():
        value = options[name]
        if getattr(value, "ndim", 0) or value not in _SIONNAS[name]:
            raise ValueError(
                f"This decoder has only {name}={_SIONNAS[name][0]!r}, not {value!r:.80}. "
                "For that, use Sionna's LDPC5GDecoder."
            )
    return {name: value for name, value in options.items() if name not in _SIONNAS}


def _code_of(encoder: Any) -> tuple:
    """Its k, n, bits per symbol and base graph."""
    try:
        graph = "bg1" if encoder.k_ldpc == 22 * encoder.z else "bg2"
        return encoder.k, encoder.n, encoder.num_bits_per_symbol, graph
    except AttributeError:
        raise TypeError(
            f"encoder must be Sionna's LDPC5GEncoder, not {encoder!r:.80}. Or give k and n by name."
        ) from None


class LDPC5GDecoder(DecodingBlock):
    """A fast stand-in for Sionna's ``LDPC5GDecoder`` with hard decisions.

    It is the same flooding sum-product decoder with logits clipped at 20, in the native core and
    always in single precision. Where the core cannot run, Sionna's decoder does the work, and on
    NumPy it is an error. Sionna's other arguments are accepted where they ask for just this.

    Args:
        encoder: Sionna's ``LDPC5GEncoder``, or None if ``k`` and ``n`` are given.
        num_iter: the most iterations for a codeword.
        return_infobits: whether to return the k information bits, or else the n that were sent.
        precision: of the bits: "single", "double" or None for Sionna's, on NumPy the input's.
        early_stop: whether to stop on a codeword after an even iteration if its parity checks hold.
        k: the information bits, 12 to 8448.
        n: the bits that are sent. Past the end of the circular buffer, they repeat it.
        num_bits_per_symbol: with ``k`` and ``n``, that of the interleaver, or None for none.
        bg: with ``k`` and ``n``, the base graph: "bg1", "bg2" or None for the standard's choice.
    """

    def __init__(
        self,
        encoder: Any = None,
        num_iter: int = ITERATIONS,
        return_infobits: bool = True,
        precision: str | None = None,
        *,
        early_stop: bool = True,
        k: int | None = None,
        n: int | None = None,
        num_bits_per_symbol: int | None = None,
        bg: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision, **_without_sionnas(kwargs))
        given = k, n, num_bits_per_symbol, bg
        if (encoder is None) == (given == (None,) * 4):
            raise TypeError("Give either an encoder, or k and n with num_bits_per_symbol and bg.")
        k, n, bits, bg = given if encoder is None else _code_of(encoder)
        self.encoder, self.k = encoder, checks.integer("k", k, LEAST_BITS, MOST_BITS)
        self.n = checks.integer("n", n, self.k + 1, _MOST_SENT)
        bits = 1 if bits is None else checks.integer("num_bits_per_symbol", bits)
        if self.n % bits:
            raise ValueError(f"n must be a multiple of num_bits_per_symbol = {bits}, not {n}.")
        graph = single_codeword_graph(self.k, self.k / self.n) if bg is None else bg
        if checks.one_of("bg", graph, ("bg1", "bg2")) == "bg2" and self.k > MOST_BITS_2:
            raise ValueError(f"Base graph 2 holds at most {MOST_BITS_2} bits, not k = {k}.")
        self.num_iter = checks.integer("num_iter", num_iter, 0, _MOST_ITERATIONS)
        self._sent, kept = None, self.k
        if not checks.flag("return_infobits", return_infobits):
            punctured, buffer = 2 * lifting_size(self.k, graph), buffer_length(self.k, graph)
            self._sent = punctured + interleaver(self.n, bits) % buffer
            kept = punctured + min(self.n, buffer)
        stop = checks.flag("early_stop", early_stop)
        self._task = Decoding(self.k, graph, (self.n,), kept, bits, stop_early=stop)

    def call(self, llr_ch: Any, /, *, num_iter: int | None = None, **kwargs: Any) -> Array:
        """Decode logits [..., n], log P(1) / P(0), to bits [..., k] or [..., n], each 0.0 or 1.0.

        An infinite logit is a certain bit. A NaN raises an error in eager mode. In compiled code,
        all bits of its codeword are NaN. ``num_iter`` replaces the decoder's own for this call.
        """
        if unknown := _without_sionnas(kwargs):
            raise ValueError(f"Unrecognized keyword arguments in the call: {list(unknown)}")
        xp, count = self.xp, self.num_iter if num_iter is None else num_iter
        count = checks.integer("num_iter", count, 0, _MOST_ITERATIONS)
        llr = as_array(xp, "llr_ch", llr_ch, getattr(self, "device", None))
        kind = xp.dtype(llr)
        if "float" not in kind and "int" not in kind:
            raise TypeError(f"llr_ch must be real, but its type is {kind}.")
        if tuple(llr.shape[-1:]) != (self.n,):
            raise ValueError(f"llr_ch has shape {list(llr.shape)}, but expected [..., {self.n}].")
        single = self.precision == "single" or (self.precision is None and kind == "float32")
        rows = xp.reshape(xp.astype(llr, "float32" if single else "float64"), [-1, self.n])
        task = Decoding(*self._task[:-2], count, self._task.stop_early)
        bits = self.run_decoder(task, rows)
        if xp.is_eager() and not xp.all(xp.isfinite(bits[..., 0])):
            raise ValueError("llr_ch must hold no NaN. The logit of an erased bit is 0.")
        if self._sent is not None:
            bits = xp.take(bits, self._sent, -1)
        return xp.reshape(bits, [*xp.shape(llr)[:-1], bits.shape[-1]])
