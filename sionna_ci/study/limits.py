"""The most that a study may ask for. The links have limits of their own."""

import os

POINTS = 100_000
# Each is built, checked and perhaps compiled by itself.
LINKS = 10_000
TRIALS = 10**12
LABEL_BYTES = 500
BATCH_BYTES = 64 * 2**30
PANELS, CURVES = 36, 100
# Local ones. Each loads the framework, and more than the cores gain nothing.
WORKERS = max(16, os.cpu_count() or 1)
