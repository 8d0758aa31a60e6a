"""The framework that a study runs on. It is loaded late, and quietly."""

import contextlib
import functools
import importlib
import inspect
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ... import names, requirements
from ...numpy.studies import Support

_PACKAGES = {"tensorflow": "sionna_ci.tf", "torch": "sionna_ci.torch", "numpy": "sionna_ci.numpy"}
_EXCLUSIVE = threading.RLock()


class Runtime(NamedTuple):
    """A framework, by its name, and the precision of the links that state none."""

    name: str
    precision: str

    @property
    def support(self) -> Support:
        return _loaded(self.name)

    def block(self, name: str) -> Any:
        """A class of this package in this framework."""
        _loaded(self.name)
        return getattr(importlib.import_module(_PACKAGES[self.name]), name)

    def link_options(self, chain: str) -> dict[str, Any]:
        """The keywords of a chain's link, with their defaults."""
        return _link_options(self, chain)

    @contextlib.contextmanager
    def borrowed(self, compiled: bool = False) -> Iterator[None]:
        """The process's settings and random generators, for one thread at a time."""
        with _EXCLUSIVE, self.support.borrowed(self.precision, compiled):
            yield

    def seed(self, *numbers: int, all_libraries: bool = True) -> None:
        """Seed the links, and for the user's code also Python, NumPy and the framework."""
        # TensorFlow's seed is a counter, so nearby seeds would give overlapping streams.
        self.support.seed(np.random.SeedSequence(numbers).generate_state(8), all_libraries)


def chosen_runtime(name: str | None) -> Runtime:
    """That of a new study: by default the framework of the installed Sionna, or else NumPy."""
    if name is None:
        name = next(filter(_can_run, _PACKAGES), "numpy")
    requirements.require(name)
    # Only a `config` that has been imported can have been given another precision.
    home = sys.modules.get(_PACKAGES[name] if name == "numpy" else "sionna.phy")
    return Runtime(name, home.config.precision if home else "single")


def _can_run(name: str) -> bool:
    try:
        requirements.require(name)
    except ImportError:
        return False
    return True


@functools.cache
def _loaded(name: str) -> Support:
    # TensorFlow's native code greets on stderr before it reads its log level.
    sys.stderr.flush()
    with contextlib.ExitStack() as stack, open(os.devnull, "w") as nowhere:
        stack.callback(os.close, saved := os.dup(2))
        stack.callback(os.dup2, saved, 2)
        os.dup2(nowhere.fileno(), 2)
        return importlib.import_module(f"{_PACKAGES[name]}.studies").Support()


@functools.cache
def _link_options(runtime: Runtime, chain: str) -> dict[str, Any]:
    if runtime.name == "numpy" and names.CHAINS[chain].subcarriers:
        raise ValueError(
            f"The {chain} chain needs Sionna, with TensorFlow or PyTorch. This study runs on "
            "NumPy, which has only the flat chain. 'sionna-ci info' says what to install."
        )
    link = runtime.block(names.CHAINS[chain].link)
    options = list(inspect.signature(link.__init__).parameters.values())[4:]
    return {option.name: option.default for option in options}
