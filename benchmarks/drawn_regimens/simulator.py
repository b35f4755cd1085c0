"""The separate simulator plays many regimens at once, from jump to jump, by the rules that ocp's docs state."""

from collections import defaultdict

import numpy as np

from drawn_regimens.kinetics import Stretch
from drawn_regimens.problem import Dosing, Problem

SAME_TIME = 1e-9  # two times that differ by less than this share of the horizon are one time


def due_times(problem: Problem, dosing: Dosing, values: dict[str, np.ndarray]) -> np.ndarray:
    """Return when each slot falls due, with a row for each slot. It is inf for a slot that does not."""
    size = len(next(iter(values.values())))

    def column(entry: float | str) -> np.ndarray:
        return values[entry] if isinstance(entry, str) else np.full(size, float(entry))

    slots = np.arange(dosing.slots)[:, None]
    if dosing.at:
        times = np.array([column(time) for time in dosing.at])
    else:
        times = column(dosing.first) + slots * column(dosing.every)
    is_counted = slots < column(dosing.count or dosing.slots) - 0.5
    is_before_the_end = times < values.get("T", problem.horizon) - SAME_TIME * problem.horizon
    return np.where(is_counted & is_before_the_end, times, np.inf)


def play(problem: Problem, points: np.ndarray, slack: float = 0) -> dict[str, np.ndarray]:
    """Return each measure, with a row for each point and a column for each patient.

    A point has a column for each unknown. `slack` moves every threshold on a state by that share.
    """
    patients = problem.patient_count
    columns = np.repeat(points, patients, axis=0).T
    values = {name: np.full(columns.shape[1], float(value)) for name, value in problem.parameters.items()}
    values |= {name: np.tile(column, len(points)) for name, column in problem.patients.items()}
    values |= {unknown.name: column for unknown, column in zip(problem.unknowns, columns, strict=True)}
    measures = Courses(problem, values, slack).run()
    return {name: column.reshape(len(points), patients) for name, column in measures.items()}


class Courses:
    """The courses are those of many regimens. Each has its own clock, and all take their next jump together."""

    def __init__(self, problem: Problem, values: dict[str, np.ndarray], slack: float) -> None:
        self.problem, self.values, self.stretched = problem, values, 1 + slack
        self.instant = SAME_TIME * problem.horizon
        self.zeros = zeros = np.zeros_like(values["k"])
        self.now, self.end = zeros, zeros + values.get("T", problem.horizon)
        self.gut, self.level = zeros, zeros + problem.first_level
        self.log_tumour = zeros + np.log(problem.first_tumour)
        self.calendars = [due_times(problem, dosing, values) for dosing in problem.dosings]
        # Only the first control is ever a rate or an infusion, and its infusions never overlap.
        self.pump_rate, self.inflow, self.inflow_ends = zeros, zeros, zeros + np.inf
        self.peak, self.nadir, self.sample = self.level, self.level, zeros + np.nan
        self.sums: dict[str, np.ndarray] = defaultdict(zeros.copy)

    def run(self) -> dict[str, np.ndarray]:
        while (self.now < self.end).any():
            self._take_sample()
            self._give_doses()
            self._stop_if_reached()
            self._flow()
        tumour = np.exp(self.log_tumour)
        return dict(self.sums) | {
            "time": self.end,
            "boost": self.values.get("boost", self.zeros),
            "level": self.level,
            "peak": self.peak,
            "nadir": self.nadir,
            "sample": np.where(np.isnan(self.sample), self.level, self.sample),  # after a stop, the final state
            "tumour": tumour,
            "log tumour": self.log_tumour,
            "uncured": 1.0 * (tumour >= self.problem.marks.get("cure", 0) * self.stretched),
        }

    def _is_now(self, time: np.ndarray | float) -> np.ndarray:
        return (np.abs(time - self.now) <= self.instant) & (self.now < self.end)

    def _take_sample(self) -> None:
        """Note the level for a timed constraint, which sees it before any dose at that time."""
        self.sample = np.where(self._is_now(self.problem.marks.get("sample", np.inf)), self.level, self.sample)

    def _ruled_dose(self, dosing: Dosing) -> np.ndarray:
        rule, values = self.problem.rule, self.values
        if rule.kind == "top up":
            dose = rule.gain * (values["top"] - self.level)
        elif rule.kind == "if low":
            dose = np.where(self.level < values["low"] * self.stretched, values["size"], 0)
        else:
            dose = values["size"]
        return np.clip(dose, dosing.dose.low, dosing.dose.high)

    def _give_doses(self) -> None:
        self.inflow = np.where(self._is_now(self.inflow_ends), 0, self.inflow)
        doses = []
        for dosing, calendar in zip(self.problem.dosings, self.calendars, strict=True):
            due_slots = self._is_now(calendar)
            is_due = due_slots.any(axis=0)
            if self.problem.rule:
                dose = is_due * self._ruled_dose(dosing)
            else:
                dose = sum(due * self.values[dosing.unknown_of(slot)] for slot, due in enumerate(due_slots))
            self._deliver(dosing, dose, is_due)
            if not doses and not dosing.is_rate:
                self._count(dose, is_due)
            doses.append(dose)
        if len(doses) == 2:
            self.sums["second"] += doses[1]
            self.sums["overlap"] += doses[0] * doses[1]
        self._note_extremes(self.level)

    def _deliver(self, dosing: Dosing, dose: np.ndarray, is_due: np.ndarray) -> None:
        active = dosing.potency * np.where(dose >= dosing.least, dose, 0)
        if dosing.is_rate:
            self.pump_rate, self.inflow = np.where(is_due, dose, self.pump_rate), np.where(is_due, active, self.inflow)
        elif dosing.over:
            self.inflow = np.where(is_due, active / dosing.over, self.inflow)
            self.inflow_ends = np.where(is_due, self.now + dosing.over, self.inflow_ends)
        elif self.problem.has_gut:
            self.gut = self.gut + active
        else:
            self.level = self.level + active / self.values["V"]

    def _count(self, dose: np.ndarray, is_due: np.ndarray) -> None:
        """Add a dose to the totals. An infusion counts in full as soon as it starts."""
        self.sums["given"] += dose
        self.sums["squares"] += dose**2
        self.sums["visits"] += dose > 0
        self.sums["slots"] += is_due
        if "vial" in self.problem.marks:
            self.sums["vials"] += np.ceil(dose / self.problem.marks["vial"])

    def _note_extremes(self, level: np.ndarray) -> None:
        self.peak, self.nadir = np.maximum(self.peak, level), np.minimum(self.nadir, level)

    def _stop_if_reached(self) -> None:
        """End the courses whose dose has just brought the stop about. Only a rise of the level can jump."""
        stop = self.problem.stop
        if stop and (stop.state, stop.relation) == ("C", ">="):
            self.end = np.where(self.level >= stop.threshold * self.stretched, self.now, self.end)

    def _next_jump(self) -> np.ndarray:
        sample = self.zeros + self.problem.marks.get("sample", np.inf)
        times = np.vstack([*self.calendars, self.inflow_ends, sample])
        return np.minimum(np.where(times > self.now + self.instant, times, np.inf).min(axis=0), self.end)

    def _stretch(self) -> Stretch:
        values, zeros = self.values, self.zeros
        k = values["k"] / (1 + values.get("boost", 0))
        ka = values.get("ka", 2 * k)  # without a gut, any rate other than k will do
        plateau = self.inflow / (values["V"] * k)
        fast = (ka * self.gut - self.inflow) / (values["V"] * (k - ka)) if self.problem.has_gut else zeros
        slow = self.level - plateau - fast
        return Stretch(plateau, slow, fast, k, ka, self.log_tumour, values.get("g", zeros), values.get("kill", zeros))

    def _flow(self) -> None:
        """Follow each course to its next jump, or to its stop if that comes first."""
        problem, stretch, until = self.problem, self._stretch(), self._next_jump()
        if stop := problem.stop:
            crossing = stretch.first_crossing(stop.state, stop.threshold * self.stretched, until - self.now)
            until = np.fmin(until, self.now + crossing)
            self.end = np.where(np.isnan(crossing), self.end, until)
        length = until - self.now
        self.sums["auc"] += stretch.auc(length)
        if "target" in problem.marks:
            self.sums["tracking"] += stretch.tracking(problem.marks["target"], length)
        if "high" in problem.marks:
            self.sums["time high"] += stretch.time_above(problem.marks["high"] * self.stretched, length)
        if problem.dosings[0].is_rate:
            self.sums["given"] += self.pump_rate * length
            self.sums["squares"] += self.pump_rate**2 * length
        if problem.has_gut:
            self._note_extremes(stretch.level(stretch.level_knots(length)[1]))
            settled = self.inflow / stretch.ka
            self.gut = settled + (self.gut - settled) * np.exp(-stretch.ka * length)
        self.now, self.level, self.log_tumour = until, stretch.level(length), stretch.log_tumour(length)
        self._note_extremes(self.level)
