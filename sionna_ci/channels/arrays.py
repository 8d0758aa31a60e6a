"""A user's channel arrays, and Sionna RT's output, brought into one order of axes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Users, antennas, OFDM symbols and subcarriers.
Shape = tuple[int, int, int, int]


def read(channel: Any, shape: Shape, pool: bool) -> tuple[NDArray, NDArray | None]:
    """h [N, rx, Nt, T, F] and None, or gains [N, rx, Nt, paths, T] and their delays.

    The delays are [N, rx, Nt or 1, paths]. T and F may be 1.
    """
    if hasattr(channel, "cir"):
        raise TypeError("channel takes paths.cir() or paths.cfr(...), not the paths themselves.")
    channel, delays = _joined(channel), None
    if _is_pair(channel) and np.ndim(gains := _joined(channel[0])) >= 6:
        second = _numbers(channel[1])
        if second.dtype.kind != "c":
            channel, delays = gains, second
    values = _numbers(channel)
    if delays is None:
        values = _responses(values, shape)
    else:
        values, delays = _paths(values, delays, shape)
    receivers, users = values.shape[1], shape[0]
    if receivers < users:
        raise ValueError(f"The channel has {receivers} receiver(s), too few for {users} users.")
    if receivers > users and not pool:
        raise ValueError(
            f"The channel has {receivers} receivers for {users} users. Pass only {users} of them, "
            f"or set user_pool=True to draw {users} for each trial."
        )
    if not np.isfinite(values).all() or not values.any():
        raise ValueError("The channel array must hold finite numbers, not all of them zero.")
    return values, delays


def _is_pair(value: Any) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2


def _joined(value: Any) -> Any:
    """Dr.Jit has no complex tensors, so Sionna RT gives a real and an imaginary part."""
    if _is_pair(value) and all(len(getattr(part, "shape", ())) >= 6 for part in value):
        real, imag = map(np.asarray, value)
        if real.shape == imag.shape and real.dtype.kind == imag.dtype.kind == "f":
            return real + 1j * imag
    return value


def _numbers(value: Any) -> NDArray:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fciu":
        raise ValueError(
            "The channel must be a name, a model, an array of finite numbers or Sionna RT's "
            f"(a, tau), but this {type(value).__name__} is none of them."
        )
    return array


def _downlink(values: NDArray, name: str, last: str) -> NDArray:
    """Sionna's [N, rx, rx_ant, tx, Nt, ., .] without rx_ant and tx. N may be missing."""
    if values.ndim not in (6, 7) or values.shape[-5:-3] != (1, 1):
        raise ValueError(
            f"{name} has shape {list(values.shape)}, but expected one transmitter and receivers "
            f"with one antenna: [rx, 1, 1, Nt, {last}], or that after an axis of draws."
        )
    return (values if values.ndim == 7 else values[None])[:, :, 0, 0]


def _responses(h: NDArray, shape: Shape) -> NDArray:
    given = list(h.shape)
    if h.ndim == 6 and h.shape[5] == 1 < h.shape[4]:
        raise ValueError(
            f"The channel array has shape {given}, which looks like the a of paths.cir(). Pass "
            "the pair (a, tau)."
        )
    if h.ndim >= 6:
        h = _downlink(h, "The channel array", "T, F")
    while 3 <= h.ndim < 5:
        h = h[:, :, :, None]
    fits = h.ndim == 5 and len(h) and h.shape[2] == shape[1]
    if not fits or h.shape[3] not in (1, shape[2]) or h.shape[4] not in (1, shape[3]):
        expected = f"[N, K, Nt] = [N, {shape[0]}, {shape[1]}]"
        if shape[2:] != (1, 1):
            expected += f", optionally followed by [F] or [T, F] = {list(shape[2:])}"
        if len(given) >= 6:
            expected = f"its last axes [Nt, T, F] to be {list(shape[1:])}, or T or F to be 1"
        raise ValueError(f"The channel array has shape {given}, but expected {expected}.")
    return h


def _paths(a: NDArray, tau: NDArray, shape: Shape) -> tuple[NDArray, NDArray]:
    gains = _downlink(a, "a", "paths, T")
    shared, per_antenna = (*a.shape[:-5], 1, a.shape[-2]), a.shape[:-1]
    if tau.shape not in (shared, per_antenna):
        raise ValueError(
            f"tau has shape {list(tau.shape)}, but for a of shape {list(a.shape)} expected "
            f"{list(shared)} or {list(per_antenna)}."
        )
    if gains.shape[2] != shape[1] or gains.shape[4] not in (1, shape[2]):
        steps = "one time step"
        if shape[2] > 1:
            steps += f" or one for each of the {shape[2]} OFDM symbols"
        raise ValueError(
            f"a has {gains.shape[2]} transmit antenna(s) and {gains.shape[4]} time step(s), but "
            f"expected {shape[1]} antennas, and {steps}."
        )
    if not gains.size:
        raise ValueError("The ray tracer found no path to any receiver.")
    delays = tau.reshape(*gains.shape[:2], -1, gains.shape[3])
    # Sionna RT marks a path that does not exist by a gain of 0 and a delay of -1.
    exists = gains.any(4) if tau.shape == per_antenna else np.expand_dims(gains.any((2, 4)), 2)
    delays = np.where(exists, delays, 0)
    if not ((delays >= 0) & (delays < 1)).all():
        raise ValueError("tau must hold delays in seconds, from 0 to below 1, wherever a is not 0.")
    return gains, delays
