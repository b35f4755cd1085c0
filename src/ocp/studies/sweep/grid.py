"""A sweep's rows as arrays over its sorted values, ready to draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axis import Axis

from ocp.output.style import label
from ocp.output.tabular import evenly_spaced
from ocp.problem import Array
from ocp.studies.engine.study import Study
from ocp.studies.sweep.plan import Sweep, Value
from ocp.studies.sweep.tables import sequence, value_text
from ocp.words.text import caption_of_name, exposure_word

UNSOLVED = "no answer"
_GEOMETRIC, _LEAST_SPAN = 1.4, 5  # by how much its steps may differ, and the least ratio of its ends
_FEW = 5  # values: each gets its own tick

Measure = tuple[str, Array]  # an axis label, and a value a point


@dataclass(frozen=True)
class Ruler:
    """Where the values of one address go along an axis."""

    name: str
    values: Sequence[Value]

    @property
    def numeric(self) -> bool:
        return not isinstance(self.values[0], str)

    @property
    def logarithmic(self) -> bool:
        """Whether the values are geometric or span decades, and are spread more evenly by their logarithms."""
        if not self.numeric or len(self.values) < 3 or float(self.values[0]) <= 0:
            return False
        steps, ratios = np.diff(self.values), np.diff(np.log(self.values))
        is_geometric = (
            len(ratios) > 2 and ratios.max() < _GEOMETRIC * ratios.min() and ratios.sum() > np.log(_LEAST_SPAN)
        )
        spans_decades = ratios.sum() >= np.log(100)
        return bool((is_geometric or spans_decades) and ratios.max() / ratios.min() < steps.max() / steps.min())

    @property
    def places(self) -> Array:
        if not self.numeric:
            return np.arange(float(len(self.values)))
        return np.log10(self.values) if self.logarithmic else np.array(self.values, dtype=float)

    @property
    def edges(self) -> Array:
        """Of a cell around each place."""
        places = self.places
        middles = (places[1:] + places[:-1]) / 2
        return np.concatenate([[2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]])

    def mark(self, axis: Axis) -> None:
        places = self.places
        roomy = len(places) <= _FEW and np.diff(places).min() > np.ptp(places) / 6
        if roomy or self.logarithmic or not self.numeric:
            shown = (
                range(len(places)) if len(places) <= 2 * _FEW and self.logarithmic else evenly_spaced(len(places), _FEW)
            )
            axis.set_ticks(places[shown], [label(value_text(self.values[i], 4), width=14, lines=1) for i in shown])
        axis.set_label_text(label(self.name, "log scale" * self.logarithmic, lines=1))


@dataclass(frozen=True)
class Grid:
    """Every array has an axis for each ruler. An address with a single value has none."""

    rulers: Sequence[Ruler]
    points: Array
    measures: Sequence[Measure]  # the objective, the final time if `timed`, the exposures, and the named columns
    timed: bool  # whether the final time varies
    arcs: Array  # an index into `sequences`, or -1 where there is no answer
    sequences: Sequence[str]

    @classmethod
    def of(cls, study: Study[Sweep]) -> "Grid":
        plan, case = study.plan, study.case
        keys = ["objective", "final_time", *(f"exposure_{name}" for name in plan.controls), *plan.named.values()]
        numbers, arcs = np.empty((len(keys), plan.size)), np.empty(plan.size, dtype=int)
        known: dict[tuple[str, ...], int] = {}
        for index, row in enumerate(study):
            numbers[:, index] = [row[key] for key in keys]
            found = sequence(row, plan.controls)
            arcs[index] = known.setdefault(found, len(known)) if found is not None else -1

        rulers = [Ruler(name, sorted(values)) for name, values in plan.axes.items()]
        rulers = [ruler for ruler in rulers if len(ruler.values) > 1] or rulers[:1]
        points = np.arange(plan.size).reshape(plan.shape)[np.ix_(*map(np.argsort, plan.axes.values()))]
        points = points.reshape([len(ruler.values) for ruler in rulers])
        names = ["Objective", label("Final time", case.time_unit)]
        names += [
            label(control.label, symbol=control.name, lines=1) + f"\n{exposure_word(case, control).lower()}"
            for control in case.controls
        ]
        names += [label(*caption_of_name(case, column)) for column in plan.named.values()]
        measures = list(zip(names, numbers[:, points], strict=True))
        times = numbers[1, arcs >= 0]
        if not (timed := bool(times.size and np.ptp(times) > 1e-6 * times.max())):
            del measures[1]
        sequences = ["; ".join(map("{}: {}".format, plan.controls, found)) for found in known]
        return cls(rulers, points, measures, timed, arcs[points], sequences)
