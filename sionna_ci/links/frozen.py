"""Links are defined by their constructor's arguments: copies, pickles and later changes."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..services import Services

Init = TypeVar("Init", bound=Callable[..., None])


def constructor(base: type) -> Callable[[Init], Init]:
    """Marks the ``__init__`` of a link that ends in ``**options``, and hands those to ``base``.

    Its signature then lists the keywords of ``base`` too, so each is declared once. Studies, copies
    and the manual read a link's settings there. It also works inside a traced function.
    """

    def decorate(init: Init) -> Init:
        *declared, _ = inspect.signature(init).parameters.values()
        inherited = inspect.signature(vars(base)["__init__"]).parameters.values()
        keywords = [each for each in inherited if each.kind is each.KEYWORD_ONLY]
        signature = inspect.Signature([*declared, *keywords])

        @functools.wraps(init)
        def construct(self: "Frozen", *args: Any, **kwargs: Any) -> None:
            if "_arguments" in vars(self):  # The constructor of a subclass is running.
                return init(self, *args, **kwargs)
            given, before = signature.bind(self, *args, **kwargs), set(vars(self))
            given.apply_defaults()
            vars(self)["_arguments"] = dict(list(given.arguments.items())[1:])
            with self.framework.services.untraced():
                init(self, *args, **kwargs)
            self._arguments.update(self._resolved())
            self._derived = {*self._services.attributes(self), "_derived"} - before
            self._services.keep_alive(self)

        vars(construct)["__signature__"] = signature
        return cast(Init, construct)

    return decorate


class Frozen:
    """Copied and pickled by making it anew. Only its properties can be assigned to."""

    framework: Any
    _services: Services
    _arguments: dict[str, Any]
    _derived: set[str]

    def _resolved(self) -> dict[str, Any]:
        """Arguments to use in the place of the given ones, which the caller may have changed."""
        raise NotImplementedError

    def __setattr__(self, name: str, value: Any) -> None:
        if "_derived" in vars(self) and name[0] != "_":
            member = getattr(type(self), name, None)
            if isinstance(member, property):
                fixed = member.fset is None
            else:
                # A user's subclass may keep attributes under the names of the arguments.
                ours = "framework" in vars(type(self))
                fixed = name in self._derived or (ours and name in self._arguments)
            if fixed and name != "training":
                raise AttributeError(f"{name} cannot be changed. Make a new {type(self).__name__}.")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        attributes = self._services.attributes(self).items()
        added = {name: value for name, value in attributes if name not in self._derived}
        return {"arguments": {**self._arguments, **self._resolved()}, "added": added}

    def __setstate__(self, state: dict[str, Any]) -> None:
        inits = (vars(kind).get("__init__") for kind in type(self).__mro__)
        marked: Any = next(init for init in inits if hasattr(init, "__signature__"))
        marked(self, **state["arguments"])
        for name, value in state["added"].items():
            super().__setattr__(name, value)
