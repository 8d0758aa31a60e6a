"""Users' own precoders in a study. Only a run loads them: a result folder is never a source."""

from .function import Function, is_custom, layer_of, naming_errors
from .naming import named

__all__ = ["Function", "is_custom", "layer_of", "named", "naming_errors"]
