"""A panel for each patient of some records: what was measured, and the curves that the model gives."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ocp.case import Case
from ocp.output.style import COLOURS, FAINT, INK, LEGEND_ROW, WIDTH, Plot, decade, label, round_ticks, time_label
from ocp.output.tabular import evenly_spaced
from ocp.patients.records.observations import limits_of
from ocp.problem import Array
from ocp.simulation.records import Persons, RecordSimulation
from ocp.words.targets import unit_of

DOTS: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 2.6, "markeredgewidth": 0, "linestyle": ""}
CENSORED: dict[str, Any] = {"color": COLOURS[1], "marker": "v", "markersize": 3, "markeredgewidth": 0, "linestyle": ""}
_CURVES: tuple[dict[str, Any], ...] = (
    {"color": COLOURS[0], "linewidth": 1.1},
    {"color": FAINT, "linewidth": 0.9, "linestyle": "--"},
)
_ON_A_PAGE, _COLUMNS, _MOST_PAGES, _MOST_MEASUREMENTS = 20, 4, 3, 4


def measurement_label(case: Case, kind: int) -> tuple[str, str]:
    """Return the label and the unit of a measurement. Where the case has none, the states stand for them."""
    if not case.measurements:
        return case.states[kind].label or case.states[kind].name, case.states[kind].unit
    name, measurement = list(case.measurements.items())[kind]
    return measurement.label or name, measurement.unit or unit_of(case, measurement.of)


def patient_plots(
    simulation: RecordSimulation, persons: Mapping[str, Persons], values: Array, what: str = "measured"
) -> list[Plot]:
    """Return pages for each measurement, with a curve for up to two kinds of person, and a dot for each value."""
    records, found = simulation.records, list[Plot]()
    kinds = np.unique(records.observations.measurement)[:_MOST_MEASUREMENTS].tolist()
    for kind in kinds:
        owners = np.unique(records.patient[records.observations.row[records.observations.measurement == kind]])
        shown = owners[evenly_spaced(len(owners), _ON_A_PAGE * _MOST_PAGES)]
        some = f" These are {len(shown)} of the {len(owners):,} patients." if len(shown) < len(owners) else ""
        for first in range(0, len(shown), _ON_A_PAGE):
            draw = partial(_page, simulation, persons, values, what, kind, shown[first : first + _ON_A_PAGE])
            found.append(
                Plot(
                    f"patients_{len(found) + 1}" if found else "patients",
                    f"Each patient's values, and the model's curve.{some}",
                    draw,
                )
            )
    return found


def _page(
    simulation: RecordSimulation, persons: Mapping[str, Persons], values: Array, what: str, kind: int, who: Array
) -> Figure:
    case, records, observations = simulation.case, simulation.records, simulation.records.observations
    curves = [simulation.curves(who, each[who]) for each in persons.values()]
    limits = limits_of(case, observations, values)
    figure, grid = _grid(len(who), label(*measurement_label(case, kind), width=60, lines=1), time_label(case.time_unit))
    for k, (axes, patient) in enumerate(zip(grid, who.tolist(), strict=True)):
        for (times, outputs), style in zip(curves, _CURVES, strict=False):
            axes.plot(times[k], outputs[k, :, kind], **style)
        own = (records.patient[observations.row] == patient) & (observations.measurement == kind)
        below = own & ~np.isnan(limits)
        axes.plot(records.time[observations.row[own & ~below]], values[own & ~below], **DOTS)
        axes.plot(records.time[observations.row[below]], limits[below], **CENSORED)
        axes.set_title(label(f"ID {records.names[patient]}", width=20, lines=1), fontsize=7.5, pad=2)
        if case.measurements and list(case.measurements.values())[kind].logarithmic and (values[own] > 0).any():
            axes.set_yscale("log")
            axes.set_ylim(bottom=values[own & (values > 0)].min() / 3)
            axes.yaxis.set_major_formatter(decade)
            axes.minorticks_off()
    legend = [Line2D([], [], label=what, **DOTS)]
    legend += [Line2D([], [], label="below its limit", **CENSORED)] if not np.isnan(limits).all() else []
    legend += [Line2D([], [], label=name, **style) for name, style in zip(persons, _CURVES, strict=False)]
    figure.legend(handles=legend, loc="upper center", ncols=len(legend), borderaxespad=0.1)
    return figure


def _grid(count: int, up: str, across: str) -> tuple[Figure, Sequence[Any]]:
    """Return small panels that share the labels of their axes."""
    columns = min(count, _COLUMNS)
    rows, width = -(-count // columns), WIDTH if count > 1 else WIDTH / 1.5
    wide, tall, margin = (width - 0.3) / columns, 1.45 if count > 2 else 2.4, 0.25
    size = (width, tall * rows + margin + LEGEND_ROW + 0.05)
    figure, grid = Figure(figsize=size), []
    for k in range(count):
        x, y = margin + 0.42 + wide * (k % columns), margin + 0.22 + tall * (rows - 1 - k // columns)
        grid.append(
            axes := figure.add_axes((x / size[0], y / size[1], (wide - 0.5) / size[0], (tall - 0.46) / size[1]))
        )
        axes.set_xmargin(0.03)
        round_ticks(axes.xaxis, 4)
        round_ticks(axes.yaxis, 4)
    figure.text(0.12 / size[0], 0.5, up, rotation=90, ha="center", va="center")
    figure.text(0.54, 0.08 / size[1], across, ha="center")
    return figure, grid
