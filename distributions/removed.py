"""Stands in for ``sionna_ci`` once pip has removed its files along with the other distribution.

Both distributions own the folder ``sionna_ci``, and pip lets one delete what the other needs. So
each also puts this package later on the path, where Python finds it only if that folder is gone.
"""

from pathlib import Path

from .requirements import CORE, FULL, install_command

kept, other = (CORE, FULL) if "core" in Path(__file__).parents[1].name else (FULL, CORE)
raise ImportError(
    f"{kept} is installed, but its files are gone. It shares them with {other}, so uninstalling "
    f"that removes them. To get them back, run: "
    f"{install_command(kept, options='--force-reinstall --no-deps')}"
)
