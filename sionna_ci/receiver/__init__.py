"""The receiver protocol: a precoder's ``reception`` picks the model that all blocks here use."""

from .block import options
from .likelihood import fold

__all__ = ["fold", "options"]
