"""The topology of a system-level model, kept alive in traced functions.

Sionna holds a topology in plain tensors and arrays, which a ``tf.function`` freezes. While a link
is traced, variables stand in for them, and the model's ``set_topology`` writes to those from then.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import tensorflow as tf

from .compiling import untraced

Place = tuple[str, ...]
_GIVEN = (np.ndarray, list, tuple, tf.Variable)


def _arrays(model: Any) -> dict[Place, Any]:
    """The arrays that a model and its parts hold, by their chain of attribute names.

    The scenario keeps the arguments of ``set_topology`` as they were given, also as lists.
    """
    parts = {(name,): part for name, part in vars(model).items() if _from_sionna(part)}
    found = {}
    for place, part in {(): model, **parts}.items():
        for name, value in vars(part).items():
            if isinstance(value, tf.Tensor):
                wanted = value.shape.rank and not value.dtype.is_integer
                wanted = wanted and not tf.is_symbolic_tensor(value)
            else:
                wanted = place == ("_scenario",) and isinstance(value, _GIVEN)
            if wanted:
                found[(*place, name)] = value
    return found


def _from_sionna(value: Any) -> bool:
    return type(value).__module__.startswith("sionna.")


def as_tensor(value: Any, rdtype: tf.DType) -> Any:
    """An argument of ``set_topology`` in the model's precision, if it is an array or a list."""
    if not isinstance(value, np.ndarray | list | tuple):
        return value
    if tf.convert_to_tensor(value).dtype == tf.bool:
        return tf.convert_to_tensor(value)
    return tf.cast(tf.convert_to_tensor(value, dtype_hint=rdtype), rdtype)


def _put(holder: Any, values: dict[Place, tf.Tensor]) -> None:
    for (*parts, name), value in values.items():
        setattr(getattr(holder, parts[0]) if parts else holder, name, value)


class _Setter:
    """Takes the place of one model's ``set_topology``."""

    def __init__(self, model: Any) -> None:
        self.model = model
        # For each set of shapes that was traced: its variables, and whether they are current.
        self.mirrors: dict[str, tuple[dict[Place, tf.Variable], tf.Variable]] = {}

    def __call__(self, *args: Any, **kwargs: Any) -> None:
        type(self.model).set_topology(self.model, *args, **kwargs)
        if tf.executing_eagerly():
            self.update()

    def update(self) -> tuple[str, dict[Place, tf.Tensor]]:
        """Write the topology to the variables that fit it. Gives its key and its tensors."""
        tensors, forms = {}, []
        for place, value in sorted(_arrays(self.model).items()):
            if isinstance(value, tf.Variable):
                # A trace reads the user's variable itself, and cannot change to another.
                forms.append((place, id(value)))
            else:
                tensors[place] = as_tensor(value, self.model.rdtype)
                forms.append((place, tensors[place].shape.as_list()))
        key = repr(forms)
        for other, (variables, current) in self.mirrors.items():
            current.assign(other == key)
            for place in variables if other == key else ():
                variables[place].assign(tensors[place])
        return key, tensors


@contextlib.contextmanager
def followed(model: Any) -> Iterator[Any]:
    """Within this, a trace of ``model`` follows later calls of its ``set_topology``.

    Yields a boolean that is false whenever the topology has another shape than was traced.
    """
    scenario = getattr(model, "_scenario", None)
    if tf.executing_eagerly() or scenario is None or tf.is_symbolic_tensor(scenario.ut_loc):
        yield True
        return
    if not isinstance(model.set_topology, _Setter):
        model.set_topology = _Setter(model)
    setter, given = model.set_topology, _arrays(model)
    with untraced():
        key, tensors = setter.update()
        if key not in setter.mirrors:
            made = {place: tf.Variable(value, trainable=False) for place, value in tensors.items()}
            setter.mirrors[key] = made, tf.Variable(True, trainable=False)
    variables, current = setter.mirrors[key]
    _put(model, {place: variable.read_value() for place, variable in variables.items()})
    try:
        yield current.read_value()
    finally:
        _put(model, given)
