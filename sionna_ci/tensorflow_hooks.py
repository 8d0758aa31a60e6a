"""What must be in place before TensorFlow is imported, which this file never does itself.

Keras has to know the layers of a saved model. And TensorFlow's threads do not survive a fork, so
whoever waits for them there hangs.
"""

import contextlib
import importlib
import os
import sys
from types import ModuleType
from typing import Any

from . import names

_STARTED_BEFORE_FORK: list[bool] = []


def _note_fork() -> None:
    context = sys.modules.get("tensorflow.python.eager.context")
    _STARTED_BEFORE_FORK.append(
        bool(context and getattr(context.context_safe(), "_initialized", False))
    )


def watch_forks() -> None:
    """Note every later fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_note_fork)


def check_fork() -> None:
    """Raise in a process in which TensorFlow cannot run."""
    if any(_STARTED_BEFORE_FORK):
        raise RuntimeError(
            "This process was forked from one that had started TensorFlow, so it would hang. Use "
            "a study's workers=N, or multiprocessing.get_context('spawn')."
        )


def _stand_in(name: str) -> type:
    def from_config(config: dict[str, Any]) -> Any:
        return getattr(importlib.import_module(".tf", __package__), name).from_config(config)

    return type(name, (), {"from_config": staticmethod(from_config)})


def _register(keras: ModuleType) -> None:
    """Keras may be loading as a part of Sionna, so the layers themselves must wait.

    It finds a layer by this name before it looks at the module that a saved model names.
    """
    if not hasattr(keras, "saving"):
        return
    known = keras.saving.get_custom_objects()
    for row in names.ON_SIONNA:
        known.setdefault(f"sionna_ci>{row.class_name}", _stand_in(row.class_name))


def register_with_keras() -> None:
    """Now if Keras is loaded, and otherwise as soon as it is."""
    # TensorFlow brings wrapt. Without it, there are no Keras layers to load.
    with contextlib.suppress(ImportError):
        importlib.import_module("wrapt").register_post_import_hook(_register, "keras")
