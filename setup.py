"""Builds the native core. Where that fails, the package installs without it."""

from importlib.util import find_spec
from pathlib import Path

from setuptools import Extension, setup

# XLA's interface for custom calls is header-only, and jaxlib ships the headers.
jaxlib = find_spec("jaxlib")
headers = [str(Path(jaxlib.origin).parent / "include")] if jaxlib and jaxlib.origin else []

core = Extension(
    "sionna_ci.solver.native.core",
    sources=sorted(map(str, Path("core").glob("*.cc"))),
    depends=sorted(map(str, Path("core").rglob("*.h"))),
    include_dirs=headers,
    # No -march: the core picks its vector instructions at run time.
    extra_compile_args=[
        *("-std=c++17", "-O3", "-g0", "-fno-wrapv", "-fno-math-errno", "-ffp-contract=fast"),
        *("-fvisibility=hidden", "-Wno-psabi", "-Wno-return-type"),
    ],
    language="c++",
    py_limited_api=True,
    optional=True,
)

setup(ext_modules=[core], options={"bdist_wheel": {"py_limited_api": "cp311"}})
