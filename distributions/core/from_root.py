"""A build backend that runs setuptools on the repository's sources with this pyproject.toml.

Setuptools reads nothing above a project's folder, and symbolic links survive neither a checkout on
Windows nor a zip archive. So each step works on a temporary copy. The sdist is an ordinary one.
"""

import contextlib
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from setuptools import build_meta

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def _copy_sources(copy: Path) -> None:
    built = shutil.ignore_patterns("*.so", "__pycache__")
    for name in ("core", "sionna_ci"):
        shutil.copytree(ROOT / name, copy / name, ignore=built)
    for name in ("LICENSE", "MANIFEST.in", "README.md", "setup.py"):
        shutil.copy(ROOT / name, copy)
    (copy / "distributions").mkdir()
    shutil.copy(ROOT / "distributions/removed.py", copy / "distributions")
    project = (HERE / "pyproject.toml").read_text()
    ordinary = project.replace('"from_root"\nbackend-path = ["."]', '"setuptools.build_meta"')
    (copy / "pyproject.toml").write_text(ordinary)


def _on_a_copy(step: Callable[..., str]) -> Callable[..., str]:
    def hook(directory: str, config_settings: Any = None, metadata_directory: Any = None) -> str:
        target = Path(directory).resolve()
        with tempfile.TemporaryDirectory() as copy, contextlib.chdir(copy):
            _copy_sources(Path(copy))
            return step(str(target), config_settings)

    return hook


prepare_metadata_for_build_wheel = _on_a_copy(build_meta.prepare_metadata_for_build_wheel)
build_wheel = _on_a_copy(build_meta.build_wheel)
build_sdist = _on_a_copy(build_meta.build_sdist)
