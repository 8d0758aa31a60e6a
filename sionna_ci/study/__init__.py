"""Monte Carlo studies: sweeps, intervals, result folders and plots."""

from .best import best_of
from .constellation_plot import plot_regions
from .files import read_channels
from .loading import load
from .plots import plot
from .points import sweep
from .report import table
from .runner import run
from .statistics import required_snr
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
    "sweep",
    "table",
]
