"""What may differ between the users of a link: modulation, path loss and gain."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks, names
from ..arrays import Array, namespace, scaled
from ..precoding.constellations import Points, are_points, check_same, named_points
from . import limits


def per_user(name: str, value: Any, users: int) -> list[Any]:
    """A list with an entry for each user, from such a list or one value for all."""
    if not checks.is_list(value):
        return [value] * users
    if len(value) != users:
        raise ValueError(f"{name} has {len(value)} entries, but there are {users} users.")
    return list(value)


class Modulations:
    """From a link's ``modulation``: one, a list over the users, or None for the precoder's.

    Attributes:
        points: an array for each user.
        bits: per symbol, for each user.
        argument: the ``modulation`` for a copy of the link.
    """

    def __init__(
        self, modulation: Any, precoder: Any, users: int, read: Callable[[Any], Points]
    ) -> None:
        """``read`` gives the points of a Sionna ``Constellation``."""
        alike = are_points(modulation) or not checks.is_list(modulation)
        given = [modulation] * users if alike else per_user("modulation", modulation, users)
        self._read, self._watched = read, list[tuple[Any, Points]]()
        if modulation is None and getattr(precoder, "modulation", None):
            self.points = precoder.modulation.points_of(users)
        else:
            keys = [each if isinstance(each, str) else id(each) for each in given]
            distinct = dict(zip(keys, given, strict=True))
            points = {key: self._points_of(each) for key, each in distinct.items()}
            self.points = tuple(points[key] for key in keys)
        self.bits = tuple(len(each).bit_length() - 1 for each in self.points)
        self.argument = constellation_argument(self.points)
        if all(isinstance(each, str) for each in given):
            self.argument = modulation if alike else given

    def _points_of(self, modulation: Any) -> Points:
        if modulation is None or isinstance(modulation, str):
            return named_points(
                *names.parse_modulation("16qam" if modulation is None else modulation)
            )
        points = self._read(modulation)
        if not are_points(modulation):
            self._watched.append((modulation, points))
        return points

    def check(self) -> None:
        """Raise if a ``Constellation`` that was given has changed."""
        for constellation, points in self._watched:
            check_same(self._read(constellation), points)


def constellation_argument(points: tuple[Points, ...], dtype: str = "complex128") -> Any:
    """The points of all users if they are alike, and else a list, rounded to this type."""
    distinct = {each.tobytes(): each.astype(dtype) for each in points}
    each_user = [distinct[each.tobytes()] for each in points]
    return each_user if len(distinct) > 1 else each_user[0]


class PowerControl:
    """The links' ``path_loss_db``, ``power_control`` and ``weights``.

    Attributes:
        served: the users whose weight is not 0.
        weights: [K] for the precoder, at most 1, or None if they are all alike.
        unequal_shares: whether they ask for anything but equal shares of the power.
        inverse: [K], their reciprocals, and 0 for 0.
        mean_path_gain: the users' mean power gain, as the precoder's regulariser weighs them.
    """

    def __init__(self, users: int, path_loss_db: Any, power_control: float, weights: Any) -> None:
        if checks.number("power_control", power_control, 0) > 1:
            raise ValueError(f"power_control must be between 0 and 1, not {power_control}.")
        if power_control and path_loss_db is None:
            raise ValueError("power_control has no effect without path_loss_db.")
        most = limits.PATH_LOSS_DB
        loss = _numbers("path_loss_db", 0 if path_loss_db is None else path_loss_db, users, -most)
        if loss.max() > most:
            raise ValueError(f"path_loss_db must be at most {most}, not {loss.max():g}.")
        given = _numbers("weights", 1 if weights is None else weights, users, 0)
        if not given.any():
            raise ValueError("weights must serve at least one user, but all are 0.")
        amplitudes = 10 ** (-loss / 20)
        wanted = given / given.max() * amplitudes ** (1 - power_control)
        wanted /= wanted.max()
        self.served = tuple(np.flatnonzero(given).tolist())
        if wanted[given > 0].min() < limits.LEAST_WEIGHT:
            raise ValueError(
                "weights and path_loss_db give a user a gain of under "
                f"{limits.LEAST_WEIGHT:g} times another's. Leave it out with a weight of 0."
            )
        self.weights = None if (wanted == 1).all() else wanted
        self.unequal_shares = bool(np.ptp(given) or (power_control and np.ptp(loss)))
        self.inverse = np.divide(1, wanted, out=np.zeros(users), where=wanted > 0)
        self.mean_path_gain = float(np.average(amplitudes**2, weights=self.inverse**2))
        self._amplitudes = amplitudes if loss.any() else None
        arguments = {"path_loss_db": (path_loss_db, loss), "weights": (weights, given)}
        self.arguments = {k: v.tolist() for k, (raw, v) in arguments.items() if raw is not None}

    def attenuated(self, h: Array, exponent: int = 1) -> Array:
        """Channels [B, K, Nt, T, F] with their path loss; at an exponent of -1, without it."""
        if self._amplitudes is None:
            return h
        factors = self._amplitudes[:, None, None, None] ** exponent
        return scaled(h, namespace(h).constant(factors, h, "float64"))


def _numbers(name: str, value: Any, users: int, least: float) -> np.ndarray:
    return np.array([checks.number(name, each, least) for each in per_user(name, value, users)])
