"""TensorFlow is loaded late, and quietly."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """TensorFlow's native code greets on stderr before it reads its log level."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


@functools.cache
def link_classes() -> dict[str, Any]:
    """The link of each chain."""
    with _silenced():
        import tensorflow as tf

        from .._api import FlatLink, NRLink

        tf.config.list_logical_devices()
    return {"flat": FlatLink, "nr": NRLink}
