"""Maps over two varied values, with lines where the sequence of arcs changes."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from ocp.output.axes import pages
from ocp.output.style import COLOURS, INK, Plot, label, panels, round_ticks
from ocp.studies.sweep.grid import UNSOLVED, Grid, Measure

_BLANK, _OTHERS = "#DDDDDD", "#555555"
_OUTLINE: dict[str, Any] = {
    "color": "white",
    "linewidth": 0.8,
    "path_effects": [withStroke(linewidth=1.8, foreground=INK)],
}


def map_plots(grid: Grid, what: str) -> list[Plot]:
    found = list(pages("maps", f"The {what} over the two varied values.", partial(_maps, grid), grid.measures, 6))
    if len(grid.sequences) > 1:
        found.append(Plot("arcs", "The sequence of arcs of each control, over the same values.", partial(_arcs, grid)))
    return found


def colour_bar(axes: Axes, coloured: ScalarMappable) -> Axes:
    bar = axes.inset_axes((1.04, 0, 0.05, 1))
    axes.figure.colorbar(coloured, cax=bar)
    round_ticks(bar.yaxis)
    return bar


def _maps(grid: Grid, measures: Sequence[Measure]) -> Figure:
    borders = _borders(grid)
    legend: list[Artist] = [Line2D([], [], label="the sequence of arcs changes", **_OUTLINE)] if borders else []
    figure, panes = panels(len(measures), 2, legend=legend + _blank_legend(grid), right=0.8, height=1.8)
    for axes, (name, values) in zip(panes, measures, strict=True):
        least, most = np.nanmin(values), np.nanmax(values)
        # A measure that is constant to six digits is drawn as flat, not as its rounding errors.
        slack = 0.05 * abs(most) * (most - least < 1e-6 * abs(most))
        colour_bar(axes, _cells(axes, grid, values, vmin=least - slack, vmax=most + slack)).set_ylabel(name)
        axes.add_collection(LineCollection(borders, capstyle="projecting", color=INK, linewidth=1.8))
        axes.add_collection(LineCollection(borders, capstyle="projecting", color="white", linewidth=0.8))
    return figure


def _arcs(grid: Grid) -> Figure:
    counts = np.bincount(grid.arcs[grid.arcs >= 0])
    commonest = np.argsort(-counts, kind="stable")
    colours = [*COLOURS[:-1], _OTHERS][: len(counts)]
    names = [grid.sequences[index] for index in commonest[: len(colours)]]
    if len(counts) > len(colours):
        names[-1] = f"{len(counts) - len(colours) + 1} other sequences"
    legend = [Patch(facecolor=c, label=label(name, width=70, lines=1)) for c, name in zip(colours, names, strict=True)]
    figure, (axes,) = panels(1, 1, legend=[*legend, *_blank_legend(grid)], height=2.6)
    ranks = np.where(grid.arcs >= 0, np.argsort(commonest)[grid.arcs], np.nan)
    _cells(axes, grid, ranks, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(colours) - 0.5)
    return figure


def _cells(axes: Axes, grid: Grid, values: np.ndarray, **colouring: Any) -> ScalarMappable:
    across, up = grid.rulers
    axes.set_facecolor(_BLANK)
    cells = axes.pcolormesh(across.edges, up.edges, values.T, rasterized=True, **colouring)
    across.mark(axes.xaxis)
    up.mark(axes.yaxis)
    return cells


def _borders(grid: Grid) -> list[list[tuple[float, float]]]:
    """The sides that two solved cells with different arcs share."""
    (x, y), arcs = (ruler.edges for ruler in grid.rulers), np.where(grid.arcs >= 0, grid.arcs, np.nan)
    upright, level = (np.argwhere(np.abs(np.diff(arcs, axis=axis)) > 0) for axis in (0, 1))
    return [
        *([(x[i + 1], y[j]), (x[i + 1], y[j + 1])] for i, j in upright),
        *([(x[i], y[j + 1]), (x[i + 1], y[j + 1])] for i, j in level),
    ]


def _blank_legend(grid: Grid) -> list[Artist]:
    return [Patch(facecolor=_BLANK, label=UNSOLVED)] if (grid.arcs < 0).any() else []
