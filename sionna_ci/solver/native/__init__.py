"""The C++ core, called as an XLA custom call."""

from .call import solve
from .library import obstacle

__all__ = ["obstacle", "solve"]
