"""Constructive regions, as in the paper's Figs. 1 and 2."""

import os
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...arrays.dispatch import namespace
from ...names import parse_modulation
from ...precoding.constellations import Points, given_points, named_points, recognize
from ...solver.regions import Grid
from .drawing import PaperFigure, save

_TYPES = {
    (False, False): ("A: stays put", "o"),
    (True, False): ("B: real part may grow", "s"),
    (False, True): ("C: imaginary part may grow", "D"),
    (True, True): ("D: both may grow", "^"),
}
_REGION: dict[str, Any] = {"color": "#0072B2", "alpha": 0.25, "zorder": 1}


def _on_host(values: Any) -> np.ndarray:
    """An array of any framework, also one that has gradients or lies on a GPU."""
    return np.asarray(namespace(values).to_numpy(values))


def _points(modulation: Any) -> Points:
    if isinstance(modulation, str):
        return named_points(*parse_modulation(modulation))
    # The Constellation of either Sionna gives its points when it is called.
    return given_points(_on_host(modulation() if callable(modulation) else modulation))


def plot_regions(
    modulation: Any = "16qam",
    received: Any = None,
    *,
    ax: Axes | None = None,
    path: str | os.PathLike | None = None,
) -> Figure:
    """Draw a constellation with its decision boundaries, point types and constructive regions.

    Args:
        modulation: a name such as "16qam" or "8psk", a Sionna ``Constellation``, or its points.
        received: complex samples of any shape, divided by the gain, to lay over it.
        ax: the axes to draw on. By default, those of a new figure.
        path: where to write the figure as PNG and PDF.
    """
    points = _points(modulation)
    regions, reach = recognize(points), (1.76 if len(points) > 8 else 2.2) * np.abs(points).max()
    if ax is None:
        ax = PaperFigure((5, 5.6), layout="constrained").add_subplot()
    far = 4 * reach

    def line(*ends: complex, **style: Any) -> None:
        ax.plot(np.real(ends), np.imag(ends), **style)

    boundary = {"color": "0.4", "linewidth": 0.7, "linestyle": "--"}
    if isinstance(regions, Grid):
        directions = np.exp(1j * regions.angle) * np.array([1, 1j])
        along = (points[:, None] / directions).real
        outer = np.zeros(along.shape, bool)
        for axis, (levels, margin) in enumerate(zip(regions.levels, regions.margins, strict=True)):
            outer[:, axis] = np.abs(along[:, axis]) > (levels - 2) * margin
            for offset in margin * np.arange(2 - levels, levels - 1, 2):
                line(*directions[axis] * (offset + 1j * np.array([-far, far])), **boundary)
        pushes = far * outer * np.sign(along) * directions
        # The second axis of a PAM is free both ways.
        starts = points - (regions.axes == 1) * far * directions[1]
        pushes[:, 1] += (regions.axes == 1) * 2 * far * directions[1]
    else:
        edges = np.exp(1j * np.pi / len(points) * np.array([-1, 1]))
        pushes = far * points[:, None] * edges / regions.radius
        starts, outer = points, np.ones(pushes.shape, bool)
        for edge in pushes[:, 0]:
            line(0, edge, **boundary)
    for start, (first, second) in zip(starts, pushes, strict=True):
        corners = start + np.array([0, first, first + second, second])
        if first and second:
            ax.fill(corners.real, corners.imag, linewidth=0, **_REGION)
        elif first or second:
            line(start, start + first + second, linewidth=5, solid_capstyle="butt", **_REGION)
    ax.fill([], [], linewidth=0, label="constructive region", **_REGION)

    if received is not None:
        samples = _on_host(received).ravel()
        if not np.isfinite(samples).all():
            raise ValueError("received must be finite.")
        ax.scatter(samples.real, samples.imag, 5, "#D55E00", lw=0, label="received", zorder=2)
    mixed = len(np.unique(outer, axis=0)) > 1
    for kind, (label, marker) in _TYPES.items():
        chosen = points[(outer == kind).all(1)]
        if chosen.size:
            style: dict[str, Any] = {"color": "k", "fillstyle": "none", "zorder": 3}
            ax.plot(chosen.real, chosen.imag, marker, label=label if mixed else "symbol", **style)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="Real part", ylabel="Imaginary part")
    ax.set_aspect("equal")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, fontsize=8, frameon=False)
    figure = ax.get_figure(root=True)
    assert figure is not None
    if path is not None:
        save(figure, path)
    return figure
