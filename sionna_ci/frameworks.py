"""How each framework gets its classes: from the maths, and a few base classes of its own."""

import functools
import importlib
import inspect
from collections.abc import Callable, Sequence
from typing import Any

from . import names, requirements
from .arrays import Namespace
from .precoding.block import Block


class Framework:
    """The public names behind ``sionna_ci.tf``, ``sionna_ci.torch`` or ``sionna_ci.numpy``.

    Args:
        module: the name of its package.
        xp: its adapter.
        mixins: what it adds. Each has a block of the maths as its first base class, and goes before
            that block and all that derive from it.
        defined: the names that it defines itself.
        rows: the names that it takes from the maths.
        made: is called with each new class.
    """

    def __init__(
        self,
        module: str,
        xp: Namespace,
        mixins: Sequence[type],
        defined: dict[str, Any],
        rows: Sequence[names.Row],
        made: Callable[[type], Any] = lambda _: None,
    ) -> None:
        self._module, self._xp, self._made = module, xp, made
        self._mixins = {mixin.__bases__[0]: mixin for mixin in mixins}
        self._rows = {row.class_name: row for row in rows}
        self._found, self._classes = dict(defined), dict[type, type]()
        self.public = sorted([*defined, *(row.class_name for row in rows if row.public)])

    @functools.cached_property
    def services(self) -> Any:
        """The class that gives links what they need of it."""
        return importlib.import_module(f"{self._module}.services").Services

    def get(self, name: str) -> Any:
        """A module's ``__getattr__``. The maths is imported when it is first asked for."""
        if name not in self._found:
            if name not in self._rows:
                if any(name == row.class_name for row in names.ON_SIONNA):
                    raise requirements.not_on_numpy(name)
                raise AttributeError(f"module {self._module!r} has no attribute {name!r}")
            home = f"{__package__}.{self._rows[name].layer.partition(':')[0]}"
            item = getattr(importlib.import_module(home), name)
            if not isinstance(item, type):
                item = self._function(item)
            elif issubclass(item, Block):
                item = self._class(item)
            self._found[name] = item
        return self._found[name]

    def _class(self, maths: type) -> type:
        """The classes derive from each other as those of the maths do."""
        if maths not in self._classes:
            parents = [self._class(base) for base in maths.__bases__ if issubclass(base, Block)]
            members = {"__module__": self._module, "__doc__": maths.__doc__, "framework": self}
            made = type(maths.__name__, (self._mixins.get(maths, maths), *parents), members)
            self._made(self._classes.setdefault(maths, made))
        return self._classes[maths]

    def _function(self, maths: Callable) -> Callable:
        """Its first argument is the adapter."""

        @functools.wraps(maths)
        def function(*args: Any, **kwargs: Any) -> Any:
            with self._xp.quietly():
                return maths(self._xp, *args, **kwargs)

        signature = inspect.signature(maths)
        parameters = list(signature.parameters.values())[1:]
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        function.__module__ = self._module
        return function
