"""The receiver's blocks. A precoder's ``received_points`` picks the model that they all use."""

from .block import options
from .likelihood import fold

__all__ = ["fold", "options"]
