"""What all figures do alike: pages of panels, and the labels and ranges of their axes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.case import Case, Control, State
from ocp.output.style import FAINT, Plot, decade, label
from ocp.problem import Array

_DECADES = 1e3  # a curve that spans this much gets a logarithmic axis
_DEEPEST = 1e-30  # of its top: the rest would squeeze all that there is to see


@dataclass(frozen=True)
class Definition:
    """A definition that is drawn like a state, such as a concentration that the case limits."""

    name: str
    label: str = ""
    unit: str = ""

    @classmethod
    def of(cls, case: Case, name: str) -> "Definition":
        return cls(name, **vars(case.captions[name])) if name in case.captions else cls(name)


def pages(
    name: str, caption: str, draw: Callable[[Any], Figure], variables: Sequence[Any], size: int
) -> Iterator[Plot]:
    """`name`, `name_2` and so on, with no more panels to a figure than fit on a page."""
    for page, first in enumerate(range(0, len(variables), size), 1):
        yield Plot(f"{name}_{page}" if first else name, caption, partial(draw, variables[first : first + size]))


def axis_label(variable: State | Control | Definition, unit: bool = True, lines: int = 2, width: int = 28) -> str:
    own = f"{variable.unit} per dose".strip() if isinstance(variable, Control) and variable.adds else variable.unit
    symbol = "" if variable.label.casefold() == variable.name.casefold() else variable.name
    return label(variable.label, own if unit else "", symbol=symbol, width=width, lines=lines)


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=FAINT, linewidth=0.6, zorder=1)


def from_zero(axes: Axes) -> None:
    """Doses are judged against none at all."""
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()


def hide_noise(axes: Axes) -> None:
    """Draw a curve that is constant to six digits as flat, not as its rounding errors."""
    least, most = axes.dataLim.intervaly
    if 0 < most - least < 1e-6 * abs(most):
        axes.set_ylim(most - 0.05 * abs(most), most + 0.05 * abs(most))


def spread_decades(axes: Axes, *curves: Array) -> None:
    """A logarithmic axis, if the curves are positive and span decades."""
    least, most = min(curve.min() for curve in curves), max(curve.max() for curve in curves)
    if most > _DECADES * least > 0:
        axes.set_yscale("log")
        axes.locator_params(axis="y", numticks=6)
        axes.yaxis.set_major_formatter(decade)
        axes.minorticks_off()
        if least < _DEEPEST * most:
            axes.set_ylim(_DEEPEST * most, 30 * most)
