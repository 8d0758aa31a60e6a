"""From the bits of all users to their symbols and back, in groups of one modulation and code."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Groups, namespace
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
        keys = [(each.tobytes(), code) for each, code in zip(points, codes, strict=True)]
        self._users = Groups([key if user in served else None for user, key in enumerate(keys)])
        self._count, self.coded, self._groups = len(points), codes[0] is not None, list[UserGroup]()
        for users in self._users.members:
            group = UserGroup(users, points[users[0]], _mapper(points[users[0]], services), None)
            if self.coded:  # Only such a link waits for XLA anyway.
                mapper = services.stage(group.mapper, group.points.tolist())
                codec = make_codec(users, group.bits, codes[users[0]])
                group = group._replace(mapper=mapper, codec=codec)
            self._groups.append(group)
        self._detectors = functools.cache(self._make_detectors)

    def lengths(self, for_rates: bool) -> np.ndarray:
        """[K], the bits of each user in a batch item."""
        lengths = np.zeros(self._count, int)
        for group in self._groups:
            lengths[group.users] = self._length(group, for_rates)
        return lengths

    def longest(self, for_rates: bool) -> int:
        """The largest of the ``lengths``."""
        return max(self._length(group, for_rates) for group in self._groups)

    def draw(self, batch_size: Any, for_rates: bool) -> tuple[Array, Array]:
        """Random bits [B, K, longest], padded where none are sent, and their symbols [B, K, n]."""
        services, longest = self._services, self.longest(for_rates)
        bits = services.integers([batch_size, self._count, longest], 2)
        bits, symbols = services.xp.astype(bits, services.real), []
        for group, sent in zip(self._groups, self._bits(bits, for_rates), strict=True):
            encoded = self.coded and not for_rates
            symbols.append(group.mapper(group.codec.encode(sent) if encoded else sent))
        if not self._users.alike:
            used = np.arange(longest) < self.lengths(for_rates)[:, None]
            bits = services.xp.where(used, bits, PADDING)
        return bits, self._users.join(symbols)

    def decode(self, received_points: str, y: Array, no: Array) -> Array:
        """The padded bits [B, K, longest] from samples [B, K, n] and their noise variance."""
        detectors, samples = self._detectors(received_points), self._users.split(y)
        if self.coded:
            parts = zip(self._groups, detectors, samples, self._variances(no), strict=True)
            bits = [group.codec.decode(detector.llrs(*part)) for group, detector, *part in parts]
        else:
            bits = [each.sliced(part) for each, part in zip(detectors, samples, strict=True)]
        return self._users.join([self._padded(part) for part in bits], PADDING)

    def mutual_information(self, received_points: str, y: Array, no: Array, bits: Array) -> Array:
        """[B, K], that of the samples' LLRs with the bits of a draw for rates."""
        inputs = self._users.split(y), self._variances(no), self._bits(bits, for_rates=True)
        parts = zip(self._detectors(received_points), *inputs, strict=True)
        return self._users.join([detector.information(*part) for detector, *part in parts])

    def repeated(self, bits: Array) -> Array:
        """[B, served, longest]: padded bits, with each block repeated up to the longest."""
        if self._users.alike:
            return bits
        xp, lengths, longest = self._services.xp, self.lengths(False), self.longest(False)
        users = np.flatnonzero(lengths)[:, None]
        index = users * longest + np.arange(longest) % lengths[users]
        return xp.take(xp.reshape(bits, [-1, len(lengths) * longest]), index, 1)

    def _make_detectors(self, received_points: str) -> list[Detector]:
        with self._services.untraced():
            return [
                Detector(self._services, group.points, received_points, self._span)
                for group in self._groups
            ]

    def _length(self, group: UserGroup, for_rates: bool) -> int:
        if self.coded and not for_rates:
            return int(group.codec.size)
        return self._symbols[for_rates] * group.bits

    def _bits(self, bits: Array, for_rates: bool) -> list[Array]:
        """Each group's, without their padding."""
        parts = zip(self._groups, self._users.split(bits), strict=True)
        return [part[..., : self._length(group, for_rates)] for group, part in parts]

    def _variances(self, no: Array) -> list[Array]:
        """Each group's part of [B, K or 1, n]."""
        return [no] * len(self._groups) if no.shape[1] == 1 else self._users.split(no)

    def _padded(self, bits: Array) -> Array:
        xp, missing = self._services.xp, self.longest(False) - bits.shape[-1]
        if not missing:
            return bits
        padding = xp.zeros_like(bits[..., :1]) + xp.constant([PADDING] * missing, bits)
        return xp.concat([bits, padding], -1)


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
