"""The tables of segments of many decisions, built together. The rows are those that `segments.py` describes.

One kind of row is new. A timed constraint is a row of no length, whose event number is minus its own, counted from 1.
"""

from dataclasses import dataclass

import numpy as np

from ocp.problem import Array, Problem
from ocp.problem.timetable import Timetable
from ocp.simulation.inputs import inputs_of
from ocp.simulation.lines import Lines
from ocp.simulation.segments import COEFFICIENTS, DUE, END, EVENT, SAME_TIME, START, input_count
from ocp.simulation.subjects import Subjects


def differ_between_patients(problem: Problem) -> bool:
    """Whether patients need a table each, because their own numbers may throw a switch in time, or set a delay."""
    functions = problem.functions
    return int(functions.switches.timed.sum()) > len(functions.windows) or bool(len(functions.lags))


@dataclass(frozen=True, eq=False)
class _Moments:
    """Times of one kind, shaped (decision, time), at which a segment starts or something jumps."""

    times: Array
    event: Array | int = 0


def tables_of(problem: Problem, lines: Lines, subjects: Subjects) -> tuple[Array, Array]:
    """Return the rows of all the decisions, one decision after another, and how many rows each has."""
    functions, ends = problem.functions, lines.breaks[:, -1:]
    timetable = Timetable.of(problem, subjects.p[:, : len(problem.parameters)], ends[:, 0])
    values = {j: _values(lines, j, starts) for j, starts in timetable.starts.items()}
    delays = functions.delays(subjects.p)[0][:, functions.lag_delays] if len(functions.lags) else ends[:, :0]
    rows = _Rows(_moments(problem, lines, subjects, timetable, delays), ends)

    table = np.zeros((len(rows.owner), COEFFICIENTS + 2 * input_count(functions)))
    table[:, START], table[:, END], table[:, EVENT] = rows.start, rows.end, rows.event
    inputs = table[:, COEFFICIENTS:].reshape(len(table), 2, input_count(functions))
    free = [j for j in range(len(problem.case.controls)) if j not in values]
    if free:
        piece = rows.latest("piece")
        times = np.column_stack([rows.start, rows.end])
        inputs[..., free] = lines.within(rows.owner[:, None], piece[:, None], times)[..., free]
    modes = np.zeros((len(table), len(functions.switches)))
    if differ_between_patients(problem):
        modes = functions.switches.modes_at((rows.start + rows.end) / 2, subjects.p[rows.owner])

    for j, own in values.items():
        if j not in timetable.doses:
            inputs[..., j] = own[rows.owner, rows.latest(("start", j))][:, None]
            continue
        doses, dosing = timetable.doses[j], problem.case.controls[j].dosing
        assert dosing is not None
        amounts = own[:, np.minimum(np.arange(doses.shape[1]) // dosing.group, own.shape[1] - 1)]
        inputs[..., j] = amounts[rows.owner, rows.latest(("dose", j))][:, None]
        if j in functions.windows and timetable.durations[j].any():
            running = rows.sum_so_far({("dose", j): 1, ("infused", j): -1}) * timetable.durations[j][
                rows.owner, 0
            ].astype(bool)
            modes[:, functions.windows[j]] = running
            if (overlapping := (running > 1) & (rows.event == 0)).any():
                together = rows.sum_so_far({("dose", j): amounts, ("infused", j): -amounts})
                inputs[overlapping, :, j] = (together[overlapping] / running[overlapping])[:, None]
        elif j in functions.windows:
            modes[:, functions.windows[j]] = 0
        if j in (together := functions.amounts[functions.totalled_together].tolist()):
            dose_rows = np.flatnonzero(rows.event > len(problem.case.events))
            owner, time = rows.owner[dose_rows], rows.start[dose_rows, None]
            due = np.abs(doses[owner] - time) <= SAME_TIME * time
            table[dose_rows, DUE] += 2 ** together.index(j) * due.any(axis=1)
            others = ~rows.are(("dose", j))[dose_rows]
            inputs[dose_rows[others], :, j] = (amounts[owner] * due).sum(axis=1)[others, None]
    for k, j in enumerate(functions.lag_sources[: functions.control_lags].tolist()):
        latest, begun = rows.latest(("late", k)), rows.sum_so_far({("late", k): 1}) > 0
        if j in values:
            late = values[j][rows.owner, latest][:, None]
        else:
            times = np.column_stack([rows.start, rows.end]) - delays[rows.owner, k, None]
            late = lines.within(rows.owner[:, None], latest[:, None], times)[..., j]
        inputs[..., functions.u.numel() + k] = late * begun[:, None]
    inputs[..., functions.u.numel() + functions.control_lags :] = modes[:, None, functions.switches.timed]
    return table, np.bincount(rows.owner, minlength=len(lines))


def _values(lines: Lines, j: int, starts: Array) -> Array:
    """Return what a dosed control holds from each of its starts. Of two that start together, both hold the later's."""
    following = np.hstack([starts[:, 1:], np.full((len(starts), 1), np.inf)])
    if j not in lines.doses:
        ends = lines.breaks[:, -1:]
        return lines.at((np.minimum(starts, ends) + np.minimum(following, ends)) / 2)[..., j]
    places = np.where(starts < following, np.arange(starts.shape[1]), starts.shape[1] - 1)
    places = np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1]
    return np.take_along_axis(lines.doses[j], np.minimum(places, lines.doses[j].shape[1] - 1), axis=1)


def _moments(
    problem: Problem, lines: Lines, subjects: Subjects, timetable: Timetable, delays: Array
) -> dict[object, _Moments]:
    """Return them in the order in which they act if they fall together: breaks, timed constraints, events, doses."""
    functions, ends = problem.functions, lines.breaks[:, -1:]
    found: dict[object, _Moments] = {"outset": _Moments(0 * ends), "piece": _Moments(lines.breaks[:, :-1])}
    found["input"] = _Moments(inputs_of(problem).breaks + 0 * ends)
    if differ_between_patients(problem):
        found["switch"] = _Moments(functions.switches.times(subjects.p, problem.horizon[1]))
    for j, starts in timetable.starts.items():
        if j not in timetable.doses:
            found["start", j] = _Moments(starts)
        elif timetable.durations[j].any():
            found["infused", j] = _Moments(timetable.doses[j] + timetable.durations[j])
    for k, j in enumerate(functions.lag_sources[: functions.control_lags].tolist()):
        found["late", k] = _Moments(timetable.starts.get(j, lines.breaks[:, :-1]) + delays[:, [k]])
    # A jump of a state arrives again one delay later. The error control finds the smoother echoes after that.
    jumps = np.hstack([0 * ends, *timetable.events, *timetable.doses.values()])
    for k in np.unique(functions.lag_delays[functions.control_lags :], return_index=True)[1].tolist():
        found["echo", k] = _Moments(jumps + delays[:, [functions.control_lags + k]])
    looks = np.clip(subjects.times, 0, ends)
    found["look"] = _Moments(looks, -1 - np.arange(looks.shape[1]))

    def on_looks(times: Array) -> Array:
        """A timed constraint sees the states before a jump, whichever of the two rounding has put first."""
        for look in looks.T[..., None]:
            times = np.where(np.abs(times - look) <= SAME_TIME * look, look, times)
        return times

    for k, times in enumerate(timetable.events):
        found["event", k] = _Moments(on_looks(times), 1 + k)
    for k, j in enumerate(functions.amounts.tolist()):
        number = 1 + len(timetable.events) + k + len(functions.amounts) * (timetable.durations[j] > 0)
        found["dose", j] = _Moments(on_looks(timetable.doses[j]), number)
    return found


class _Rows:
    """The moments in order of time. Each gives a row if it is a jump, and a row for the stretch until the next."""

    def __init__(self, moments: dict[object, _Moments], ends: Array) -> None:
        widths = [each.times.shape[1] for each in moments.values()]
        self._columns = dict(zip(moments, np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1]), strict=True))
        times = np.hstack([each.times for each in moments.values()])
        events = np.hstack([np.broadcast_to(each.event, each.times.shape) for each in moments.values()])
        self._order = np.argsort(times, axis=1, kind="stable")
        times, events = (np.take_along_axis(each, self._order, axis=1) for each in (times, events))
        until = np.minimum(np.hstack([times[:, 1:], ends]), ends)
        jumping = ((events != 0) & (times <= ends)) | (self._order == 0)
        self.owner, self._moment, stretch = np.nonzero(np.stack([jumping, until > times], axis=2))
        self.start = times[self.owner, self._moment]
        self.end = np.where(stretch, until[self.owner, self._moment], self.start)
        self.event = np.where(stretch, 0, events[self.owner, self._moment])

    def sum_so_far(self, weights: dict[object, Array | int]) -> Array:
        """Return, for each row, the sum of the weights of the moments of these kinds that have come."""
        all_weights = np.zeros(self._order.shape)
        for kind, weight in weights.items():
            all_weights[:, self._columns[kind]] = weight
        return np.take_along_axis(all_weights, self._order, axis=1).cumsum(axis=1)[self.owner, self._moment]

    def latest(self, kind: object) -> Array:
        """Return, for each row, the position among the moments of this kind of the last that has come."""
        return np.maximum(self.sum_so_far({kind: 1}) - 1, 0).astype(int)

    def are(self, kind: object) -> Array:
        """Return which rows are jumps of this kind."""
        return np.isin(self._order[self.owner, self._moment], self._columns[kind]) & (self.event != 0)
