"""The problem of an OFDM slot: that of a block, with an inverse FFT before the peak is taken.

Channel g of a slot is subcarrier g % F in the (g // F)-th run of L OFDM symbols.
"""

import cmath
import dataclasses
import math
from enum import IntEnum
from typing import NamedTuple

from ...arrays import Array, keep, namespace, squared
from ..oversampling import OVERSAMPLING, to_samples, to_spectrum
from ..regions import Grid, Regions
from .problem import BlockProblem, Blocks, Limit


class Role(IntEnum):
    """What a resource element is to one user."""

    DATA = 0
    PILOT = 1  # It should arrive as it is.
    UNHEARD = 2  # The user does not listen. If none does, the element stays empty.


class Slots(NamedTuple):
    """The fields of ``Blocks``, where ``noise`` is ``no`` for a power of 1, and the ``Role``s."""

    s: Array  # [P, G, L, K]
    h: Array  # [P, G, K, Nt]
    noise: Array  # [P]
    weights: Array  # [P, G, K]
    roles: Array  # [P, G, L, K] int32


class SlotProblem(BlockProblem):
    """Samples are [P, T, Nt, 4F] complex, at the scale at which the map keeps lengths.

    Attributes:
        used: [P, G, 1, L], false for the elements that are meant to be empty.
    """

    def __init__(self, limit: Limit, slots: Slots) -> None:
        xp, regions = namespace(slots.s), limit.task.regions or ()
        data, heard = slots.roles == int(Role.DATA), slots.roles != int(Role.UNHEARD)
        heard = heard & (slots.weights > 0)[:, :, None]
        # Pilots pass the check of the symbols as corner points, and empty elements fail it.
        corners = xp.constant([_corner(region) for region in regions], slots.s)
        s = xp.where(data | (heard & ~xp.isfinite(xp.abs(slots.s))), slots.s, corners)
        used = xp.any(slots.roles != int(Role.UNHEARD), 3, keepdims=True)
        # The noise of all symbols that are sent, spread over each channel's vectors.
        noise = xp.sum(keep(heard, slots.weights[:, :, None] ** -2), (2, 3)) * slots.noise[:, None]
        ridge = noise / xp.maximum(xp.sum(xp.astype(used, "float64"), (2, 3)), 1)
        task = dataclasses.replace(limit.task, regions=tuple(map(_with_two_axes, regions)))
        blocks = Blocks(xp.where(used, s, math.nan), slots.h, ridge, slots.weights)
        super().__init__(dataclasses.replace(limit, task=task), blocks)

        def by_row(first: Array, second: Array) -> Array:
            """[P, G, n, L] from the values [P, G, L, K] for each user's two rows."""
            both = xp.stack([first, second], 4)
            return xp.transpose(xp.reshape(both, [*xp.shape(both)[:3], 2 * len(regions)]))

        angles = [region.angle if isinstance(region, Grid) else 0 for region in regions]
        aligned = xp.astype(slots.s, "complex128")
        aligned = aligned * xp.constant([cmath.exp(-1j * angle) for angle in angles], aligned)
        one_axis = xp.constant([region.axes == 1 for region in regions], data)
        reached, is_data = (self.energy > 0) & self.valid, by_row(data, data)
        pilots = keep(reached, by_row(xp.real(aligned), xp.imag(aligned)))
        free = reached & by_row(~heard, ~heard | (data & one_axis))
        self.target = keep(~free, xp.where(is_data, self.target, pilots))
        self.set_regions(self.outer & is_data & ~free, free)
        self.used = xp.transpose(used)

    def to_samples(self, signal: Array) -> Array:
        xp, size = namespace(signal), self.limit.fft_size
        count, _, parts, length = signal.shape
        runs = xp.permute(xp.reshape(signal, [count, -1, size, parts, length]), [0, 1, 4, 3, 2])
        x = xp.complex(runs[:, :, :, : parts // 2], runs[:, :, :, parts // 2 :])
        return to_samples(xp.reshape(x, [count, -1, parts // 2, size]), OVERSAMPLING * size)

    def from_samples(self, samples: Array) -> Array:
        xp, size = namespace(samples), self.limit.fft_size
        (count, channels, _, length), antennas = self.valid.shape, self.limit.task.antennas
        x = to_spectrum(samples, OVERSAMPLING * size, size)
        runs = xp.reshape(x, [count, -1, length, antennas, size])
        runs = xp.permute(xp.concat([xp.real(runs), xp.imag(runs)], 3), [0, 1, 4, 3, 2])
        return keep(self.valid, xp.reshape(runs, [count, channels, 2 * antennas, length]))

    def sizes(self, samples: Array) -> Array:
        xp = namespace(samples)
        return xp.sqrt(squared(samples))

    def clipped(self, samples: Array, level: Array) -> Array:
        sizes = self.sizes(samples)
        return self.times(samples, namespace(samples).where(sizes > level, level / sizes, 1))

    def times(self, samples: Array, factor: Array) -> Array:
        xp = namespace(samples)
        return xp.complex(xp.real(samples) * factor, xp.imag(samples) * factor)

    def lifted(self, signal: Array, guess: Array) -> Array:
        return guess + self.to_samples(signal - self.from_samples(guess))


def _corner(region: Regions) -> complex:
    if not isinstance(region, Grid):
        return cmath.rect(region.radius, region.angle)
    edges = [(n - 1) * margin for n, margin in zip(region.levels, region.margins, strict=True)]
    return complex(*edges) * cmath.exp(1j * region.angle)


def _with_two_axes(region: Regions) -> Regions:
    """A PAM's pilots need the axis that its data leaves free."""
    if isinstance(region, Grid) and region.axes == 1:
        return Grid((*region.levels, 1), region.margins * 2, region.angle)
    return region
