"""What a study needs of a framework. This is NumPy's, which the other two extend."""

import contextlib
import random
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Namespace, on_numpy
from ..solver import backends, native
from . import config


class Support:
    """Runs links and the user's code as they are written.

    Attributes:
        xp: its array namespace.
        version: the framework's.
        compiles: whether ``compiled`` does anything.
    """

    xp: Namespace = on_numpy
    version: str = np.__version__
    compiles = False

    @contextlib.contextmanager
    def borrowed(self, precision: str, compiled: bool) -> Iterator[None]:
        """Inference at this precision. All settings and random generators are put back after it."""
        with contextlib.ExitStack() as stack:
            stack.callback(random.setstate, random.getstate())
            stack.callback(np.random.set_state, np.random.get_state())
            stack.callback(vars(config).update, dict(vars(config)))
            # A new seed brings a new generator, so the user's is not drawn from.
            config.precision, config.seed = precision, 0
            yield

    def seed(self, words: NDArray, all_libraries: bool) -> None:
        """Seed the links from 8 words of 32 bits, and perhaps all that the user's code may use."""
        config.seed = int.from_bytes(words[:4].tobytes())
        if all_libraries:
            random.seed(int(words[4] >> 1))
            np.random.seed(int(words[4] >> 1))

    def compiled(self, method: Callable, *frozen: Any) -> Callable:
        """A link's method as one program. ``frozen`` are the link's values that it may fix."""
        return method

    def backend(self, asked: str) -> str:
        """The solver's, "native" or "portable", for a layer that asks for this one."""
        return backends.chosen(asked, native.obstacle)

    def for_inference(self, function: Any) -> Any:
        """A user's precoder, without dropout. It is called only while the framework is borrowed."""
        return function

    def weights(self, function: Any) -> list[NDArray]:
        """Those of a user's precoder, if it is a layer or a module."""
        return []

    def reduced(self, value: Any) -> Any:
        """How to pickle a part of a user's object, where the usual way would lose something."""
        return NotImplemented

    def to_numpy(self, value: Any) -> NDArray:
        return np.asarray(self.xp.to_numpy(value) if self.xp.is_array(value) else value)

    def arrays(self, nested: Any) -> list[NDArray]:
        """All numbers in nested lists and dicts."""
        if isinstance(nested, Mapping):
            nested = [nested[name] for name in sorted(nested)]
        if isinstance(nested, list | tuple):
            return [array for part in nested for array in self.arrays(part)]
        return [] if isinstance(nested, str | None) else [self.to_numpy(nested)]
