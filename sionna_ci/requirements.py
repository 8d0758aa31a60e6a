"""What each part of the package needs, with one short error that names the command that helps.

The project is not on PyPI, so a command names it only together with the place that it came from.
This file imports nothing of the package, since ``distributions/removed.py`` uses it alone.
"""

import importlib
import json
import shlex
import sys
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

FULL, CORE = "sionna-ci", "sionna-ci-core"
_CORE_FOLDER = "distributions/core"


class _Framework(NamedTuple):
    title: str
    module: str  # that users import from
    sionna: str  # the line of Sionna that runs on it
    framework_requirement: str
    sionna_requirement: str


_FRAMEWORKS = {
    "tensorflow": _Framework(
        "TensorFlow", "sionna_ci", "1.2", "tensorflow>=2.19", "sionna>=1.2.2,<2"
    ),
    "torch": _Framework("PyTorch", "sionna_ci.torch", "2", "torch", "sionna>=2.2,<3"),
}
# Who needs which modules. pip knows them by the same names.
_MODULES = {
    "numpy": ("sionna_ci.numpy needs", ("numpy", "scipy")),
    "study": ("Studies and plots need", ("filelock", "h5py", "matplotlib", "pandas", "tqdm")),
    "reference": ("sionna_ci.reference and the precoder ci-opt need", ("clarabel",)),
    "hdf5": ("HDF5 files and MATLAB's of version 7.3 need", ("h5py",)),
    "dask": ("Workers need", ("dask", "distributed")),
}


def sionna_version() -> str | None:
    """Of the Sionna that is imported. Both lines own one folder, so pip may list the wrong one."""
    if find_spec("sionna") is None:
        return None
    if version := getattr(importlib.import_module("sionna"), "__version__", None):
        return str(version)
    # Sionna RT ships the same __init__.py without a version, and may have been written last.
    listed = (_installed(name) for name in ("sionna", "sionna-no-rt"))
    return next((found.version for found in listed if found), None)


def require(name: str) -> None:
    """Raise an ``ImportError`` that says what to type, unless this part of the package can run.

    Args:
        name: the framework "tensorflow" (or "tf"), "torch" or "numpy", or else "study",
            "reference", "hdf5" or "dask".
    """
    if name not in _MODULES:
        return _require_framework("tensorflow" if name == "tf" else name)
    who, modules = _MODULES[name]
    if missing := [module for module in modules if not _is_there(module)]:
        raise ImportError(
            f"{who} {', '.join(missing)}, which this environment lacks. "
            f"Run: pip install {' '.join(missing)}"
        )


def _require_framework(name: str) -> None:
    wanted, version = _FRAMEWORKS[name], sionna_version()
    line = version and version.partition(".")[0]
    runs_on = next((key for key, each in _FRAMEWORKS.items() if each.sionna[0] == line), None)
    if runs_on == name and _is_there(name):
        return
    who = "The Keras layers and links of sionna_ci need"
    if name == "torch":
        who = "sionna_ci.torch needs"
    needs = f"{who} {wanted.title} and Sionna {wanted.sionna}"

    if runs_on and runs_on != name and _is_there(runs_on):
        other = _FRAMEWORKS[runs_on]
        command = install_command(CORE, "[torch]") if name == "torch" else install_command(FULL)
        raise ImportError(
            f"{needs}, but this is Sionna {version}, for {other.title}. Import the same names "
            f"from {other.module} instead, or in another environment run: {command}"
        )

    missing = {} if _is_there(name) else {wanted.title: wanted.framework_requirement}
    if runs_on != name:
        missing["Sionna"] = wanted.sionna_requirement
    cause = f"this environment lacks {' and '.join(missing)}"
    if version and runs_on != name:
        cause = f"this is Sionna {version}"
    command = f"pip install {shlex.join(missing.values())}"
    if name == "tensorflow" and _installed(CORE):
        # Only the full distribution builds the core with its handler for TensorFlow.
        command = f"pip uninstall -y {CORE} && {install_command(FULL)}"
    raise ImportError(
        f"{needs}, but {cause}. The flat precoders and FlatLink of sionna_ci.numpy need neither. "
        f"For the rest, run: {command}"
    )


def not_on_numpy(name: str) -> Exception:
    """What the ``__getattr__`` of ``sionna_ci.numpy`` raises for a name that needs Sionna."""
    message = (
        f"{name} needs Sionna, so sionna_ci.numpy does not have it. Import it from sionna_ci for "
        "TensorFlow, or from sionna_ci.torch for PyTorch."
    )
    # An import statement would drop the words of an AttributeError, which hasattr() needs.
    importing = sys._getframe(2).f_code.co_name == "_handle_fromlist"
    return ImportError(message) if importing else AttributeError(message)


def _is_there(module: str) -> bool:
    """A folder without ``__init__.py``, such as a user's own or a leftover, does not count."""
    if module in sys.modules:
        return sys.modules[module] is not None
    spec = find_spec(module)
    return spec is not None and spec.origin is not None


def _installed(distribution: str) -> metadata.Distribution | None:
    return next(iter(metadata.distributions(name=distribution)), None)


def install_command(distribution: str, extras: str = "", options: str = "") -> str:
    """How to install ``FULL`` or ``CORE`` from where this copy came, with extras like "[torch]"."""
    url = _repository()
    requirement = f"{distribution}{extras} @ {url or 'git+URL'}"
    if distribution == CORE:
        requirement += f"#subdirectory={_CORE_FOLDER}"
    command = shlex.join(["pip", "install", *options.split(), requirement])
    return command if url else f"{command}  # with the repository's address for URL"


def _repository() -> str | None:
    """Its address as pip takes it. A wheel or an sdist does not tell."""
    root = Path(__file__).resolve().parents[1]
    if (root / _CORE_FOLDER).is_dir():
        return root.as_uri()
    for found in filter(None, map(_installed, (FULL, CORE))):
        origin = json.loads(found.read_text("direct_url.json") or "{}")
        if "vcs_info" in origin:
            return "{vcs}+{url}@{commit_id}".format(**origin, **origin["vcs_info"])
        if "dir_info" in origin or "subdirectory" in origin:
            return origin["url"].removesuffix(f"/{_CORE_FOLDER}")
    return None
