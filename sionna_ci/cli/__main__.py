"""``python -m sionna_ci.cli``."""

from . import main

raise SystemExit(main())
