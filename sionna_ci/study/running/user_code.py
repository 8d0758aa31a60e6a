"""A user's precoder, channel model or topology function: loaded by its name, or sent to workers."""

import contextlib
import functools
import importlib
import io
import os
import pickle
import runpy
import site
import sys
import sysconfig
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...precoding import custom
from .runtime import Runtime

_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
# The source that each import of a user's module was first seen with.
_SOURCES: dict[str, tuple[Any, bytes]] = {}


class UserCode:
    """One entry of one run of a study. No link that was built for another is used for it.

    Attributes:
        setting: "precoder", "channel" or "topology".
        given: the object, "/path/file.py:name" or "module:name". On a worker, an object is pickled.
        runtime: what it runs on.
        folder: where its imports are also looked for.
        name: in the result folder, its tables and its plots.
        outputs: on fixed inputs, for each case. None stands for outputs that do not repeat.
        topologies: the function that a channel model needs in each case.
        random: whether its outputs depend on the seed.
        warned: whether ``CustomPrecoder`` has objected to what it does, which is said only once.
    """

    def __init__(self, setting: str, given: Any, runtime: Runtime) -> None:
        self.setting, self.given, self.runtime = setting, given, runtime
        self.folder, self.by_name, self.random = os.getcwd(), isinstance(given, str), False
        self.warned = False
        self.outputs: dict[str, list | None] = {}
        self.topologies: dict[str, UserCode | None] = {}
        self._token = uuid.uuid4().int
        inner = getattr(given, "function", given)
        inner = inner.func if isinstance(inner, functools.partial) else inner
        self.name: str = getattr(inner, "__name__", type(inner).__name__).strip("<>")
        if self.by_name:
            source, _, self.name = given.rpartition(":")
            if source.endswith(".py"):
                path = Path(source).expanduser().resolve()
                self.given, self.folder = f"{path}:{self.name}", str(path.parent)

    def __hash__(self) -> int:
        return self._token

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserCode) and self._token == other._token

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "given": self.given if self.by_name else _pickled(self)}


@contextlib.contextmanager
def running(runtime: Runtime, code: UserCode | None, compiled: bool = False) -> Iterator[None]:
    """Borrow the framework. The code's imports find its folder, and its errors get its name."""
    out_of_memory = runtime.support.xp.MEMORY_ERRORS
    added = [code.folder] if code and code.folder not in sys.path else []
    sys.path.extend(added)
    try:
        # Compiled code would keep the random numbers from when it was traced.
        compiled = compiled and not (code and code.random)
        with runtime.borrowed(compiled), contextlib.ExitStack() as stack:
            if code and code.warned:
                stack.enter_context(warnings.catch_warnings())
                warnings.filterwarnings("ignore", category=RuntimeWarning, module=custom.__name__)
            yield
    except out_of_memory:
        raise MemoryError("A batch does not fit into memory. Give a smaller batch size.") from None
    except (Exception, SystemExit) as error:
        if not code:
            raise
        cause = error if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
        raise ValueError(f"{code.setting.title()} {code.name}: {cause}") from error
    finally:
        sys.path[:] = [place for place in sys.path if place not in added]


@functools.lru_cache(maxsize=256)
def loaded(code: UserCode) -> Any:
    """The object itself. Call this while the code is running."""
    if not code.by_name:
        return pickle.loads(code.given) if isinstance(code.given, bytes) else code.given
    source, _, attribute = code.given.rpartition(":")
    if source.endswith(".py") and not os.path.isfile(source):
        raise ValueError(f"there is no file {source}.")
    # Imports give the files as they are now, and the user's own imports stay as they were.
    before = _users_modules()
    if [name for name, module in before.items() if _outdated(name, module, code.folder)]:
        for name in before:
            del sys.modules[name]
    importlib.invalidate_caches()
    try:
        if source.endswith(".py"):
            found = runpy.run_path(source, run_name=f"_sionna_ci_{hash(code)}")
        else:
            found = vars(importlib.import_module(source))
    finally:
        sys.modules.update(before)
        for name, module in _users_modules().items():
            _outdated(name, module, code.folder)
    first, *rest = attribute.split(".")
    if first not in found:
        raise ValueError(f"{source} defines no {attribute!r}.")
    return functools.reduce(getattr, rest, found[first])


def _users_modules() -> dict[str, Any]:
    """The loaded modules that are not installed, so that an edit may change them."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] not in ("__main__", "__mp_main__", "sionna", "sionna_ci")
        and isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and file.endswith(".py")
        and not file.startswith(_LIBRARIES)
        and os.path.isfile(file)
    }


def _outdated(name: str, module: Any, folder: str) -> bool:
    """Whether its file has been edited, or the folder has another one of its name."""
    file, rival = Path(module.__file__), Path(folder, f"{name}.py")
    if name not in _SOURCES or _SOURCES[name][0] is not module.__spec__:
        _SOURCES[name] = module.__spec__, file.read_bytes()
    if edited := _SOURCES[name][1] != file.read_bytes():
        with contextlib.suppress(OSError, AttributeError, TypeError):
            os.remove(module.__cached__)  # Python would miss an edit within one second.
    return edited or (rival.is_file() and not rival.samefile(file))


@functools.lru_cache(maxsize=256)
def _pickled(code: UserCode) -> bytes:
    """By value and with all attributes, so that a worker needs none of the user's modules."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            way = code.runtime.support.reduced(value)
            return super().reducer_override(value) if way is NotImplemented else way

    known, file = cloudpickle.list_registry_pickle_by_value(), io.BytesIO()
    with contextlib.ExitStack() as stack:
        for name, module in _users_modules().items():
            if name not in known and name == module.__name__:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            Pickler(file).dump(code.given)
        except Exception as error:
            cause = f"The {code.setting} {code.name} cannot be sent to workers ({error})"
            raise ValueError(f"{cause}. Put it into a file, and name it as file.py:name.") from None
    return file.getvalue()
