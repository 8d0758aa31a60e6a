"""What the maths asks of a framework. ``sionna_ci.frameworks`` joins the two."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .. import checks
from ..arrays import Array, Namespace, complex_input, real_input
from ..solver.task import Inputs, Result, Task
from .constellations import Points, given_points

_COMPLEX = {"single": "complex64", "double": "complex128"}


@functools.lru_cache(maxsize=256)
def _signature(method: Callable) -> inspect.Signature:
    """Without self. Reading it takes a good part of a small call's time."""
    _, *parameters = inspect.signature(method).parameters.values()
    return inspect.Signature(parameters)


class Block:
    """The base of all precoders and receivers. A subclass writes ``call``.

    Attributes:
        xp: the framework's adapter.
        precision: "single" or "double". On NumPy, None follows the inputs.
    """

    framework: Any
    xp: Namespace
    precision: Any
    call: Callable[..., Any]
    if TYPE_CHECKING:

        def __init__(self, precision: str | None = None, **kwargs: Any) -> None: ...
        def __call__(self, *args: Any, **kwargs: Any) -> Any: ...

    @property
    def sionna_options(self) -> dict[str, Any]:
        """What it hands to the blocks that it makes: its precision, and on Sionna 2 its device."""
        return {
            name: getattr(self, name) for name in ("precision", "device") if hasattr(self, name)
        }

    @staticmethod
    def read_constellation(constellation: Any) -> Points:
        """The points that are sent, in label order. A framework adds Sionna's ``Constellation``."""
        return given_points(constellation)

    def run_solver(self, task: Task, inputs: Inputs, backend: str) -> Result:
        """Precode a batch. x and the gain pass gradients to all inputs."""
        raise NotImplementedError

    def without_gradient(self, outputs: tuple, inputs: tuple, error: Exception) -> tuple:
        """The outputs, such that asking for their gradient in the inputs raises this error."""
        return outputs

    def checked_precision(self, precision: Any, unknown: dict[str, Any]) -> Any:
        """For a framework's constructor, with the keywords that it has no use for."""
        if "dtype" in unknown:
            raise ValueError("These layers take precision='single' or 'double' instead of dtype.")
        if unknown:
            name = type(self).__name__
            raise ValueError(f"Unrecognized keyword arguments passed to {name}: {unknown}")
        return None if precision is None else checks.one_of("precision", precision, _COMPLEX)

    def bound_arguments(self, args: tuple, kwargs: dict[str, Any]) -> dict[str, Any]:
        """The arguments of a call by their names, or an error that shows how to call."""
        signature = _signature(type(self).call)
        try:
            return signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            names = [name for name in signature.parameters if name != "weights"]
            usage = f"layer({', '.join(names)})"
            raise TypeError(f"Call it as {usage}, with separate arguments: {error}.") from None

    def complex_inputs(self, **values: Any) -> list[Array]:
        """Arguments as complex arrays of the block's precision."""
        xp, device = self.xp, getattr(self, "device", None)
        arrays = [complex_input(xp, name, value, device) for name, value in values.items()]
        precision = self.precision
        if precision is None:
            precision = "single" if {*map(xp.dtype, arrays)} == {"complex64"} else "double"
        return [xp.astype(array, _COMPLEX[precision]) for array in arrays]

    def real_input(self, name: str, value: Any) -> Array:
        """An argument as a float64 array."""
        return real_input(self.xp, name, value, getattr(self, "device", None))


class PrecodingBlock(Block):
    """A block of the transmitter. On TensorFlow, these are Keras layers."""

    def get_config(self) -> dict[str, Any]:
        """The constructor's arguments, in the form in which Keras saves them."""
        return {"precision": self.precision}


class PlainBlock(Block):
    """A block that models do not save. On TensorFlow, these are Sionna blocks."""
