"""What links and channels need of a framework beyond its arrays.

That is random numbers, compiling, checks on values, and the ways of its line of Sionna. The class
here suits a framework that runs code as it is written. Each framework's ``services.py`` extends it.
"""

import contextlib
import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from .arrays import Array, Namespace, Shape

_TYPES = {"single": ("float32", "complex64"), "double": ("float64", "complex128")}


class InvalidInputFlag:
    """Reports that a link's precoder got invalid input. This one raises at once."""

    def watch(self, invalid: Array, message: str) -> Array:
        """Whether any batch since the last ``check`` was invalid, this one included."""
        if invalid:
            raise ValueError(message)
        return invalid

    def check(self) -> None:
        """Raise what compiled code could not."""


class Services:
    """One framework at one precision, and on one device.

    Attributes:
        xp: the framework's array namespace.
        options: the precision, and on Sionna 2 the device, as keywords for any block.
        real: the name of the real type, and ``complex`` that of the complex one.
        tr38901_options: further keywords of the 3GPP channel models.
    """

    tr38901_options: ClassVar[dict[str, str]] = {}

    def __init__(self, precision: str, **options: Any) -> None:
        self.options = {"precision": precision, **options}
        self.real, self.complex = _TYPES[precision]

    @property
    def xp(self) -> Namespace:
        raise NotImplementedError

    @staticmethod
    def usual_precision() -> str | None:
        """That of a link which is given none. None leaves it to Sionna."""
        return None

    @property
    def decoder(self) -> Callable:
        """The LDPC decoder, which takes a task and logits."""
        return self._package.LDPC5GDecoder.run_decoder

    @property
    def _package(self) -> Any:
        return importlib.import_module(type(self).__module__.rpartition(".")[0])

    def block(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        """A new block of this package, in this framework."""
        return getattr(self._package, name)(*arguments, **keywords, **self.options)

    # Arrays

    def constant(self, values: Any, dtype: str) -> Array:
        """Numbers as an array of this type."""
        return self.xp.astype(self.xp.asarray(values, self.options.get("device")), dtype)

    def variable(self, values: Any, dtype: str) -> Array:
        """An array that compiled code reads when it runs, instead of holding a copy."""
        return self.constant(values, dtype)

    def assign(self, variable: Array, values: Array) -> None:
        """Give a ``variable`` new values."""
        variable[...] = values

    def known_value(self, value: Any) -> Any:
        """A number or an array as NumPy has it, or None if a trace does not know it yet."""
        return self.xp.to_numpy(value) if self.xp.is_array(value) else value

    def fits(self, x: Array, shape: Shape) -> bool:
        """Whether x can have this shape, in which None is any size."""
        pairs = zip(shape, x.shape, strict=False)
        return len(shape) == x.ndim and all(wanted in (None, size) for wanted, size in pairs)

    def with_shape(self, x: Array, shape: Shape) -> Array:
        """x, of which a trace then knows these sizes."""
        return x

    # Random numbers

    def complex_normal(self, shape: Sequence, variance: float = 1.0) -> Array:
        """Circularly symmetric, with mean 0."""
        raise NotImplementedError

    def uniform(self, shape: Sequence, low: float, high: float, dtype: str) -> Array:
        """From ``low`` to below ``high``."""
        raise NotImplementedError

    def integers(self, shape: Sequence, count: int) -> Array:
        """int32, from 0 to below ``count``."""
        raise NotImplementedError

    def spare_integer(self, count: int) -> Array:
        """One of ``integers``, for a choice that a trace makes even where it is not needed."""
        return self.integers([], count)

    # Compiling

    @property
    def compiles_stages(self) -> bool:
        """Whether a ``stage`` that is called now costs a compilation for each new shape."""
        return False

    def stage(self, function: Callable, *settings: object) -> Callable:
        """``function``, compiled once for all links with equal ``settings``. It draws nothing."""
        return function

    def drawing_stage(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """A function of the batch size, made faster in a way that keeps its random numbers."""
        return function

    @staticmethod
    def untraced() -> contextlib.AbstractContextManager:
        """A context in which blocks can be made, also while a function is traced."""
        return contextlib.nullcontext()

    def keep_alive(self, link: Any) -> None:
        """Keep a link that was made in a traced function for as long as that function lives."""

    def run_eagerly(self, function: Callable[[], Any]) -> None:
        """Call it with real values, also while a function is traced."""
        function()

    def map(self, function: Callable, inputs: Sequence[Array], dtypes: Sequence[str]) -> tuple:
        """``function`` on one row of the inputs after the other, with its results stacked."""
        results = [function(*row) for row in zip(*inputs, strict=True)]
        return tuple(self.xp.stack(parts, 0) for parts in zip(*results, strict=True))

    def attributes(self, link: Any) -> dict[str, Any]:
        """All that was assigned to a link, wherever the framework keeps it."""
        return dict(vars(link))

    # Checks on values

    def require(self, condition: Any, message: str) -> Any:
        """Raise unless ``condition`` holds. Code that cannot raise gets the condition back."""
        if not condition:
            raise ValueError(message)
        return condition

    def checked(self, value: Any, condition: Any, message: str) -> Any:
        """``value``, which nothing uses before ``require`` has passed."""
        self.require(condition, message)
        return value

    def invalid_input_flag(self, link: Any) -> InvalidInputFlag:
        """A new one for this link."""
        return InvalidInputFlag()

    # Sionna's channel models

    def cdl_profile(self, model: Any) -> tuple[Array, Array]:
        """The powers and the delays of a CDL model's clusters."""
        return model.powers, model.delays

    def set_topology(self, model: Any, drop: Sequence | Mapping) -> None:
        """Give a system-level model these arguments of ``set_topology``, of any batch size."""
        if isinstance(drop, Mapping):
            model.set_topology(**drop)
        else:
            model.set_topology(*drop)

    def following(self, model: Any) -> contextlib.AbstractContextManager:
        """A context in which a trace follows the model's topology. It yields whether it can."""
        return contextlib.nullcontext(True)

    def unfrozen(self, what: str, function: Callable, *arguments: Any) -> Any:
        """Call a user's function, unless a trace would freeze the random numbers that it draws."""
        return function(*arguments)
