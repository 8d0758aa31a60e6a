"""The PDSCH's receiver on TensorFlow."""

from ..nr.receiver import PDSCHReceiver
from .compiling import jitted


class CompiledReceiver(PDSCHReceiver):
    """Runs under XLA in eager mode too, where its many small operations would be slow."""

    stage = staticmethod(jitted)
