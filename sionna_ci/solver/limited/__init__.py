"""CI under a limit on each antenna, in array operations alone.

For a block of vectors with one gain, and the real rows A of each vector's channel:

    minimise  sum |A u - z|^2 + price * peak(M u)^2   over u, and z in the regions of s

M is the identity on flat channels, and the inverse FFT for an OFDM slot.
Arrays are [P, G, coordinates, L]: P blocks, each with G channels that carry L vectors.
"""

from .precode import Limited, solve, solve_slots
from .problem import Blocks, Limit
from .slots import Role, Slots

__all__ = ["Blocks", "Limit", "Limited", "Role", "Slots", "solve", "solve_slots"]
