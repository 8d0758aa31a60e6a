"""Crest-factor reduction (CFR) of slots [..., Nt, T, F], and the amplifiers' own clipping.

A ``limit`` is a power. Unused subcarriers and empty OFDM symbols stay empty.
"""

from collections.abc import Callable
from typing import Any

from ..arrays import Array, keep, namespace, quotient, scaled, squared
from .waveform import Band

_ROUNDS = 4
# ADMM's steps and penalty. The first pair ends within 1% of the least error power. The second
# leaves small peaks, which the ACLR allows, since a smaller penalty hides the error sooner.
_NEAREST, _NULL_SPACE = (24, 5.0), (32, 0.15)
_RELAXATION = 1.6
# The price of error that no user hears. It is a compromise: 0 is best if the channel is known
# exactly, and 0.01 to 0.04 if it is known to -20 dB.
_UNHEARD = 0.005


def clipped_off(u: Array, limit: Any) -> Array:
    """What an ideal clipper takes from the samples u. Below the limit, that is exactly 0."""
    xp = namespace(u)
    return scaled(u, 1 - 1 / xp.sqrt(xp.maximum(squared(u) / limit, 1.0)))


def compressed_off(u: Array, limit: Any, smoothness: float) -> Array:
    """The same for Rapp's model, which sends ``u / (1 + (|u|^2 / limit)^p)^(1 / 2p)``."""
    xp = namespace(u)
    # In logarithms, since the p-th power overflows.
    level = xp.log(xp.maximum(squared(u) / limit, 1e-30))
    return scaled(u, 1 - xp.exp(xp.log_sigmoid(-smoothness * level) / (2 * smoothness)))


def clip_and_filter(x: Array, limit: Any, band: Band) -> Array:
    """Four rounds of it. Filtering lets the peaks grow back a little above the limit."""

    def once(_: Any, x: Array) -> tuple[Array]:
        return (x - band.filtered(clipped_off(band.samples(x), limit)),)

    return namespace(x).repeat(_ROUNDS, once, (x,))[0]


def nearest(x: Array, limit: Any, band: Band) -> Array:
    """The symbols nearest to x whose samples keep the limit, so those with the least EVM."""
    xp, (steps, penalty) = namespace(x), _NEAREST
    found = _within_limit(x, limit, band, steps, lambda change: change * (penalty / (1 + penalty)))
    peak = xp.max(squared(band.samples(found)), -1, keepdims=True)
    return scaled(found, 1 / xp.sqrt(xp.maximum(peak / limit, 1.0)))


def null_space(x: Array, limit: Any, band: Band, h: Array) -> tuple[Array, Array]:
    """The slot within the limit that the users can least tell from x, and their gain [...] on it.

    With the error e, it minimises ``mean_k |h_k e|^2 / |h_k x|^2 + 0.005 |e|^2 / |x|^2`` over the
    slot. The first term is the users' mean squared EVM, so no scale of x, of h or of one user's
    channel matters. The error goes into the channel's null space, or its weakest directions.
    A slot whose mean power exceeds the limit is first scaled down to it.

    Args:
        x: [..., Nt, T, F].
        limit: which small peaks may still exceed.
        band: the subcarriers in use.
        h: [..., K, Nt, T or 1, F or 1].
    """
    xp, (steps, penalty) = namespace(x), _NULL_SPACE
    rows = _relative_rows(h, x)
    back = xp.astype(xp.conj(_ridge_solved(rows, _UNHEARD + penalty)), xp.dtype(x))
    rows, slot = xp.astype(rows, xp.dtype(x)), (-3, -2, -1)

    def hidden(change: Array) -> Array:
        audible = xp.sum(back * _heard(rows, change)[..., None, :, :], -4)
        return (change - audible) * (penalty / (_UNHEARD + penalty))

    found = _within_limit(_reachable(x, limit, band), limit, band, steps, hidden)
    meant = _heard(rows, x)
    lost = xp.sum(xp.real(_heard(rows, x - found) * xp.conj(meant)), slot)
    return found, 1 - quotient(lost, xp.sum(squared(meant), slot))


def _within_limit(
    x: Array, limit: Any, band: Band, steps: int, weighed: Callable[[Array], Array]
) -> Array:
    """ADMM for the change e of x with the least ``e^H W e`` that keeps the limit.

    It alternates between the band and the limit, and its state is the samples before clipping.
    ``weighed`` multiplies a change by ``penalty * inverse(W + penalty)``.
    """
    xp = namespace(x)

    def step(_: Any, __: Array, unclipped: Array) -> tuple[Array, Array]:
        excess = clipped_off(unclipped, limit)
        found = x + weighed(band.filtered(unclipped - 2 * excess) - x)
        return found, unclipped + _RELAXATION * (band.samples(found) - unclipped + excess)

    return xp.repeat(steps, step, (x, band.samples(x)))[0]


def _reachable(x: Array, limit: Any, band: Band) -> Array:
    """x with a mean power of at most the limit. Chasing more adds more distortion than gain."""
    xp, power = namespace(x), squared(x)
    symbols = xp.sum(power, -1, keepdims=True) / band.count
    sent, slot = xp.astype(symbols != 0, xp.dtype(power)), (-3, -2)
    mean = quotient(xp.sum(symbols, slot, keepdims=True), xp.sum(sent, slot, keepdims=True))
    return scaled(x, 1 / xp.sqrt(xp.maximum(mean / limit, 1.0)))


def _heard(h: Array, x: Array) -> Array:
    """[..., K, T, F], what the users get."""
    return namespace(x).sum(h * x[..., None, :, :, :], -3)


def _relative_rows(h: Array, x: Array) -> Array:
    """h in double precision, scaled so that all users hear alike, and together the energy of x."""
    xp, slot = namespace(x), (-3, -2, -1)
    h, x = xp.astype(keep(xp.isfinite(xp.abs(h)), h), "complex128"), xp.astype(x, "complex128")
    energy = xp.sum(squared(x), slot)[..., None]
    # The floor keeps the weight of a user who is sent nothing finite.
    floor = 1e-8 * xp.max(squared(h), slot) * energy
    heard = xp.sum(squared(_heard(h, x)), (-2, -1)) + floor
    users = xp.sum(xp.astype(heard > 0, "float64"), -1, keepdims=True)
    weights = xp.sqrt(xp.where(heard > 0, quotient(energy, users * heard), 1.0))
    return scaled(h, weights[..., None, None, None])


def _ridge_solved(h: Array, ridge: float) -> Array:
    """``inverse(h h^H + ridge) h`` on each element, in the shape [..., K, Nt, T, F] of h."""
    xp, n = namespace(h), len(h.shape) - 4
    swapped = [*range(n), n + 2, n + 3, n, n + 1]
    h = xp.permute(h, swapped)
    gram = xp.matmul_transposed(h, xp.conj(h)) + ridge * xp.eye(h.shape[-2], h)
    return xp.permute(xp.cholesky_solve(xp.cholesky(gram), h), swapped)
