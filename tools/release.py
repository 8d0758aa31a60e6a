"""Keeps a released version from changing: ``release.py`` checks, and ``release.py --record`` adds.

pip upgrades only if the version differs. So ``distributions/releases.txt`` holds a digest of what
each release installed, and no history is needed to see that the package has changed since.
"""

import hashlib
import re
import sys
from pathlib import Path

from packaging.version import Version

RELEASES = "distributions/releases.txt"
SOURCES = (
    *("sionna_ci/**/*.py", "core/*.cc", "core/*.h", "core/kernel/*.h", "core/ldpc/*.h"),
    *("setup.py", "pyproject.toml", "distributions/*.py", "distributions/core/*.*"),
)


def version(root: Path) -> str:
    return re.findall(r'__version__ = "(.*)"', (root / "sionna_ci/__init__.py").read_text())[0]


def digest(root: Path) -> str:
    """The same on every system, whatever its line ends."""
    names = {path.relative_to(root).as_posix() for each in SOURCES for path in root.glob(each)}
    found = hashlib.sha256()
    for name in sorted(name for name in names if "/." not in name):
        found.update(f"{name}\0{(root / name).read_text('utf-8')}\0".encode())
    return found.hexdigest()


def releases(root: Path) -> dict[str, str]:
    lines = (root / RELEASES).read_text().splitlines()
    return dict(line.split() for line in lines if not line.startswith("#"))


def fault(root: Path) -> str | None:
    """What is wrong with the version, if anything."""
    current, released = version(root), releases(root)
    last = max(released, key=Version)
    if f"\nversion: {current}\n" not in (root / "CITATION.cff").read_text("utf-8"):
        return f"CITATION.cff does not have the version {current}."
    if Version(current) <= Version(last):
        if digest(root) == released[last]:
            return None
        return (
            f"The package has changed since the release {last}, so it needs a later version in "
            "sionna_ci/__init__.py and CITATION.cff."
        )
    if re.search(
        rf"^## {re.escape(current)}(\s|$)", (root / "docs/changelog.md").read_text(), re.M
    ):
        return f"The changelog has the release {current}. Run: python tools/release.py --record"
    return None


def record(root: Path) -> None:
    """Make this state the release of its version, unless that has one."""
    if version(root) not in releases(root):
        with (root / RELEASES).open("a") as file:
            file.write(f"{version(root)} {digest(root)}\n")


if __name__ == "__main__":
    repository = Path(__file__).parents[1]
    if sys.argv[1:] == ["--record"]:
        record(repository)
    sys.exit(fault(repository))
