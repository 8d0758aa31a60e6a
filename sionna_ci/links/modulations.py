"""The constellation of each user of a link."""

from typing import Any

from ..constellations import check_unchanged, from_points
from .catalog import link_points
from .cell import is_list, per_user


class Modulations:
    """From a link's ``modulation``: one, a list over the users, or None for the precoder's.

    Attributes:
        points: an array for each user.
        bits: per symbol, for each user.
    """

    def __init__(self, modulation: Any, precoder: Any, users: int) -> None:
        given = per_user("modulation", modulation, users)
        if modulation is None and getattr(precoder, "modulation", None):
            self.points, self._watched = precoder.modulation.points_of(users), []
        else:
            keys = [each if isinstance(each, str) else id(each) for each in given]
            distinct = dict(zip(keys, given, strict=True))
            points = {key: link_points(each, None) for key, each in distinct.items()}
            self.points = tuple(points[key] for key in keys)
            self._watched = [(distinct[key], points[key]) for key in distinct]
        self.bits = tuple(len(each).bit_length() - 1 for each in self.points)
        self._names = None
        if all(isinstance(each, str) for each in given):
            self._names = given if is_list(modulation) else modulation

    def check(self) -> None:
        """Raise if a ``Constellation`` that was given has changed."""
        for constellation, points in self._watched:
            check_unchanged(constellation, points)

    def constellation(self, precision: str) -> Any:
        """A new ``Constellation`` if all users share it, else a list over the users."""
        made = {each.tobytes(): each for each in self.points}
        made = {key: from_points(each, precision) for key, each in made.items()}
        each_user = [made[each.tobytes()] for each in self.points]
        return each_user if len(made) > 1 else each_user[0]

    def argument(self) -> Any:
        """The ``modulation`` for a copy of the link."""
        return self._names or self.constellation("double")
