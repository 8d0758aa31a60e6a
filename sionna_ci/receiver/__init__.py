"""The receiver protocol: a precoder's ``reception`` picks the model that all blocks here use."""

from .likelihood import options

__all__ = ["options"]
