"""The frame of a bar chart with a row a parameter."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.output.style import INK, label, panels

MOST_BARS = 30
OFFSETS = (-0.19, 0.19)  # of a row's two bars, the upper first
THICKNESS = 0.38


def bar_frame(names: Sequence[str], legend: Sequence[Artist], xlabel: str) -> tuple[Figure, Axes]:
    figure, (axes,) = panels(1, 1, legend=legend, height=max(0.21 * len(names), 0.9))
    shown = [label(name, width=24, lines=1) for name in names]
    # Long names take their room from the bars.
    box, extra = axes.get_position(), 0.065 * max(max(map(len, shown)) - 11, 0) / figure.get_figwidth()
    axes.set_position((box.x0 + extra, box.y0, box.width - extra, box.height))
    axes.set_yticks(range(len(names)), shown)
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=xlabel, xmargin=0.05)
    axes.use_sticky_edges = False
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x", color="#E4E4E4", linewidth=0.5)
    axes.set_axisbelow(True)
    axes.axvline(0, color=INK, linewidth=0.6)
    return figure, axes


def leading(count: int) -> str:
    """A caption's last sentence, if it needs one."""
    return f" These are the leading {MOST_BARS} of {count} parameters." * (count > MOST_BARS)
