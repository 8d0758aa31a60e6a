"""Builds the native core. Where that fails, the package installs without it."""

import re
import shutil
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.errors import CompileError

XLA_HANDLER = str(Path("core/xla_handler.cc"))

# The core needs IEEE arithmetic, and when linking, some of these flags add code that changes the
# arithmetic of the whole process. They are taken out of the user's CXXFLAGS, LDFLAGS and the like.
INEXACT = re.compile(
    r"-Ofast|-f(fast-math|unsafe-math-optimizations|finite-math-only|(associative|reciprocal)-math"
    r"|no-signed-zeros|no-honor-.*|approx-func|fp-model=.*|denormal-fp-math.*"
    r"|single-precision-constant)|-m(daz-ftz|pc\d+|fpmath=.*|recip.*)"
)
# These come last, and so also undo what a compiler's wrapper or a response file has asked for.
EXACT = ["-O3", "-fno-fast-math", "-fno-unsafe-math-optimizations"]


class BuildCore(build_ext):
    """Compiles the sources side by side, with exact arithmetic, and the XLA handler if it can."""

    def build_extension(self, extension: Extension) -> None:
        for name in self.compiler.executables:
            if command := getattr(self.compiler, name, None):
                setattr(self.compiler, name, [w for w in command if not INEXACT.fullmatch(w)])
        with ThreadPoolExecutor(4) as pool:
            objects = list(pool.map(self.objects_of, extension.sources))
        self.compiler.link_shared_object(
            [name for names in objects for name in names],
            self.get_ext_fullpath(extension.name),
            extra_postargs=[*EXACT, "-pthread"],
            target_lang="c++",
        )

    def objects_of(self, source: str) -> list[str]:
        # XLA's interface for custom calls is header-only, and jaxlib ships the headers.
        jaxlib = find_spec("jaxlib")
        headers = [str(Path(jaxlib.origin).parent / "include")] if jaxlib and jaxlib.origin else []
        # No -march: the core picks its vector instructions at run time.
        flags = [
            *(*EXACT, "-std=c++17", "-g0", "-fno-wrapv", "-fno-math-errno", "-ffp-contract=fast"),
            *("-pthread", "-DNDEBUG", "-fvisibility=hidden", "-Wno-psabi", "-Wno-return-type"),
        ]
        try:
            return self.compiler.compile(
                [source], self.build_temp, include_dirs=headers, extra_postargs=flags
            )
        except CompileError:
            if source != XLA_HANDLER:
                raise
            self.warn("The XLA handler is left out. Only TensorFlow needs it.")
            return []


class BuildPackage(build_py):
    """Starts from an empty folder, and adds the package that ``distributions/removed.py`` makes."""

    def run(self) -> None:
        if self.editable_mode:
            return super().run()
        # In a clone, modules of an earlier version would go from here into the wheel.
        shutil.rmtree(Path(self.build_lib, "sionna_ci"), ignore_errors=True)
        super().run()
        folder = f"_{self.distribution.get_name().replace('-', '_')}_removed"
        package = Path(self.build_lib, folder, "sionna_ci")
        package.mkdir(parents=True, exist_ok=True)
        shutil.copy("distributions/removed.py", package / "__init__.py")
        shutil.copy("sionna_ci/requirements.py", package)
        Path(self.build_lib, f"{folder}.pth").write_text(f"{folder}\n")


# The core fits any Python, but free-threaded ones take no wheel that says so.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

core = Extension(
    "sionna_ci.solver.native.core",
    sources=sorted(map(str, Path("core").glob("*.cc"))),
    py_limited_api=STABLE_ABI,
    optional=True,
)

setup(
    ext_modules=[core],
    cmdclass={"build_ext": BuildCore, "build_py": BuildPackage},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
