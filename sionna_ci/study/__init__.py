"""Monte Carlo studies: sweeps, intervals, result folders and plots."""

from .channel_file import read_channels
from .constellation_plot import plot_regions
from .folder import load
from .plan import Study, sweep
from .plots import plot
from .report import table
from .runner import run
from .statistics import required_snr

__all__ = [
    "Study",
    "load",
    "plot",
    "plot_regions",
    "read_channels",
    "required_snr",
    "run",
    "sweep",
    "table",
]
