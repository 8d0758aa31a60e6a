"""Monte Carlo studies: sweeps, intervals, result folders and plots."""

from .. import requirements

requirements.require("study")

from ..channels.files import read_channels
from .best import best_of
from .crossing import required_snr
from .gain import snr_gain
from .plotting.constellation_plot import plot_regions
from .plotting.plots import plot
from .plotting.report import table
from .points import sweep
from .running.runner import run, search_snr
from .storing.folder import load
from .study import Study

__all__ = [
    "Study",
    "best_of",
    "load",
    "plot",
    "plot_regions",
    "read_channels",
    "required_snr",
    "run",
    "search_snr",
    "snr_gain",
    "sweep",
    "table",
]
