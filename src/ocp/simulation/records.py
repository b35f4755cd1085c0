"""Patients' own records played through the model, with exact slopes: what their measurements are expected to be.

A patient's records fall into *stages*. One begins on their first row, wherever a covariate changes, and at each reset.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ocp.case import Case, Event, Expression, InputError, Name, Number, Timing, names
from ocp.case.absorption import KEYS
from ocp.case.errors import quote
from ocp.patients.individuals import effects_of, individual
from ocp.patients.records import Actions, Records
from ocp.problem import Array, Problem
from ocp.runtime.duals import slope_of
from ocp.simulation.adaptive import Precision
from ocp.simulation.bare import Setting, arriving, at_rest, bare, sized_batch
from ocp.simulation.batch import BatchSimulation
from ocp.simulation.courses import Courses, Outputs, Steps, times_differ
from ocp.simulation.doses import AFTER_JUMPS, BEFORE_JUMPS, DOSES, Doses
from ocp.simulation.resets import Resets, reset_of
from ocp.simulation.subjects import Subjects

_BEYOND = 1 + 1e-9  # times a patient's last row: where they end, so that an event at that very time still comes
_BEFORE_ROWS, _AFTER_ROWS = BEFORE_JUMPS / 2, DOSES + 2  # ranks
_CELLS_TOGETHER = 600_000  # subjects times their rows, in one batch
_SIZED_BY = 200  # patients
_MOST_STEPS = 20_000
AGREED = 1e-6  # the relative distance within which two runs agree
_SMALLEST = 1e-9  # of a patient's largest value: down to there, each is resolved relative to itself
_FIRST_TOLERANCE, _MOST_RUNS = 3e-8, 4
_CURVE_TIMES = 160


@dataclass(frozen=True, eq=False)
class Persons:
    """Who is simulated. The arrays have a first axis for them, and may be duals."""

    given: Mapping[str, Array]  # by parameter, in place of its formula. One number serves all
    effects: Array  # (subject, effect)

    def __getitem__(self, picked: Array | slice) -> "Persons":
        given = {name: own[picked] if np.ndim(own) else own for name, own in self.given.items()}
        return Persons(given, self.effects[picked])


@dataclass(frozen=True, eq=False)
class Expected:
    """The arrays run (subject, observation), in the order of a patient's own. The rest of a row means nothing."""

    value: Array  # NaN for a subject whose simulation failed
    sd: Array
    value_slopes: Array  # with a last axis for the directions
    sd_slopes: Array


class ByPatient:
    """Entries that lie one patient after another, to be taken as a row for each of some subjects."""

    def __init__(self, owners: Array, patients: int) -> None:
        self.counts = np.bincount(owners, minlength=patients)
        self.firsts = self.counts.cumsum() - self.counts

    def of(self, who: Array) -> tuple[Array, Array]:
        """Return the entries' positions, and which are real. Each row has at least one, and is padded with 0."""
        places = np.arange(max(self.counts[who].max(initial=0), 1))
        real = places < self.counts[who, None]
        return np.where(real, self.firsts[who, None] + places, 0), real


class RecordSimulation:
    def __init__(self, case: Case, records: Records, threads: int = 1, until: float | None = None) -> None:
        """Each patient is played to their last row; or `until` a later time, and then the states can be read too."""
        self.case, self.records, self._threads, count = case, records, threads, len(records.names)
        last, self._with_states = (
            records.time[records.lasts] if until is None else np.full(count, until),
            until is not None,
        )
        self._ends = np.where(last > 0, last, last.max() or 1.0) * _BEYOND
        actions = records.actions[records.actions.time < self._ends[records.actions.patient]]
        self._ranks = _ranks(records)
        self._resets = actions[actions.sets_states]
        self._stage_rows, changing = _stages(records, self._resets)
        self._stages = ByPatient(records.patient[self._stage_rows], count)
        doses = actions[actions.gives_a_dose]
        doses = doses[np.lexsort((doses.additional, doses.time, doses.patient))]
        self._doses = {j: doses[doses.control == j] for j in range(len(case.controls))}
        self._given = {j: ByPatient(own.patient, count) for j, own in self._doses.items()}
        self._reset = ByPatient(self._resets.patient, count)
        self.observed = ByPatient(records.patient[records.observations.row], count)
        self._lengths = np.bincount(np.append(records.patient, doses.patient), minlength=count)
        self._changing = [name for name in case.parameters if name in _following(case, changing)]
        self.problem = Problem.of(self._model(), outcomes=True)
        self._check_times()
        self._finder = Resets(case, float(self._ends.max()), threads) if len(self._resets) else None
        if self._finder:
            setting = self._setting(np.arange(count), self.typical(count))
            own = setting[self._resets.patient, self._stage_of(self._resets)]
            self._finder.check(self._resets, own, records.columns.refusal)

    def first_covariates(self, who: Array) -> dict[str, Array]:
        return {name: column[self.records.firsts[who]] for name, column in self.records.covariates.items()}

    def typical(self, count: int) -> Persons:
        """Return so many with the case's own values, and no random effects."""
        return Persons({}, np.zeros((count, len(self.case.population.spread) if self.case.population else 0)))

    def play(
        self, who: Array, persons: Persons, tolerance: float, directions: Sequence[Persons] = (), care: int = 0
    ) -> Expected:
        """Play the records of the patients `who` on these persons, who are duals in each of the `directions`.

        There are as many consecutive persons for one patient as for another. Each step of `care` also resolves smaller
        values, with shorter steps.
        """
        each = len(persons.effects) // len(who)
        shape = (len(who) * each, max(self.observed.counts[who].max(initial=0), 1))
        found = Expected(*(np.zeros(shape + more) for more in [(), (), (len(directions),), (len(directions),)]))
        precision = self._precision(tolerance, care)
        for some in self._chunks(who, each * (1 + len(directions))):
            rows = (each * some[:, None] + np.arange(each)).ravel()
            part = self._play(who[some], [own[rows] for own in (persons, *directions)], precision)
            for mine, theirs in zip(vars(found).values(), vars(part).values(), strict=True):
                mine[rows, : theirs.shape[1]] = theirs
        return found

    def confirmed(self, who: Array, persons: Persons) -> tuple[Expected, Array]:
        """Play them ever more finely until two runs agree. Return the last, and each one's relative distance."""
        real, errors = self.observed.of(who)[1], np.full(len(who), np.inf)
        found, waiting = self.play(who, persons, _FIRST_TOLERANCE), np.arange(len(who))
        for care in range(1, _MOST_RUNS):
            finer = self.play(who[waiting], persons[waiting], _FIRST_TOLERANCE / 30**care, care=care)
            own = np.s_[waiting, : finer.value.shape[1]]
            counts = real[own] & np.isfinite(finer.value)
            sizes = np.where(counts, np.abs(finer.value), 0)
            floors = np.maximum(_SMALLEST * sizes.max(axis=1, keepdims=True), np.finfo(float).tiny)
            with np.errstate(invalid="ignore"):
                gaps = np.where(counts, np.abs(finer.value - found.value[own]) / np.maximum(sizes, floors), 0)
            errors[waiting] = np.nan_to_num(gaps, nan=np.inf).max(axis=1)
            found.value[own], found.sd[own] = finer.value, finer.sd
            if not len(waiting := waiting[errors[waiting] > AGREED]):
                break
        return found, errors

    def curves(self, who: Array, persons: Persons) -> tuple[Array, Array]:
        """Return times (patient, time) that show each dose, and the measurements (subject, time, measurement) there."""
        courses = self.courses(who, persons[:: len(persons.effects) // len(who)])
        arrivals = [doses.arriving for doses in courses.doses.values()]
        jumps = np.hstack([np.empty((len(who), 0)), *(t for own in arrivals for t in (own.starts, own.ends))])
        even = self._ends[who, None] * np.linspace(0, 1, _CURVE_TIMES)
        times = np.hstack([even, jumps, courses.events[-1] if self._finder else even[:, :0]])
        times = np.sort(np.where(times <= even[:, -1:], times, even[:, -1:]), axis=1).repeat(2, axis=1)
        is_first = np.diff(times, prepend=-1) > 0
        return times, self.read(who, persons, Outputs(times, np.where(is_first, _BEFORE_ROWS / 2, AFTER_JUMPS)))[0]

    def courses(self, who: Array, persons: Persons) -> Courses:
        """Return one for each person."""
        return self._prepared(who, [persons], _FIRST_TOLERANCE)[0][1].for_each(len(persons.effects))

    def read(self, who: Array, persons: Persons, at: Outputs, care: int = 0) -> tuple[Array, Array]:
        """Return the measurements, and any states, (subject, time, ...) at times that have a row for each patient."""
        tolerance = _FIRST_TOLERANCE / 100**care
        ((subjects, courses),) = self._prepared(who, [persons], tolerance)
        own = np.arange(len(courses)) // (len(courses) // len(who))
        courses = courses.read_at(Outputs(at.times[own], np.broadcast_to(at.ranks, at.times.shape)[own]))
        gathered = self._batch.play(subjects, courses, self._precision(tolerance, care))
        outputs = np.where(np.isfinite(gathered.final_state.sum(axis=1))[:, None, None], gathered.outputs, np.nan)
        return outputs[..., : len(self._outputs) // 2], outputs[..., len(self._outputs) :]

    def _precision(self, tolerance: float, care: int) -> Precision:
        usual = self._batch.precision(tolerance)
        return replace(usual, floors=usual.floors / 1000**care, share=0.7**care, most_steps=_MOST_STEPS)

    def _chunks(self, who: Array, copies: int) -> list[Array]:
        """Return the subjects in groups of like length, since each is padded to the longest of its group."""
        order = np.argsort(self._lengths[who], kind="stable")
        lengths, chunks = self._lengths[who][order], []
        while len(order):
            fitting = np.arange(1, len(order) + 1) * lengths * copies <= _CELLS_TOGETHER
            size = max(int(fitting.sum()), 1)
            chunks.append(order[:size])
            order, lengths = order[size:], lengths[size:]
        return chunks

    def _play(self, who: Array, persons: Sequence[Persons], precision: Precision) -> Expected:
        (subjects, courses), *directions = self._prepared(who, persons, precision.tolerance)
        gathered = self._batch.play(subjects, courses, precision, directions)
        places, _ = self.observed.of(who.repeat(len(subjects) // len(who)))
        kinds = np.append(self.records.observations.measurement, 0)[places][..., None]
        unresolved = np.broadcast_to(courses.unresolved, len(courses)).repeat(len(subjects) // len(courses))
        sound = np.isfinite(gathered.final_state).all(axis=1) & ~unresolved

        def read(outputs: Array) -> list[Array]:
            return [
                np.take_along_axis(outputs, kinds + first, axis=2)[..., 0] for first in (0, len(self._outputs) // 2)
            ]

        slopes = np.zeros((2, *places.shape, len(directions)))
        for k, moved in enumerate(gathered.moved):
            slopes[..., k] = read(slope_of(moved.outputs))
        value, sd = read(np.where(sound[:, None, None], gathered.outputs, np.nan))
        return Expected(value, sd, *slopes)

    def _prepared(self, who: Array, persons: Sequence[Persons], tolerance: float) -> list[tuple[Subjects, Courses]]:
        """Return the subjects and the courses of each. One patient's persons share a course wherever they can."""
        each = len(persons[0].effects) // len(who)
        settings = [self._setting(who.repeat(each), own) for own in persons]
        found: list[tuple[Subjects, Courses]] = []
        for setting, resetting in zip(settings, self._resetting(who.repeat(each), settings, tolerance), strict=True):
            subjects, timing = setting[:, 0].subjects(self.problem), setting.parameters[..., self._in_courses]
            if found and not (self._finder or slope_of(timing).any()):
                found.append((subjects, found[0][1]))
                continue
            timing = timing.reshape(len(who), each, -1)
            is_personal = (
                self._finder or (timing != timing[:, :1]).any() or times_differ(self.problem, subjects, len(who))
            )
            own = np.s_[:: 1 if is_personal else each]
            found.append((subjects, self._courses(who.repeat(each)[own], subjects[own], setting[own], resetting[own])))
        return found

    def _setting(self, who: Array, persons: Persons) -> Setting:
        """Return the numbers (subject, stage)."""
        rows = self._stage_rows[self._stages.of(who)[0]]
        given = {name: np.reshape(own, (-1, 1)) for name, own in persons.given.items()}
        given |= {name: column[rows] for name, column in self.records.covariates.items()}
        known = individual(self.case, given, effects_of(self.case.population, persons.effects[:, None]))
        return Setting.of(self.case, known, rows.shape)

    def _stage_of(self, actions: Actions) -> Array:
        """Return the position of each one's stage among its patient's."""
        return np.maximum(
            np.searchsorted(self._stage_rows, actions.row, "right") - 1 - self._stages.firsts[actions.patient], 0
        )

    def _resetting(self, who: Array, settings: Sequence[Setting], tolerance: float) -> list[Array]:
        """Return for each setting the numbers (subject, stage, number) of the reset that begins a stage."""
        shape = settings[0].initial.shape
        if not self._finder:
            return [np.empty((*shape[:2], 0))] * len(settings)
        places, real = self._reset.of(who)
        resets = self._resets[places[real]]
        at, found = (np.nonzero(real)[0], self._stage_of(resets)), []
        for added in self._finder.added(resets, [setting[at] for setting in settings], tolerance):
            found.append(np.zeros((*shape[:2], 2 * shape[2]), dtype=added.dtype))
            found[-1][at] = np.hstack([self._finder.kept(resets), added])
        return found

    def _courses(self, who: Array, subjects: Subjects, setting: Setting, resetting: Array) -> Courses:
        problem, records, ends = self.problem, self.records, self._ends[who]
        amounts = problem.functions.amounts.tolist()
        doses = {j: self._amount(who, j, setting) for j in amounts}
        courses = Courses.own(problem, at_rest(problem, ends), subjects, doses)
        places, real = self.observed.of(who)
        rows = np.append(records.observations.row, 0)[places]
        courses = replace(
            courses,
            held={j: self._rate(who, j) for j in self._doses if j not in amounts},
            outputs=Outputs(np.where(real, records.time[rows], np.inf), self._ranks[rows]),
            event_ranks={
                k: np.full(courses.events[k].shape, _BEFORE_ROWS) for k, e in enumerate(self.case.events) if e.inclusive
            },
        )
        if self._varying:
            places, real = self._stages.of(who)
            rows = self._stage_rows[places]
            starts, ranks = np.where(real, records.time[rows], np.inf), self._ranks[rows] - 2 * self._rank_step
            starts[:, 0], ranks[:, 0] = 0, 0
            own = setting.parameters[..., list(map(list(self.case.parameters).index, self._changing))]
            courses = replace(courses, covariates=Steps(starts, np.dstack([own, resetting]), ranks))
        if self._finder:
            places, real = self._reset.of(who)
            resets = self._resets[places]
            ranks = {**courses.event_ranks, len(self.case.events): self._ranks[resets.row] - self._rank_step}
            courses = replace(
                courses, events=[*courses.events[:-1], np.where(real, resets.time, np.inf)], event_ranks=ranks
            )
        return courses

    def _own_doses(self, who: Array, j: int) -> Actions:
        """Return those of control j (subject, dose), padded with some that never come."""
        places, real = self._given[j].of(who)
        if not len(self._doses[j]):
            return Actions(*(np.full(real.shape, np.inf if name == "time" else 0) for name in vars(self._doses[j])))
        own = self._doses[j][places]
        return replace(
            own, time=np.where(real, own.time, np.inf), amount=own.amount * real, duration=own.duration * real
        )

    def _amount(self, who: Array, j: int, setting: Setting) -> Doses:
        """Return its doses, each with the lag, the share and the duration that hold on its row."""
        own = self._own_doses(who, j)
        stages = np.where(np.isfinite(own.time), self._stage_of(own), 0)
        known = setting[np.arange(len(who))[:, None], stages].named(self.case)
        amounts, durations, lags = arriving(self.case, j, own, known)
        doses = Doses(own.time, amounts, durations, np.where(own.additional, _AFTER_ROWS, self._ranks[own.row]))
        if not (self._finder or self.case.controls[j].lag):
            return doses
        # To NONMEM, a lagged dose that arrives on a row's time is there before the row.
        arrivals = doses.absorbed(lags, own.interval, own.time, own.until).arriving
        is_later = arrivals.starts.real > np.tile(own.time, arrivals.starts.shape[1] // own.time.shape[1])
        return replace(doses, arrivals=replace(arrivals, ranks=np.where(is_later, _BEFORE_ROWS, arrivals.ranks)))

    def _rate(self, who: Array, j: int) -> Steps:
        """Return the sum of the infusions that are running."""
        own = self._own_doses(who, j)
        rates = np.divide(own.amount, own.duration, where=own.duration > 0, out=np.zeros(own.time.shape))
        edges = np.hstack(
            [
                np.zeros((len(who), 1)),
                own.time,
                np.minimum(own.time + own.duration, np.where(rates != 0, own.until, np.inf)),
            ]
        )
        order = np.argsort(edges, axis=1, kind="stable")

        def so_far(weights: Array) -> Array:
            return np.take_along_axis(np.hstack([0 * weights[:, :1], weights, -weights]), order, 1).cumsum(axis=1)

        return Steps(np.take_along_axis(edges, order, 1), np.where(so_far(1 * (rates != 0)) > 0, so_far(rates), 0))

    @cached_property
    def _batch(self) -> BatchSimulation:
        some = np.unique(np.linspace(0, len(self.records.names) - 1, _SIZED_BY).astype(int))
        ((subjects, courses),) = self._prepared(some, [self.typical(len(some))], 1e-6)
        outputs = [*self._outputs, *(state.name for state in self.case.states if self._with_states)]
        return sized_batch(self.problem, subjects, courses, self._threads, outputs, self._varying)

    @cached_property
    def _outputs(self) -> dict[str, Expression]:
        """Each measurement, and then the size of each one's error. Without any, the states stand for them."""
        measured = {name: (each.of, each.sd) for name, each in self.case.measurements.items()}
        measured = measured or {state.name: (Name(state.name), Number(0.0)) for state in self.case.states}
        return {f"{what}({name})": both[k] for k, what in enumerate(("of", "sd")) for name, both in measured.items()}

    @cached_property
    def _varying(self) -> list[str]:
        """The numbers that change from stage to stage."""
        states = self.case.states if len(self._resets) else ()
        return [*self._changing, *(f"{what}({state.name})" for what in ("kept", "added") for state in states)]

    @cached_property
    def _in_courses(self) -> list[int]:
        """The positions of the parameters that the courses depend on."""
        used = {name for c in self.case.amounts for word in KEYS if (each := getattr(c, word)) for name in names(each)}
        own = [k for k, name in enumerate(self.case.parameters) if name in used or name in self._changing]
        return sorted({*own, *self.problem.timing_numbers})

    @property
    def _rank_step(self) -> float:
        """A quarter of the distance between the ranks of two rows."""
        return 0.25 / (len(self.records.time) + 1)

    def _model(self) -> Case:
        case = bare(self.case, float(self._ends.max()))
        case = replace(case, definitions={**case.definitions, **self._outputs})
        if not len(self._resets):
            return case
        sets = tuple((s.name, reset_of(s.name, Name(f"kept({s.name})"), f"added({s.name})")) for s in case.states)
        parameters = {**case.parameters, **dict.fromkeys(self._varying[len(self._changing) :], Number(0.0))}
        return replace(case, parameters=parameters, events=(*case.events, Event(sets, Timing((Number(0.0),)))))

    def _check_times(self) -> None:
        case, parameters = self.case, list(self.case.parameters)
        timing = {name for event in case.events for time in event.timing.expressions for name in names(time)}
        timing |= {parameters[k] for k in self.problem.functions.timing_numbers if k < len(parameters)}
        for name in (name for name in self._changing if name in timing):
            cause = f"{quote(name)} sets a time or a delay in the model, and changes with a patient's covariates."
            raise InputError(f"{cause} Give each patient one value.", place=self.records.columns.table.place)


def _ranks(records: Records) -> Array:
    """Return each row's rank among all that happens at its time. The model's events come just before the first dose."""
    rows = np.arange(len(records.time))
    begins = (np.diff(records.time, prepend=-1) != 0) | (np.diff(records.patient, prepend=-1) != 0)
    acting = np.isin(rows, records.actions.row)
    after_a_dose = np.maximum.accumulate(np.where(acting, rows, -1)) >= np.maximum.accumulate(rows * begins)
    return np.where(after_a_dose, DOSES, BEFORE_JUMPS) + (rows + 1) / (len(rows) + 1)


def _stages(records: Records, resets: Actions) -> tuple[Array, list[str]]:
    """Return the row on which each stage begins, and the covariates that change for anyone."""
    same_patient = np.diff(records.patient, prepend=-1) == 0
    changes = {name: (np.diff(own, prepend=0) != 0) & same_patient for name, own in records.covariates.items()}
    begins = np.logical_or.reduce([~same_patient, *changes.values()])
    return np.union1d(np.flatnonzero(begins), resets.row), [name for name, own in changes.items() if own.any()]


def _following(case: Case, changing: Sequence[str]) -> set[str]:
    found = set(changing)
    for name, formula in case.parameters.items():
        if names(formula) & found:
            found.add(name)
    return found
