"""What goes into a link and what comes out."""

from typing import Any, NamedTuple

from ..amplifier.waveform import Amplified
from ..arrays import Array, namespace
from ..status import Status

# In the place of the bits that a user with a shorter block, or none, does not have.
PADDING = -1


class Draw(NamedTuple):
    """All that is random in a batch. Links that differ only in the precoder can share it.

    Attributes:
        bits: [B, K, k].
        symbols: [B, K, n].
        h: the channel.
        h_hat: the channel as the transmitter knows it.
        noise: of unit variance.
    """

    bits: Array
    symbols: Array
    h: Array
    h_hat: Array
    noise: Array


class Equalized(NamedTuple):
    """What the users have before they demap. The other fields are those of ``LinkResult``.

    Attributes:
        x_hat: [B, K, n], divided by the gain.
        no_eff: [B, K or 1, n], their noise variance, where it was asked for.
        received_points: whether the demapper takes the points as "plain", "pushed" or "folded".
    """

    x_hat: Array
    no_eff: Array
    received_points: str
    status: Array
    iterations: Array
    power: Array
    amplified: Amplified | None = None


def _of_amplifier(name: str) -> Any:
    return property(lambda result: result.amplified and getattr(result.amplified, name))


class LinkResult(NamedTuple):
    """One simulated batch, with ``ber``, ``bler``, ``goodput`` and ``fallback_rate``.

    A block is what one user gets in one batch item. Goodput counts the bits of error-free
    blocks per resource element, summed over the users, in bit/s/Hz without the cyclic prefix.
    ``user_ber``, ``user_bler`` and ``user_goodput`` are the same [K] for each user. One who is
    not served has a goodput of 0, and NaN for error rates; the totals leave it out.

    With an amplifier, ``amplified`` is the batch's ``Amplified``, and ``papr_db``, ``aclr_db``,
    ``evm`` and ``radiated_power`` are its means. Otherwise they are None. They are no fields, so
    a ``tf.function`` has to return them by themselves.

    Attributes:
        bits: [B, K, k], as sent. Blocks shorter than the longest are padded with -1.
        bits_hat: [B, K, k], as received, and padded alike.
        status: [B, n], the precoder's, for each data vector.
        iterations: [B, n], the precoder's.
        power: [B], the measured mean transmit power per resource element.
        throughput: scalar, the goodput if nothing were lost.
    """

    bits: Array
    bits_hat: Array
    status: Array
    iterations: Array
    power: Array
    throughput: Array

    # Without annotations, which would make them fields.
    papr_db, aclr_db, evm, radiated_power = map(  # type: ignore[misc]
        _of_amplifier, ("papr_db", "aclr_db", "evm", "radiated_power")
    )

    @property
    def amplified(self) -> Amplified | None:
        return getattr(self, "_amplified", None)

    @property
    def ber(self) -> Array:
        return _share(self._wrong, self._sent, None)

    @property
    def bler(self) -> Array:
        return _share(self._lost, self._sent[..., 0], None)

    @property
    def goodput(self) -> Array:
        return namespace(self.bits).sum(self.user_goodput)

    @property
    def user_ber(self) -> Array:
        return _share(self._wrong, self._sent, (0, 2))

    @property
    def user_bler(self) -> Array:
        return _share(self._lost, self._sent[..., 0], 0)

    @property
    def user_goodput(self) -> Array:
        good = self._sent & ~self._lost[..., None]
        return self.throughput * (_count(good, (0, 2)) / _count(self._sent, None))

    @property
    def fallback_rate(self) -> Array:
        return _share(
            self.status != int(Status.OK), namespace(self.bits).ones_like(self.status), None
        )

    @property
    def _sent(self) -> Array:
        return self.bits != PADDING

    @property
    def _wrong(self) -> Array:
        return self.bits != self.bits_hat

    @property
    def _lost(self) -> Array:
        return namespace(self.bits).any(self._wrong, -1)


class AmplifiedLinkResult(LinkResult):
    """The same six fields. Unlike a named tuple itself, it can hold ``amplified`` beside them."""


def with_amplified(result: LinkResult, amplified: Amplified | None) -> LinkResult:
    """The result with what its link's amplifier has sent, if there is one."""
    if amplified is not None:
        result = AmplifiedLinkResult(*result)
        vars(result)["_amplified"] = amplified
    return result


def _count(flags: Array, axis: Any) -> Array:
    xp = namespace(flags)
    return xp.sum(xp.astype(flags, "float64"), axis)


def _share(flags: Array, among: Array, axis: Any) -> Array:
    with namespace(flags).quietly():
        return _count(flags, axis) / _count(among, axis)
