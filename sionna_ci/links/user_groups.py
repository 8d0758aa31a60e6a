"""From the bits of all users to their symbols and back, in groups of one modulation and code."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, namespace
from ..precoding.constellations import Points
from ..services import Services
from .coding import Codec
from .detector import Detector
from .result import PADDING


class UserGroup(NamedTuple):
    """Users with one constellation, and with one ``codec`` or none."""

    users: list[int]
    points: Points
    mapper: Callable[[Array], Array]
    codec: Any

    @property
    def bits(self) -> int:
        return len(self.points).bit_length() - 1


class UserGroups:
    """The two ends of a link that handle bits. The bits of a draw ``for_rates`` are not encoded.

    Args:
        services: the link's.
        points: each user's constellation.
        codes: a key for each user's code, or None for no code.
        served: the users that get anything.
        make_codec: (a group's users, bits per symbol, key) -> its ``Codec``.
        symbols: how many a user gets in a batch item, and the same for rates.
        span: as in ``Detector``.
    """

    def __init__(
        self,
        services: Services,
        points: Sequence[Points],
        codes: Sequence[Hashable],
        served: Sequence[int],
        make_codec: Callable[[list[int], int, Any], Codec],
        symbols: tuple[int, int],
        span: int | None,
    ) -> None:
        self._services, self._symbols, self._span = services, symbols, span
        members: dict[tuple, list[int]] = {}
        for user in served:
            members.setdefault((points[user].tobytes(), codes[user]), []).append(user)
        self.coded, self._groups = codes[0] is not None, list[UserGroup]()
        for (_, key), users in members.items():
            group = UserGroup(users, points[users[0]], _mapper(points[users[0]], services), None)
            if self.coded:  # Only such a link waits for XLA anyway.
                mapper = services.stage(group.mapper, group.points.tolist())
                group = group._replace(mapper=mapper, codec=make_codec(users, group.bits, key))
            self._groups.append(group)
        # Users that are not served read a row that is appended.
        order = [user for group in self._groups for user in group.users]
        self._place = np.full(len(points), len(order))
        self._place[order] = np.arange(len(order))
        self._alike = len(self._groups[0].users) == len(points)
        self._detectors = functools.cache(self._make_detectors)

    def lengths(self, for_rates: bool) -> np.ndarray:
        """[K], the bits of each user in a batch item."""
        lengths = np.zeros(len(self._place), int)
        for group in self._groups:
            lengths[group.users] = self._length(group, for_rates)
        return lengths

    def longest(self, for_rates: bool) -> int:
        """The largest of the ``lengths``."""
        return max(self._length(group, for_rates) for group in self._groups)

    def draw(self, batch_size: Any, for_rates: bool) -> tuple[Array, Array]:
        """Random bits [B, K, longest], padded where none are sent, and their symbols [B, K, n]."""
        services, longest = self._services, self.longest(for_rates)
        bits = services.integers([batch_size, len(self._place), longest], 2)
        bits, symbols = services.xp.astype(bits, services.real), []
        for group in self._groups:
            sent = self._of(group, bits, self._length(group, for_rates))
            encoded = self.coded and not for_rates
            symbols.append(group.mapper(group.codec.encode(sent) if encoded else sent))
        if not self._alike:
            used = np.arange(longest) < self.lengths(for_rates)[:, None]
            bits = services.xp.where(used, bits, PADDING)
        return bits, self._joined(symbols, 0)

    def decode(self, reception: str, y: Array, no: Array) -> Array:
        """The padded bits [B, K, longest] from samples [B, K, n] and their noise variance."""
        bits = []
        for group, detector in zip(self._groups, self._detectors(reception), strict=True):
            samples = self._of(group, y)
            if self.coded:
                bits.append(group.codec.decode(detector.llrs(samples, self._of(group, no))))
            else:
                bits.append(detector.sliced(samples))
        return self._joined(bits, PADDING)

    def mutual_information(self, reception: str, y: Array, no: Array, bits: Array) -> Array:
        """[B, K], that of the samples' LLRs with the bits of a draw for rates."""
        parts = []
        for group, detector in zip(self._groups, self._detectors(reception), strict=True):
            sent = self._of(group, bits, self._length(group, True))
            parts.append(detector.information(self._of(group, y), self._of(group, no), sent))
        return self._joined([part[..., None] for part in parts], 0)[..., 0]

    def repeated(self, bits: Array) -> Array:
        """[B, served, longest]: padded bits, with each block repeated up to the longest."""
        if self._alike:
            return bits
        xp, lengths, longest = self._services.xp, self.lengths(False), self.longest(False)
        users = np.flatnonzero(lengths)[:, None]
        index = users * longest + np.arange(longest) % lengths[users]
        return xp.take(xp.reshape(bits, [-1, len(lengths) * longest]), index, 1)

    def _make_detectors(self, reception: str) -> list[Detector]:
        with self._services.untraced():
            return [
                Detector(self._services, group.points, reception, self._span)
                for group in self._groups
            ]

    def _length(self, group: UserGroup, for_rates: bool) -> int:
        if self.coded and not for_rates:
            return int(group.codec.size)
        return self._symbols[for_rates] * group.bits

    def _of(self, group: UserGroup, values: Array, length: int | None = None) -> Array:
        """A group's part of values [B, K or 1, n]."""
        if self._alike or values.shape[1] == 1:
            return values
        return self._services.xp.take(values[..., :length], group.users, 1)

    def _joined(self, parts: list[Array], fill: int) -> Array:
        """The groups' values [B, users, n] in the order of the users, filled up to one length."""
        if self._alike:
            return parts[0]
        xp, longest = self._services.xp, max(part.shape[-1] for part in parts)

        def filled(part: Array) -> Array:
            padding = fill + xp.zeros([*xp.shape(part)[:2], longest - part.shape[-1]], part)
            return self._services.with_shape(
                xp.concat([part, padding], 2), (None, part.shape[1], longest)
            )

        rows = [*map(filled, parts), filled(parts[0][:, :1, :0])]
        return xp.take(xp.concat(rows, 1), self._place, 1)


def _mapper(points: Points, services: Services) -> Callable[[Array], Array]:
    """From bits [B, K, n * bits] to symbols [B, K, n], as Sionna's, which NumPy's links lack."""
    count = len(points).bit_length() - 1
    powers = 2 ** np.arange(count)[::-1]

    def mapped(bits: Array) -> Array:
        xp, shape = namespace(bits), [-1, bits.shape[1], bits.shape[2] // count, count]
        labels = xp.reshape(xp.astype(bits, "int32"), shape)
        labels = xp.sum(labels * xp.constant(powers, labels), -1)
        return xp.take(xp.constant(points, bits, services.complex), labels, 0)

    return mapped
