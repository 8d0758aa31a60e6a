"""The C++ core, called as an XLA custom call."""

from .call import obstacle, solve, threads
from .library import INSTRUCTIONS, instructions

__all__ = ["INSTRUCTIONS", "instructions", "obstacle", "solve", "threads"]
