"""``python -m sionna_ci``."""

from .cli import main

raise SystemExit(main())
