"""Lets Keras load this package's layers, without importing TensorFlow before it is needed."""

from types import ModuleType
from typing import Any

import wrapt

from . import names


def _stand_in(row: names.Row) -> type:
    def from_config(config: dict[str, Any]) -> Any:
        return row.load().from_config(config)

    return type(row.class_name, (), {"from_config": staticmethod(from_config)})


def _register(keras: ModuleType) -> None:
    """Keras may be loading as a part of Sionna, so the layers themselves must wait."""
    if not hasattr(keras, "saving"):
        return
    known = keras.saving.get_custom_objects()
    for row in (*names.PRECODERS.values(), *names.OTHER_LAYERS):
        if row.layer:
            known.setdefault(f"sionna_ci>{row.class_name}", _stand_in(row))


def register_with_keras() -> None:
    """Now if Keras is loaded, and otherwise as soon as it is."""
    wrapt.register_post_import_hook(_register, "keras")
