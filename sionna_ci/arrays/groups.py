"""Users who have something in common, such as a modulation, and can be processed in one call."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from .dispatch import Array, namespace


class Groups:
    """Users with equal keys, in the order in which the keys first appear.

    Args:
        keys: one for each user. A user whose key is None is in no group.
        axis: that of the users, in all arrays.

    Attributes:
        keys: that of each group.
        members: the users of each group.
        alike: whether one group holds all users.

    >>> groups = Groups(["16qam", "qpsk", None, "16qam"], axis=0)
    >>> parts = groups.split(np.array([1, 2, 3, 4]))
    >>> parts, groups.join(parts, fill=-1)
    ([array([1, 4]), array([2])], array([ 1,  2, -1,  4]))
    """

    def __init__(self, keys: Sequence[Hashable], axis: int = 1) -> None:
        members: dict[Any, list[int]] = {}
        for user, key in enumerate(keys):
            if key is not None:
                members.setdefault(key, []).append(user)
        self.keys, self.members, self._axis = list(members), list(members.values()), axis
        self.alike = [len(users) for users in self.members] == [len(keys)]
        # Where each user is if the groups stand in a row. Those in no group come after its end.
        in_a_row = [user for users in self.members for user in users]
        self._places = np.full(len(keys), len(in_a_row))
        self._places[in_a_row] = np.arange(len(in_a_row))
        self._complete = len(in_a_row) == len(keys)

    def split(self, values: Array) -> list[Array]:
        """Each group's part of the values of all users."""
        if self.alike:
            return [values]
        return [namespace(values).take(values, users, self._axis) for users in self.members]

    def join(self, parts: Sequence[Array], fill: float = 0) -> Array:
        """The inverse of ``split``. Users in no group get ``fill``."""
        if self.alike:
            return parts[0]
        xp = namespace(*parts)
        if not self._complete:
            parts = [*parts, xp.zeros_like(xp.take(parts[0], [0], self._axis)) + fill]
        return xp.take(xp.concat(list(parts), self._axis), self._places, self._axis)

    def apply(self, functions: Sequence[Callable[..., tuple]], *values: Array) -> list[Array]:
        """Call each group's function on its part of the values, and join each of the results."""
        parts = [self.split(value) for value in values]
        results = [
            function(*[part[group] for part in parts]) for group, function in enumerate(functions)
        ]
        return [self.join(result) for result in zip(*results, strict=True)]
